//! Forgetting a node for good.
//!
//! Gossip would bring a forgotten node straight back, so it is banned for a minute. Heartbeats carry
//! the ban, and every node that hears of it forgets the node too. A meeting lifts it the same way.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use tracing::info;

use super::peer::News;
use super::{Cluster, Objection};
use crate::{Ban, MAX_NODES, NodeId};

const BAN_SECONDS: u32 = 60;

/// Each ban's version and its end.
#[derive(Debug, Default)]
pub(super) struct Bans(BTreeMap<NodeId, (u32, Instant)>);

impl Bans {
    pub fn contains(&self, id: NodeId) -> bool {
        self.version(id) % 2 == 1
    }

    /// Bans a node, or lifts its ban.
    pub fn set(&mut self, id: NodeId, is_banned: bool, now: Instant) {
        if self.contains(id) != is_banned {
            let version = self.version(id).saturating_add(1);
            self.merge(Ban { id, version, seconds: BAN_SECONDS }, now);
        }
    }

    pub fn expire(&mut self, now: Instant) {
        self.0.retain(|_, (_, end)| *end > now);
    }

    /// The time is rounded down, so that passing a ban on cannot keep it alive.
    pub fn to_tell(&self, now: Instant) -> Vec<Ban> {
        let ban = |(&id, &(version, end)): (_, &(_, Instant))| Ban {
            id,
            version,
            seconds: end.duration_since(now).as_secs() as u32,
        };
        self.0.iter().map(ban).filter(|ban| ban.seconds > 0).collect()
    }

    fn version(&self, id: NodeId) -> u32 {
        self.0.get(&id).map_or(0, |&(version, _)| version)
    }

    fn merge(&mut self, Ban { id, version, seconds }: Ban, now: Instant) {
        if version > self.version(id) && (self.0.len() < MAX_NODES || self.0.contains_key(&id)) {
            let span = Duration::from_secs(seconds.min(BAN_SECONDS).into());
            self.0.insert(id, (version, now + span));
        }
    }
}

impl Cluster {
    /// Removes a member from the whole cluster. Its slots have no owner afterwards.
    pub fn forget(&mut self, id: NodeId, now: Instant) -> Result<(), Objection> {
        if id == self.myself.id {
            return Err(Objection::ForgetMyself);
        } else if self.myself.primary == Some(id) {
            return Err(Objection::ForgetPrimary);
        } else if let Some(mut meeting) = self.meetings.remove(&id) {
            meeting.link.close(&mut self.outbox, now);
        } else if self.peers.contains_key(&id) {
            self.bans.set(id, true, now);
            self.remove_member(id, now);
            self.update_state();
            self.tell_everyone(News::Myself, now);
        } else if !self.bans.contains(id) {
            return Err(Objection::Unknown(id));
        }
        Ok(())
    }

    pub(super) fn hear_bans(&mut self, bans: &[Ban], now: Instant) {
        for &ban in bans {
            self.bans.merge(ban, now);
            if self.bans.contains(ban.id) && self.myself.primary != Some(ban.id) {
                self.remove_member(ban.id, now);
            }
        }
    }

    fn remove_member(&mut self, id: NodeId, now: Instant) {
        let Some(mut peer) = self.peers.remove(&id) else { return };
        info!("Node {} is forgotten", peer.member);
        peer.link.close(&mut self.outbox, now);
        self.troubled.remove(&id);
        self.moves.retain(|_, way| way.partner() != id);
        self.assign(&self.slots().slots_of(id), None);
        self.mark_unsaved();
    }
}
