//! A replica's side of an election.
//!
//! The replica with the most data stands as soon as its primary has failed, and each other one a
//! step later than the one before it. A candidate names a new epoch, and takes its primary's slots
//! under that epoch once a majority of the owners has voted for it. Each owner votes once in an
//! epoch, so no two candidates win the same one. A refusal is answered too, so a candidate that has
//! lost, or was out of date, stands again in milliseconds. The pause doubles with each attempt.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use rand::RngExt;
use tracing::{info, warn};

use super::Cluster;
use crate::{Body, Claim, Comeback, Epoch, NodeId, Vote, VoteRequest};

/// The most by which a replica stands later than the one that ranks before it.
const MAX_RANK_STEP: Duration = Duration::from_millis(500);
/// The least that a first attempt goes on after a refusal.
const FIRST_RETRY: Duration = Duration::from_millis(20);
/// The least that a first attempt waits for answers, and the most that a refused one does.
const PATIENCE: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(super) struct Election {
    /// Since when the primary has been in need of a successor.
    since: Instant,
    attempts: u32,
    ballot: Option<Ballot>,
    has_complained: bool,
}

/// One attempt.
#[derive(Debug)]
struct Ballot {
    request: VoteRequest,
    votes: BTreeSet<NodeId>,
    ends_at: Instant,
}

impl Cluster {
    pub(super) fn advance_election(&mut self, now: Instant) {
        let is_manual = self.is_ready_for_manual_failover();
        let Some(primary) = self.primary_peer() else { return };
        let (id, yields) = (primary.member.id, primary.standing.comeback == Comeback::Yielding);
        if !(is_manual || (yields || primary.has_failed()) && self.is_owner(id)) {
            self.election = None;
            return;
        }
        let may_stand = is_manual || self.standing(now).may_stand(yields);
        let step = MAX_RANK_STEP.min(self.settings.node_timeout / 2);
        let rank = if is_manual { 0 } else { self.rank(id, yields, now) };
        let bid = self.bid();
        let new = Election { since: now, attempts: 0, ballot: None, has_complained: false };
        let election = self.election.get_or_insert(new);
        if !may_stand {
            election.ballot = None;
            if !std::mem::replace(&mut election.has_complained, true) {
                warn!(
                    "Currently unable to failover: this replica's data is missing or too old, or \
                     cluster-replica-no-failover is set"
                );
            }
            return;
        }
        election
            .ballot
            .take_if(|it| (&it.request.claim, it.request.is_manual) != (&bid, is_manual));
        let due = election.ballot.as_ref().map_or(election.since + step * rank, |it| it.ends_at);
        if due <= now { self.stand(bid, is_manual, rank, now) } else { self.tick_at(due) }
    }

    /// The primary as this replica knows it, with every slot that is mapped to it.
    fn bid(&self) -> Claim {
        let primary = self.shard_primary();
        let slots = self.slots().slots_of(primary.id);
        Claim { owner: primary.id, epoch: primary.config_epoch, slots }
    }

    pub(super) fn is_candidate(&self) -> bool {
        self.election.as_ref().is_some_and(|election| election.ballot.is_some())
    }

    /// How many other replicas stand before this one.
    fn rank(&self, primary: NodeId, yields: bool, now: Instant) -> u32 {
        let own = (self.standing(now).offset, Reverse(self.myself.id));
        let rivals = self.replica_peers(primary).filter(|peer| {
            !peer.is_troubled()
                && peer.standing.may_stand(yields)
                && (peer.standing.offset, Reverse(peer.member.id)) > own
        });
        rivals.count() as u32
    }

    /// The epoch for a takeover. It skips one, which the primary may have taken just before it fell
    /// silent, so that the primary cannot come back as its successor's equal. See
    /// [`Self::may_take_epoch`].
    pub(super) fn successor_epoch(&self) -> Option<Epoch> {
        self.current_epoch.next()?.next()
    }

    fn stand(&mut self, claim: Claim, is_manual: bool, rank: u32, now: Instant) {
        let Some(epoch) = self.successor_epoch() else { return };
        info!("Starting a failover election for epoch {epoch} (rank #{rank}).");
        self.observe_epoch(epoch);
        // The news of the failure may still be on its way to a voter. Old news is not passed on,
        // since the primary may be back for everybody but this node.
        let failed_at = self.primary_peer().and_then(|primary| primary.failed_at);
        let is_news = failed_at.is_some_and(|at| now.duration_since(at) < PATIENCE);
        let request = VoteRequest { epoch, claim, is_manual };
        for voter in self.ownership.counts().keys().copied().collect::<Vec<_>>() {
            if is_news {
                self.tell(voter, Body::Fail(request.claim.owner));
            }
            self.tell(voter, Body::VoteRequest(request.clone()));
        }
        let longest =
            self.settings.node_timeout.saturating_mul(2).clamp(2 * PATIENCE, 30 * PATIENCE);
        let ends_at = now + self.backoff(PATIENCE, longest);
        if let Some(election) = &mut self.election {
            election.attempts += 1;
            election.ballot = Some(Ballot { request, votes: BTreeSet::new(), ends_at });
        }
    }

    /// A random time, so that two candidates do not keep asking for the same epoch.
    fn backoff(&mut self, first: Duration, longest: Duration) -> Duration {
        let attempts = self.election.as_ref().map_or(0, |election| election.attempts);
        let least = longest.min(first * (1 << attempts.min(10)));
        least.mul_f64(self.rng.random_range(1.0..2.0))
    }

    pub(super) fn hear_vote(&mut self, voter: NodeId, vote: Vote, now: Instant) {
        self.observe_epoch(vote.current_epoch);
        let (bid, is_manual) = (self.bid(), self.is_ready_for_manual_failover());
        let retry_at = now + self.backoff(FIRST_RETRY, PATIENCE);
        let ballot = self.election.as_mut().and_then(|election| election.ballot.as_mut());
        let Some(ballot) = ballot.filter(|ballot| ballot.request.epoch == vote.epoch) else {
            return;
        };
        // Votes count only for the slots that they were asked for, and a paused primary is one
        // that this node has not given up waiting for.
        if ballot.request.claim != bid || ballot.request.is_manual != is_manual {
            return self.tick_at(now);
        }
        if !vote.is_granted {
            ballot.ends_at = ballot.ends_at.min(retry_at);
            return self.tick_at(retry_at);
        }
        ballot.votes.insert(voter);
        let votes = ballot.votes.iter().filter(|&&voter| self.ownership.has_slots(voter)).count();
        if votes >= self.quorum() && !self.has_manual_failover_lapsed(now) {
            info!("Failover election won: I'm the new master, with configEpoch {}.", vote.epoch);
            self.become_primary(vote.epoch, now);
        }
    }
}
