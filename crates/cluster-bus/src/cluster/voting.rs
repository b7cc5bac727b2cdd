//! A primary's side of an election. Its vote is on disk before it leaves.

use std::time::Instant;

use tracing::info;

use super::Cluster;
use crate::{Body, Comeback, Epoch, LinkId, NodeId, Vote, VoteRequest};

/// A vote for a successor, which keeps a second one from overturning the first.
#[derive(Debug)]
pub(super) struct Pledge {
    candidate: NodeId,
    /// The config epoch of the primary that is being replaced.
    epoch: Epoch,
    at: Instant,
}

impl Cluster {
    pub(super) fn hear_vote_request(
        &mut self,
        link: LinkId,
        candidate: NodeId,
        request: &VoteRequest,
        now: Instant,
    ) {
        let VoteRequest { epoch, claim, .. } = request;
        self.observe_epoch(*epoch);
        if !self.is_owner(self.myself.id) {
            return;
        }
        let mut betters = self.betters(claim);
        // If this node knows the primary's claim as well as the candidate does, another owner of one
        // of those slots has it rightly, whatever its epoch.
        if self.member(claim.owner).is_some_and(|primary| primary.config_epoch == claim.epoch) {
            let rivals: Vec<_> = self.rivals(claim).map(|(_, rival)| rival.id).collect();
            betters.extend(rivals.first().map(|_| claim.owner).into_iter().chain(rivals));
        }
        let refusal = match betters.is_empty() {
            true => self.objection_to(candidate, request, now),
            false => Some("it does not know the latest owners of its slots"),
        };
        self.send_updates(link, &betters);
        if let Some(reason) = refusal {
            info!("Failover auth denied to {candidate} for epoch {epoch}: {reason}");
        } else {
            info!("Failover auth granted to {candidate} for epoch {epoch}");
            self.last_vote_epoch = *epoch;
            self.mark_unsaved();
            let pledge = Pledge { candidate, epoch: claim.epoch, at: now };
            self.peers
                .entry(claim.owner)
                .and_modify(|primary| primary.pledge = Some(pledge.into()));
        }
        let (epoch, current_epoch, is_granted) = (*epoch, self.current_epoch, refusal.is_none());
        self.send(link, Body::Vote(Vote { epoch, current_epoch, is_granted }));
    }

    fn objection_to(
        &self,
        candidate: NodeId,
        request: &VoteRequest,
        now: Instant,
    ) -> Option<&'static str> {
        let (id, primary) = (request.claim.owner, self.peers.get(&request.claim.owner));
        let needs_successor = match primary {
            Some(it) => it.has_failed() || it.standing.comeback == Comeback::Yielding,
            None => self.data.comeback == Comeback::Yielding,
        };
        let is_pledged = primary.and_then(|it| it.pledge.as_ref()).is_some_and(|pledge| {
            pledge.candidate != candidate
                && pledge.epoch == request.claim.epoch
                && now.duration_since(pledge.at) / 2 < self.settings.node_timeout
        });
        Some(if request.epoch < self.current_epoch {
            "that epoch has passed"
        } else if request.epoch <= self.last_vote_epoch {
            "already voted for that epoch"
        } else if self.member(id).is_none()
            || self.member(candidate).is_none_or(|it| it.primary != Some(id))
        {
            "it is not known as a replica of that master"
        } else if request.is_manual {
            return None;
        } else if !needs_successor {
            "its master is up"
        } else if is_pledged {
            "another replica of its master has just had this node's vote"
        } else {
            return None;
        })
    }
}
