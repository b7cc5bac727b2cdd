//! Keeping within `maxmemory` by evicting keys, and within `maxmemory-clients` by closing clients.

use std::time::Duration;

use redoubt_config::{ClientMemory, Config, MaxmemoryPolicy};
use redoubt_keyspace::{Eviction, Freeing, Preference};
use tracing::info;

use crate::client::Phase;
use crate::clients::Handle;
use crate::clock::Tick;
use crate::server::Server;

/// Keys evicted between two looks at the clock.
const KEYS_PER_CHECK: u32 = 16;
/// A lower limit on the memory of clients would close the very client that could raise it.
const MIN_CLIENT_MEMORY: usize = 128 * 1024;

/// How the memory in use compares with `maxmemory`.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Room {
    Enough,
    /// Too little, but more is being made.
    Coming,
    /// Too little, and nothing is left to evict.
    Exhausted,
}

#[derive(Default)]
pub(crate) struct MemoryLimit {
    /// Since when the memory has been above the limit.
    pub exceeded_since: Option<Tick>,
    /// Whether the last check before a command found no room to be had.
    pub is_exhausted: bool,
}

pub(crate) fn eviction(config: &Config) -> Option<Eviction> {
    use MaxmemoryPolicy::*;
    let policy = config.maxmemory_policy;
    let preference = match policy {
        NoEviction => return None,
        AllkeysLru | VolatileLru | AllkeysLfu | VolatileLfu => Preference::LeastUsed,
        AllkeysRandom | VolatileRandom => Preference::Any,
        VolatileTtl => Preference::SoonestDeadline,
    };
    Some(Eviction {
        preference,
        only_expiring: !matches!(policy, AllkeysLru | AllkeysLfu | AllkeysRandom),
        samples: config.maxmemory_samples,
        freeing: Freeing::lazy_if(config.lazyfree_lazy_eviction),
    })
}

impl Server {
    /// The bytes that do not count against `maxmemory`, because evicting keys would add to them.
    pub fn memory_not_counted(&self) -> usize {
        self.snapshot_bytes()
            + self.replica_buffer_bytes()
            + self.aof.buffer_bytes()
            + self.export_buffer_bytes()
    }

    #[inline]
    pub fn is_over_memory_limit(&self) -> bool {
        self.is_over_memory_limit_by(0)
    }

    #[inline]
    fn is_over_memory_limit_by(&self, margin: usize) -> bool {
        let limit = self.config.maxmemory as usize;
        let (used, is_exempt) = (
            redoubt_allocator::used_bytes(),
            self.replication.is_replica() && self.config.replica_ignore_maxmemory,
        );
        limit > 0
            && used > limit
            && !is_exempt
            && !self.is_loading()
            && used.saturating_sub(self.memory_not_counted() + margin) > limit
    }

    /// Evicts keys until the memory is within its limit, or the time that the tenacity allows is up.
    /// What is left then is done between the turns of clients.
    pub fn make_room(&mut self) -> Room {
        let start = self.clock.now();
        let room = if self.is_over_memory_limit() { self.timed_evict() } else { Room::Enough };
        if room == Room::Enough {
            if let Some(since) = self.memory_limit.exceeded_since.take() {
                self.stats.over_memory_limit += self.clock.since(since);
            }
        } else {
            self.memory_limit.exceeded_since.get_or_insert(start);
        }
        if room == Room::Coming {
            self.background.notify_one();
        }
        self.memory_limit.is_exhausted = room == Room::Exhausted;
        room
    }

    fn timed_evict(&mut self) -> Room {
        let start = self.clock.tick();
        let room = self.evict();
        self.note_latency("eviction-cycle", self.clock.nanos_between(start, self.clock.tick()));
        room
    }

    fn evict(&mut self) -> Room {
        let Some(eviction) = eviction(&self.config) else { return Room::Exhausted };
        if self.is_loading() {
            return Room::Exhausted;
        }
        if !self.pauses.is_empty() || self.scripts.is_busy() {
            return Room::Coming;
        }
        let (start, allowed) =
            (self.clock.tick(), time_allowed(self.config.maxmemory_eviction_tenacity));
        // Telling clients of an eviction can take more memory than it frees. That is not counted,
        // or each eviction would call for another until no key is left.
        let (mut evicted, mut message_bytes) = (0, 0);
        while self.is_over_memory_limit_by(message_bytes) {
            let was_pending = self.keyspace.reclaimer().pending();
            if !self.keyspace.evict_one(eviction) {
                return if was_pending > 0 { Room::Coming } else { Room::Exhausted };
            }
            let used = redoubt_allocator::used_bytes();
            self.pass_on_changes(None);
            message_bytes += redoubt_allocator::used_bytes().saturating_sub(used);
            self.commit_effects(false);
            evicted += 1;
            // A value that is freed lazily may be all that it takes, so no other key goes meanwhile.
            let is_freeing = self.keyspace.reclaimer().pending() > was_pending;
            if is_freeing
                || (evicted % KEYS_PER_CHECK == 0
                    && Duration::from_nanos(self.clock.nanos_between(start, self.clock.tick()))
                        > allowed)
            {
                return Room::Coming;
            }
        }
        Room::Enough
    }

    #[inline]
    pub fn client_memory_limit(&self) -> Option<usize> {
        let limit = match self.config.maxmemory_clients {
            ClientMemory::Bytes(bytes) => bytes,
            ClientMemory::Percent(percent) => self.config.maxmemory / 100 * u64::from(percent),
        };
        (limit > 0).then(|| (limit as usize).max(MIN_CLIENT_MEMORY))
    }

    /// Brings the account of a client's memory up to date, and closes the largest clients while
    /// all together are above their limit.
    #[inline]
    pub fn account_for_client(&mut self, handle: Handle) {
        if let Some(limit) = self.client_memory_limit() {
            let memory = self.client_memory(handle);
            if self.clients.account(handle, memory) > limit {
                self.evict_clients(limit);
            }
        }
    }

    /// Closes a client that has announced a request above the limit for all clients together,
    /// rather than receive it first.
    #[cold]
    pub fn evict_if_never_fitting(&mut self, handle: Handle, request_bytes: usize) {
        let client = &self.clients[handle];
        if self.client_memory_limit().is_some_and(|limit| request_bytes > limit)
            && client.phase == Phase::Open
            && client.is_ordinary()
            && !client.session.no_evict
        {
            self.evict_client(handle);
        }
    }

    fn evict_client(&mut self, handle: Handle) {
        info!("Evicting client: {}", self.describe_client(handle));
        self.stats.evicted_clients += 1;
        self.disconnect(handle);
    }

    #[cold]
    pub fn evict_clients(&mut self, limit: usize) {
        let mut sizes: Vec<_> =
            self.clients.iter().map(|(handle, _)| (self.client_memory(handle), handle)).collect();
        sizes.sort_unstable();
        let mut total =
            sizes.iter().fold(0, |_, &(memory, handle)| self.clients.account(handle, memory));
        while total > limit
            && let Some((memory, handle)) = sizes.pop()
        {
            if memory > 0 && !self.clients[handle].session.no_evict {
                self.evict_client(handle);
                total -= memory;
            }
        }
    }
}

/// Up to the default tenacity of 10 it is 50 µs a step; beyond, 15% more a step; and 100 is no limit.
fn time_allowed(tenacity: u64) -> Duration {
    match tenacity {
        0..=10 => Duration::from_micros(50 * tenacity),
        11..100 => Duration::from_micros(500).mul_f64(1.15f64.powi(tenacity as i32 - 10)),
        _ => Duration::MAX,
    }
}
