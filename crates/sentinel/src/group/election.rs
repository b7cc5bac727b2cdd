//! Who leads a failover: standing, voting and counting.
//!
//! When a primary dies, all Sentinels see it in the same instant, and if all stood at once each
//! would vote for itself. So they stand in the order of their IDs, a short step apart, and the first
//! has usually won before the second's turn. A vote that splits all the same is recognised from the
//! answers, and tried again after a random delay that grows with each failure. It also shows that the
//! step was too short for these disks and links, so the next time it is as long as that vote took.

use rand::RngExt;

use super::{Cause, Failover, Group, Who};
use crate::context::Context;
use crate::link::Expect;
use crate::{Answer, Epoch, Millis, Question};

/// The head start of each Sentinel over the next: time for a write to disk and a message.
const STEP: Millis = 60;
/// The least time between two questions to one Sentinel.
const MIN_ASK_PERIOD: Millis = 5;
/// Epochs travel as signed numbers.
const MAX_EPOCH: Epoch = i64::MAX as Epoch;

/// This Sentinel's part in elections for one primary.
#[derive(Default)]
pub(crate) struct Candidacy {
    /// The epoch of the latest vote, which is stored.
    pub voted_in: Epoch,
    voted_for: Option<String>,
    /// Another Sentinel that may be leading a failover, and until when it is left to.
    deferring_to: Option<(String, Millis)>,
    not_before: Millis,
    failures: u32,
}

pub(super) enum Tally {
    Open,
    Won,
    /// To this Sentinel.
    Lost(String),
    Split,
}

impl Candidacy {
    pub(super) fn after_vote_in(voted_in: Epoch) -> Self {
        Self { voted_in, ..Self::default() }
    }

    /// The trouble is over, so the next is met without delay.
    pub(super) fn start_afresh(&mut self) {
        (self.deferring_to, self.not_before, self.failures) = (None, 0, 0);
    }

    /// Puts the next attempt off by about `delay`, doubled for each failure so far.
    pub(super) fn back_off(&mut self, cx: &mut Context, delay: Millis, limit: Millis) {
        let longest = (delay << self.failures.min(6)).min(limit);
        self.not_before = cx.now + cx.rng.random_range(longest / 4..=longest);
        self.failures = self.failures.saturating_add(1);
    }
}

impl Group {
    pub fn majority(&self) -> usize {
        let voters = self.sentinels.len() + 1;
        voters / 2 + 1
    }

    fn votes_needed(&self) -> usize {
        self.majority().max(self.options.quorum)
    }

    pub(super) fn can_be_elected(&self) -> bool {
        let reachable = self.sentinels.iter().filter(|other| other.is_reachable()).count();
        reachable + 1 >= self.votes_needed()
    }

    pub(super) fn stand_if_due(&mut self, cx: &mut Context) {
        let Some(since) = self.agreed_down_since else { return };
        if self.failover.is_some() || !self.can_be_elected() {
            return;
        }
        if let Some((leader, until)) = &self.candidacy.deferring_to {
            let is_gone = self.sentinels.iter().any(|it| it.peer.id == *leader && it.is_down());
            if !is_gone && !cx.is_due(*until) {
                return;
            }
        }
        if cx.is_due(self.candidacy.not_before.max(since + STEP * self.count_ahead(cx))) {
            self.stand(cx, Cause::Outage);
        }
    }

    /// How many Sentinels have their turn to stand before this one.
    fn count_ahead(&self, cx: &Context) -> u64 {
        self.sentinels.iter().filter(|it| it.is_reachable() && it.peer.id < cx.id).count() as u64
    }

    /// Puts the next attempt off by a further `step` for each Sentinel that is ahead.
    pub(super) fn give_way(&mut self, cx: &Context, step: Millis) {
        self.candidacy.not_before += step * self.count_ahead(cx);
    }

    /// Starts a failover in a new epoch, with a vote for itself.
    pub(super) fn stand(&mut self, cx: &mut Context, cause: Cause) {
        if cx.epoch >= MAX_EPOCH {
            return;
        }
        self.raise_epoch(cx, cx.epoch + 1);
        self.warn(cx, "+try-failover", Who::Primary);
        self.failover = Some(Failover::new(cx.epoch, cause, cx.now));
        self.cast_vote(cx, cx.id.clone(), cx.epoch);
        cx.run_again();
    }

    pub(super) fn raise_epoch(&self, cx: &mut Context, epoch: Epoch) {
        if epoch > cx.epoch {
            cx.epoch = epoch;
            cx.must_save();
            self.warn_with(cx, "+new-epoch", epoch.to_string());
        }
    }

    fn cast_vote(&mut self, cx: &mut Context, candidate: String, epoch: Epoch) {
        self.warn_with(cx, "+vote-for-leader", format!("{candidate} {epoch}"));
        (self.candidacy.voted_for, self.candidacy.voted_in) = (Some(candidate), epoch);
        cx.must_save();
    }

    pub(super) fn defer_to(&mut self, cx: &mut Context, leader: String) {
        let until = cx.now + 2 * self.options.failover_timeout + cx.rng.random_range(0..1000);
        self.candidacy.deferring_to = Some((leader, until));
    }

    pub fn answer(&mut self, cx: &mut Context, question: &Question) -> Answer {
        let is_down = self.primary.is_down() && cx.tilted_since.is_none();
        let Some(candidate) = &question.candidate else {
            return Answer { is_down, ..Answer::default() };
        };
        self.raise_epoch(cx, question.epoch);
        // A leader that is about to promote a replica helps nobody promote another.
        let is_leading = self.failover.as_ref().is_some_and(Failover::is_promoting);
        if question.epoch > self.candidacy.voted_in.max(self.config_epoch) && !is_leading {
            self.cast_vote(cx, candidate.clone(), question.epoch);
            self.defer_to(cx, candidate.clone());
        }
        let Candidacy { voted_for, voted_in, .. } = &self.candidacy;
        Answer { is_down, leader: voted_for.clone(), leader_epoch: *voted_in }
    }

    /// Asks whether the others see the primary down, and for their votes during an election.
    pub(super) fn ask_sentinels(&mut self, cx: &mut Context) {
        let election = self.failover.as_ref().filter(|it| it.is_electing());
        let (election, since) = (election.map(|it| it.epoch), election.map(|it| it.since));
        let Some(since) = since.or(self.primary.health.down_since) else { return };
        if election.is_some() && !cx.is_saved() {
            return;
        }
        for index in 0..self.sentinels.len() {
            let other = &mut self.sentinels[index];
            // One that does not agree yet is likely to in a moment.
            let period = match (other.peer.said_down_at, other.sent.question) {
                (None, Some(last)) => (last.saturating_sub(since) / 4).max(MIN_ASK_PERIOD),
                _ => Millis::MAX,
            };
            let is_news = election.is_some_and(|epoch| other.peer.asked_in < epoch);
            let is_due = is_news
                || (!other.commands.awaits(|expect| matches!(expect, Expect::Answer(_)))
                    && cx.is_due_again(other.sent.question, period.min(cx.timing.ask_period)));
            if !is_due || !other.commands.is_open() {
                continue;
            }
            other.sent.question = Some(cx.now);
            other.peer.asked_in = election.unwrap_or(other.peer.asked_in);
            let primary = cx.announced(&self.primary.address);
            let (port, epoch) =
                (primary.port().to_string(), election.unwrap_or(cx.epoch).to_string());
            let id = if election.is_some() { cx.id.clone() } else { "*".into() };
            let words = ["SENTINEL", "is-master-down-by-addr", primary.host(), &port, &epoch, &id];
            self.send(cx, Who::Sentinel(index), Expect::Answer(election), &words);
        }
    }

    pub(super) fn take_answer(
        &mut self,
        cx: &mut Context,
        who: Who,
        answer: Option<Answer>,
        election: Option<Epoch>,
    ) {
        let Answer { is_down, leader, leader_epoch } = answer.unwrap_or_default();
        // Nothing would withdraw an answer that arrives after the primary is back.
        let is_down = is_down && self.primary.is_down();
        let peer = &mut self[who].peer;
        peer.said_down_at = is_down.then_some(cx.now);
        peer.answered_in = election.unwrap_or(peer.answered_in);
        if let Some(leader) = leader {
            peer.vote = Some((leader, leader_epoch));
        }
        self.raise_epoch(cx, leader_epoch);
    }

    pub(super) fn tally(&self, cx: &Context, epoch: Epoch) -> Tally {
        if let Some(rival) = &self.candidacy.voted_for
            && self.candidacy.voted_in > epoch
        {
            return Tally::Lost(rival.clone());
        }
        let votes = || {
            let votes = self.sentinels.iter().filter_map(|other| other.peer.vote.as_ref());
            votes.filter(|(_, voted_in)| *voted_in == epoch).map(|(leader, _)| leader)
        };
        let count = |candidate: &String| votes().filter(|leader| *leader == candidate).count();
        let (own, needed) = (count(&cx.id) + 1, self.votes_needed());
        if own >= needed {
            return Tally::Won;
        }
        if let Some(rival) = votes().find(|rival| count(rival) >= needed) {
            return Tally::Lost(rival.clone());
        }
        let is_awaited =
            self.sentinels.iter().any(|it| it.is_reachable() && it.peer.answered_in < epoch);
        if is_awaited { Tally::Open } else { Tally::Split }
    }
}
