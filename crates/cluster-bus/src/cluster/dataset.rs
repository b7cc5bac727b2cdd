//! What the state machine knows of the data, and what a primary does that has restarted without any.
//!
//! Such a primary may be back before anybody has missed it, and its replicas would copy its
//! emptiness. So it serves nothing until each replica has spoken or is suspected. If one has keys,
//! the primary asks to be replaced, and an ordinary election follows.

use std::time::{Duration, Instant};

use tracing::warn;

use super::Cluster;
use super::peer::{News, Peer};
use crate::{Comeback, Standing};

/// How the server's data stands.
#[derive(Clone, Copy, Debug, Default)]
pub struct Dataset {
    /// Its place in the replication stream.
    pub offset: u64,
    /// Whether it is being loaded, and so is incomplete.
    pub is_loading: bool,
    /// Whether there is any key.
    pub has_keys: bool,
    /// While this node is in sync with [`Cluster::primary`], how long that has been silent.
    pub link_silence: Option<Duration>,
    /// Whether writes have stopped, as [`Cluster::wants_pause`] asks.
    pub is_paused: bool,
}

#[derive(Debug)]
pub(super) struct Data {
    pub set: Dataset,
    /// When the data was last known to be that of its shard, and up to date.
    fresh_at: Option<Instant>,
    /// Whether it is left over from another shard.
    is_foreign: bool,
    pub comeback: Comeback,
    /// What everybody has been told of it.
    announced: (bool, bool, Comeback),
}

impl Data {
    pub fn new(may_yield: bool) -> Self {
        let comeback = if may_yield { Comeback::Undecided } else { Comeback::Done };
        let set = Dataset { is_loading: true, ..Dataset::default() };
        Self { set, fresh_at: None, is_foreign: false, comeback, announced: Default::default() }
    }

    pub fn leave_shard(&mut self) {
        (self.fresh_at, self.is_foreign) = (None, true);
    }

    pub fn change_role(&mut self) {
        (self.set.link_silence, self.comeback) = (None, Comeback::Done);
    }
}

impl Standing {
    /// Whether a replica would take over unasked from a primary that has failed or `yields`.
    pub(super) fn may_stand(&self, yields: bool) -> bool {
        !self.no_failover && !self.is_loading && if yields { self.has_keys } else { self.is_fresh }
    }
}

impl Cluster {
    /// Takes in how the data stands. Until the first call, it is taken to be loading.
    pub fn handle_dataset(&mut self, set: Dataset, now: Instant) {
        let old = std::mem::replace(&mut self.data.set, set);
        let silence = match self.myself.primary {
            Some(_) => set.link_silence,
            None => (self.up && self.is_owner(self.myself.id)).then_some(Duration::ZERO),
        };
        if set.is_loading {
            self.data.fresh_at = None;
        } else if let Some(silence) = silence {
            (self.data.fresh_at, self.data.is_foreign) = (now.checked_sub(silence), false);
        }
        let key_facts = |set: Dataset| (set.is_loading, set.link_silence.is_some());
        if key_facts(old) != key_facts(set) {
            self.tick_at(now);
        }
        self.confirm_pause();
    }

    pub(super) fn standing(&self, now: Instant) -> Standing {
        let Data { set, fresh_at, is_foreign, comeback, .. } = self.data;
        let is_within = |most| fresh_at.is_some_and(|at| now.duration_since(at) <= most);
        Standing {
            offset: if is_foreign { 0 } else { set.offset },
            is_loading: set.is_loading,
            has_keys: set.has_keys && !is_foreign,
            has_synced: fresh_at.is_some() && self.myself.primary.is_some(),
            is_fresh: self.settings.max_data_age.is_none_or(is_within),
            no_failover: self.settings.no_failover,
            may_migrate: self.settings.allow_migration,
            is_candidate: self.is_candidate(),
            comeback,
        }
    }

    /// Tells everybody of a change that clients or replicas are waiting for.
    pub(super) fn announce_standing(&mut self, now: Instant) {
        let Standing { has_synced, is_loading, comeback, .. } = self.standing(now);
        let news = (has_synced, is_loading, comeback);
        if std::mem::replace(&mut self.data.announced, news) != news {
            self.peers.values_mut().for_each(|peer| peer.owe(News::Myself));
        }
    }

    pub(super) fn advance_comeback(&mut self) {
        if self.data.comeback == Comeback::Done || self.data.set.is_loading {
            return;
        }
        let replicas = || self.replica_peers(self.myself.id).filter(|peer| !peer.is_troubled());
        let is_unknown = |peer: &Peer| peer.stamp.is_none() || peer.standing.is_loading;
        let next = if self.data.set.has_keys || !self.is_owner(self.myself.id) {
            Comeback::Done
        } else if replicas().any(|peer| peer.standing.may_stand(true)) {
            Comeback::Yielding
        } else if replicas().any(is_unknown) {
            Comeback::Undecided
        } else {
            Comeback::Done
        };
        if std::mem::replace(&mut self.data.comeback, next) != next {
            if next == Comeback::Yielding {
                warn!(
                    "This primary has restarted without data, and yields to a replica that has it"
                );
            }
            self.update_state();
        }
    }
}
