//! Which peers have failed.
//!
//! A node suspects a peer that has owed it an answer for the node timeout, and says so in its gossip.
//! Once a majority of the primaries with slots does, and the node itself, the peer has failed, and
//! everybody is told. A primary spreads a new suspicion at once, so agreeing takes one trip.

use std::mem;
use std::time::{Duration, Instant};

use tracing::{debug, info};

use super::peer::News;
use super::{Cluster, TICK};
use crate::{Body, NodeId};

impl Cluster {
    /// How many primaries have lately said that they suspect a member.
    pub fn count_failure_reports(&self, id: NodeId) -> usize {
        let reports = self.peers.get(&id).map_or(&[][..], |peer| &peer.reports);
        reports.iter().filter(|(reporter, _)| self.is_owner(*reporter)).count()
    }

    /// Whether a member is known to have failed.
    pub fn has_failed(&self, id: NodeId) -> bool {
        self.peers.get(&id).is_some_and(|peer| peer.has_failed())
    }

    /// While this node did not run, answers could not reach it, so that time is not held against anybody.
    pub(super) fn excuse_own_pause(&mut self, pause: Duration, now: Instant) {
        if pause > TICK {
            let awaited = self.peers.values_mut().filter_map(|peer| peer.awaited_since.as_mut());
            awaited.for_each(|since| *since = now.min(*since + pause));
        }
    }

    pub(super) fn judge_peers(&mut self, now: Instant) {
        let (timeout, mut suspects) = (self.settings.node_timeout, Vec::new());
        for (&id, peer) in &mut self.peers {
            peer.reports.retain(|(_, at)| now.duration_since(*at) / 2 <= timeout);
            match peer.suspect_at(timeout) {
                Some(deadline) if deadline <= now => {
                    info!("Node {} at {} is possibly failing", peer.member, peer.member.address);
                    peer.suspected = true;
                    suspects.push(id);
                }
                Some(deadline) => self.next_tick = self.next_tick.min(deadline),
                None => {}
            }
        }
        self.troubled.extend(&suspects);
        self.is_state_stale |= !suspects.is_empty();
        if suspects.iter().any(|&id| !self.has_failed(id)) && self.is_owner(self.myself.id) {
            for peer in self.peers.values_mut() {
                let is_heir = peer.member.primary.is_some_and(|it| suspects.contains(&it));
                if is_heir || self.ownership.has_slots(peer.member.id) {
                    peer.owe(News::Myself);
                }
            }
        }
        for id in self.troubled.clone() {
            self.fail_if_agreed(id, now);
            self.clear_if_back(id, now);
        }
    }

    pub(super) fn note_answer(&mut self, id: NodeId, now: Instant) {
        let Some(peer) = self.peers.get_mut(&id) else { return };
        self.is_state_stale |= !peer.is_reachable();
        (peer.last_pong, peer.last_seen, peer.awaited_since) = (Some(now), Some(now), None);
        if mem::take(&mut peer.suspected) {
            info!("Node {} at {} is reachable again", peer.member, peer.member.address);
        }
        if peer.has_failed() {
            self.clear_if_back(id, now);
            self.tick_soon(now);
        } else {
            self.troubled.remove(&id);
        }
    }

    pub(super) fn note_report(&mut self, reporter: NodeId, id: NodeId, now: Instant) {
        let Some(peer) = self.peers.get_mut(&id) else { return };
        if let Some((_, at)) = peer.reports.iter_mut().find(|(known, _)| *known == reporter) {
            *at = now;
            return;
        }
        peer.reports.push((reporter, now));
        if let Some((reporter, node)) = self.member(reporter).zip(self.member(id)) {
            debug!("Node {reporter} reported node {node} as not reachable.");
        }
        self.fail_if_agreed(id, now);
    }

    pub(super) fn hear_fail(&mut self, sender: NodeId, id: NodeId, now: Instant) {
        if let Some((sender, peer)) = self.member(sender).zip(self.peers.get(&id))
            && !peer.has_failed()
        {
            info!("FAIL message received from {sender} about {}", peer.member);
            self.mark_failed(id, now);
        }
    }

    fn fail_if_agreed(&mut self, id: NodeId, now: Instant) {
        let Some(peer) = self.peers.get(&id).filter(|it| it.suspected && !it.has_failed()) else {
            return;
        };
        let own = usize::from(self.is_owner(self.myself.id));
        if peer.reports.len() + own >= self.quorum()
            && self.count_failure_reports(id) + own >= self.quorum()
        {
            info!("Marking node {} as failing (quorum reached).", peer.member);
            self.mark_failed(id, now);
            let others: Vec<_> = self.peers.keys().copied().filter(|&other| other != id).collect();
            others.into_iter().for_each(|other| self.tell(other, Body::Fail(id)));
        }
    }

    fn mark_failed(&mut self, id: NodeId, now: Instant) {
        let Some(peer) = self.peers.get_mut(&id) else { return };
        peer.failed_at = Some(now);
        peer.owe(News::Myself);
        self.troubled.insert(id);
        self.is_state_stale = true;
        self.tick_at(now);
    }

    /// A primary stays failed for twice the node timeout if a replica may be taking over from it.
    /// A replica that cannot do so forgets the failure at once: it is about to sync with that primary,
    /// and would then be fit to depose it, in the middle of its writes.
    fn clear_if_back(&mut self, id: NodeId, now: Instant) {
        let Some(peer) = self.peers.get(&id) else { return };
        let Some(since) = peer.failed_at.filter(|&at| !peer.suspected && peer.last_pong > Some(at))
        else {
            return;
        };
        let has_heir = match self.myself.primary == Some(id) {
            true => self.standing(now).may_stand(false),
            false => self.replica_peers(id).any(|replica| !replica.has_failed()),
        };
        let is_recent = now.duration_since(since) / 2 < self.settings.node_timeout;
        if !(has_heir && is_recent && self.is_owner(id)) {
            info!("Clear FAIL state for node {}: it is reachable again.", peer.member);
            self.peers.entry(id).and_modify(|peer| peer.failed_at = None);
            self.troubled.remove(&id);
            self.is_state_stale = true;
        }
    }
}
