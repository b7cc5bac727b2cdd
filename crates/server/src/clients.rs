//! The set of connected clients: admitting them, finding them, and letting them go.

use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};
use std::time::Duration;

use redoubt_config::OutputLimit;
use redoubt_io_threads::Unsent;
use slab::Slab;
use tracing::{debug, warn};

use crate::client::{Address, Client, INTERNAL_ID, Origin, Phase};
use crate::server::Server;

const PROTECTED_MODE: &str = "-DENIED Redis is running in protected mode: it has no password, so it \
    serves only clients on its own machine. To connect from elsewhere, set a password with \
    'requirepass', or, only if no stranger can reach this port, set 'protected-mode no'. Either can \
    be given in the configuration file, as a flag, or by CONFIG SET from the server's machine.\r\n";

/// Output below this size breaks no limit, so that a tiny one leaves the server usable.
pub(crate) const MIN_OUTPUT_LIMIT: usize = 16 * 1024;

/// Names a client for as long as its connection's task runs. Whatever keeps one must drop it when
/// the client is disconnected.
#[derive(Clone, Copy, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub(crate) struct Handle(usize);

#[derive(Default)]
pub(crate) struct Clients {
    slots: Slab<Client>,
    /// Those that are not [`Phase::Closed`].
    by_id: BTreeMap<u64, Handle>,
    last_id: u64,
    /// The id after which the periodic check goes on.
    checked_id: u64,
    /// The sum of their `accounted_memory`.
    accounted_memory: usize,
}

impl Clients {
    pub fn len(&self) -> usize {
        self.by_id.len()
    }

    pub fn find(&self, id: u64) -> Option<Handle> {
        self.by_id.get(&id).copied()
    }

    /// The client that has this handle now, if any has.
    pub fn get_mut(&mut self, handle: Handle) -> Option<&mut Client> {
        self.slots.get_mut(handle.0)
    }

    /// Oldest first.
    pub fn iter(&self) -> impl Iterator<Item = (Handle, &Client)> {
        self.by_id.values().map(|&handle| (handle, &self[handle]))
    }

    /// Records a client's memory, and returns the total of all.
    pub fn account(&mut self, handle: Handle, memory: usize) -> usize {
        let before = std::mem::replace(&mut self[handle].accounted_memory, memory);
        self.accounted_memory = self.accounted_memory - before + memory;
        self.accounted_memory
    }

    /// Frees a handle, when its task ends.
    pub fn release(&mut self, handle: Handle) {
        self.slots.remove(handle.0);
    }

    /// The next client in a rotation through all.
    fn next_in_turn(&mut self) -> Option<Handle> {
        let (&id, &handle) =
            self.by_id.range(self.checked_id + 1..).next().or(self.by_id.first_key_value())?;
        self.checked_id = id;
        Some(handle)
    }
}

impl Index<Handle> for Clients {
    type Output = Client;

    #[inline]
    fn index(&self, handle: Handle) -> &Client {
        &self.slots[handle.0]
    }
}

impl IndexMut<Handle> for Clients {
    #[inline]
    fn index_mut(&mut self, handle: Handle) -> &mut Client {
        &mut self.slots[handle.0]
    }
}

impl Server {
    /// Makes a client of a new connection, or gives the reply that turns it away.
    pub fn admit_connection(&mut self, origin: Origin) -> Result<Handle, &'static str> {
        let refusal = if self.clients.len() >= self.config.maxclients {
            Some("-ERR max number of clients reached\r\n")
        } else {
            (self.is_protected() && !origin.peer.is_local()).then_some(PROTECTED_MODE)
        };
        if let Some(refusal) = refusal {
            self.stats.rejected_connections += 1;
            return Err(refusal);
        }
        debug!("Accepted {}", origin.peer);
        self.stats.connections_received += 1;
        let handle = self.add_client(origin);
        self.log_out(handle);
        Ok(handle)
    }

    /// Adds a client that no user's rules bind.
    pub fn add_client(&mut self, origin: Origin) -> Handle {
        let clients = &mut self.clients;
        clients.last_id += 1;
        let handle = Handle(clients.slots.insert(Client::new(
            clients.last_id,
            origin,
            true,
            self.clock.now(),
        )));
        clients.by_id.insert(clients.last_id, handle);
        clients[handle].session.may_do_everything = true;
        handle
    }

    /// Makes a client that has no connection and is in no list. It must be disconnected and released.
    pub fn add_internal_client(&mut self) -> Handle {
        let nowhere = Address::Unix(Default::default());
        let origin = Origin { peer: nowhere.clone(), local: nowhere, fd: -1 };
        let mut client = Client::new(INTERNAL_ID, origin, true, self.clock.now());
        client.session.may_do_everything = true;
        Handle(self.clients.slots.insert(client))
    }

    /// Forgets a client at once, with any replies that it has not been sent.
    pub fn disconnect(&mut self, handle: Handle) {
        self.end_wait(handle);
        self.end_activities(handle);
        self.forget_in_replication(handle);
        self.clients.account(handle, 0);
        let client = &mut self.clients[handle];
        if std::mem::replace(&mut client.phase, Phase::Closed) != Phase::Closed {
            client.output = Default::default();
            client.waker.wake_by_ref();
            let id = client.id;
            self.clients.by_id.remove(&id);
        }
    }

    /// Ends what both RESET and a disconnection end.
    pub fn end_activities(&mut self, handle: Handle) {
        self.discard_transaction(handle);
        self.unsubscribe_from_all(handle);
        self.stop_tracking(handle);
        self.stop_monitoring(handle);
        self.update_followers();
    }

    /// The bytes that an ordinary client takes.
    pub fn client_memory(&self, handle: Handle) -> usize {
        let client = &self.clients[handle];
        if client.phase == Phase::Closed || !client.is_ordinary() {
            return 0;
        }
        let buffers =
            client.input_capacity + client.queued_bytes() + client.output.allocated_bytes();
        let prefixes = client.tracker.as_ref().map_or(0, |tracker| tracker.bytes);
        size_of::<Client>()
            + buffers
            + client.piped.as_ref().map_or(0, Unsent::bytes)
            + client.waiting_bytes()
            + client.watch.bytes
            + prefixes
            + self.subscriptions.bytes_of_client(handle)
    }

    /// Disconnects a client whose queued output, with `unqueued` bytes more, breaks its limit.
    pub fn enforce_output_limit(&mut self, handle: Handle, unqueued: usize) {
        let client = &self.clients[handle];
        if client.is_ordinary() {
            self.enforce_limit(
                handle,
                client.output_limit(&self.config.client_output_buffer_limit),
                client.output.len() + unqueued,
            );
        }
    }

    /// Disconnects a client if `bytes` of unsent output break `limit`.
    pub fn enforce_limit(&mut self, handle: Handle, limit: OutputLimit, bytes: usize) {
        let client = &mut self.clients[handle];
        let is_over = |limit: usize| limit > 0 && bytes >= limit.max(MIN_OUTPUT_LIMIT);
        client.over_soft_limit =
            is_over(limit.soft).then(|| client.over_soft_limit.unwrap_or(self.clock.now()));
        let has_lasted = |since| self.clock.since(since) > Duration::from_secs(limit.soft_seconds);
        if is_over(limit.hard) || client.over_soft_limit.is_some_and(has_lasted) {
            self.disconnect_for_output(handle);
        }
    }

    pub fn disconnect_for_output(&mut self, handle: Handle) {
        warn!(
            "Client {} closed for overcoming of output buffer limits.",
            self.describe_client(handle)
        );
        self.stats.output_limit_disconnections += 1;
        self.disconnect(handle);
    }

    /// Checks enough clients for idleness and stuck output that each is seen about once a second.
    pub fn check_some_clients(&mut self) {
        const AT_LEAST: usize = 16;
        let count = self
            .clients
            .len()
            .div_ceil(self.config.hz as usize)
            .max(AT_LEAST)
            .min(self.clients.len());
        for _ in 0..count {
            let Some(handle) = self.clients.next_in_turn() else { break };
            let client = &self.clients[handle];
            self.stats.note_buffers(client.input_capacity, client.output.len());
            let is_listening = client.is_subscriber
                || client.is_monitor
                || client.wait.is_some()
                || !client.is_ordinary();
            if self.config.timeout > 0
                && !is_listening
                && self.clock.since(client.last_active).as_secs() >= self.config.timeout
            {
                debug!("Closing idle client {}", client.origin.peer);
                self.disconnect(handle);
            } else {
                self.enforce_output_limit(handle, 0);
                self.account_for_client(handle);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use redoubt_config::Config;

    use super::*;

    #[test]
    fn protected_mode_admits_strangers_only_with_a_password() {
        let from = |peer: &str| {
            let address = Address::Tcp(peer.parse().unwrap());
            Origin { peer: address.clone(), local: address, fd: 0 }
        };
        let mut server = Server::new(Config::default(), None);
        assert!(server.admit_connection(from("[::ffff:127.0.0.1]:1")).is_ok());
        assert_eq!(server.admit_connection(from("192.0.2.1:1")), Err(PROTECTED_MODE));
        server.config.user = vec![["default", "on", ">secret"].map(Vec::from).into()];
        server.set_up_security().unwrap();
        assert!(server.admit_connection(from("192.0.2.1:1")).is_ok());
    }
}
