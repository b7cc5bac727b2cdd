//! A failover as its leader runs it, with a function for each state.

use super::election::Tally;
use super::handover::Handover;
use super::{Group, Who};
use crate::context::Context;
use crate::instance::Repointing;
use crate::link::Expect;
use crate::{Action, Address, Epoch, Error, Millis};

/// About how long after a split vote the next election starts.
const SPLIT_DELAY: Millis = 100;
/// About how long after any other failure the next attempt starts.
const RETRY_DELAY: Millis = 2000;
/// The longest wait for a replica's latest offset.
const REPORT_PATIENCE: Millis = 1000;

pub(crate) struct Failover {
    pub epoch: Epoch,
    pub cause: Cause,
    pub(super) state: State,
    /// When the state was entered.
    pub since: Millis,
    /// The replica that is to be promoted.
    pub chosen: Option<Address>,
    /// Until when the primary is sure to accept no write.
    pub(super) paused_until: Option<Millis>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Cause {
    /// A quorum sees the primary down.
    Outage,
    /// SENTINEL FAILOVER, given at this time.
    Planned(Millis),
    /// SENTINEL FAILOVER FORCE.
    Forced,
}

pub(super) enum State {
    /// Without a poll, this Sentinel leads on the operator's word alone.
    Electing {
        has_poll: bool,
    },
    Selecting,
    HandingOver(Handover),
    Promoting,
    AwaitingPromotion,
    Repointing,
}

impl Failover {
    pub(super) fn new(epoch: Epoch, cause: Cause, since: Millis) -> Self {
        let state = State::Electing { has_poll: cause != Cause::Forced };
        Self { epoch, cause, state, since, chosen: None, paused_until: None }
    }

    pub(super) fn is_electing(&self) -> bool {
        matches!(self.state, State::Electing { has_poll: true })
    }

    /// Whether it is past its election, and has yet to switch primaries.
    pub(super) fn is_promoting(&self) -> bool {
        !matches!(self.state, State::Electing { .. } | State::Repointing)
    }

    pub(super) fn waits_for(&self, replica: &Address) -> bool {
        self.chosen.as_ref() == Some(replica)
    }

    pub fn state_name(&self) -> &'static str {
        match self.state {
            State::Electing { .. } => "wait_start",
            State::Selecting => "select_slave",
            State::HandingOver(_) => "wait_catch_up",
            State::Promoting => "send_slaveof_noone",
            State::AwaitingPromotion => "wait_promotion",
            State::Repointing => "reconf_slaves",
        }
    }
}

impl Group {
    /// SENTINEL FAILOVER. It holds an election if enough Sentinels are there for one, so that it
    /// shares its epoch with no other failover.
    pub fn fail_over(&mut self, cx: &mut Context, is_forced: bool) -> Result<(), Error> {
        if self.failover.is_some() {
            return Err(Error::InProgress);
        }
        self.best_replica(cx).ok_or(Error::NoGoodReplica)?;
        let has_poll = !is_forced && self.can_be_elected();
        self.stand(cx, if is_forced { Cause::Forced } else { Cause::Planned(cx.now) });
        self.enter(cx, State::Electing { has_poll });
        Ok(())
    }

    pub(super) fn advance_failover(&mut self, cx: &mut Context) {
        let Some(failover) = &self.failover else { return };
        let Failover { epoch, cause, since, .. } = *failover;
        let chosen = failover.chosen.as_ref().and_then(|address| self.replica_at(cx, address));
        // What a leader has not done by the time that the others stop deferring, it must not do.
        let timeout = self.options.failover_timeout;
        match (&failover.state, chosen) {
            (&State::Electing { has_poll }, _) => {
                self.await_votes(cx, epoch, cause, since, has_poll)
            }
            (State::Repointing, _) => self.repoint_replicas(cx, since),
            _ if self.config_epoch >= epoch => self.abort(cx, "-failover-abort-not-elected"),
            _ if cx.is_due(failover.paused_until.unwrap_or(Millis::MAX).min(since + timeout)) => {
                self.abort(cx, "-failover-abort-slave-timeout")
            }
            (State::Selecting, _) => self.select_replica(cx, cause, since),
            (_, None) => self.abort(cx, "-failover-abort-no-good-slave"),
            (_, Some(index)) if self.replicas[index].is_down() => {
                self.abort(cx, "-failover-abort-slave-timeout")
            }
            (&State::HandingOver(handover), Some(index)) => self.hand_over(cx, handover, index),
            (State::Promoting, Some(index)) => self.promote(cx, index),
            (State::AwaitingPromotion, Some(index)) => {
                self.await_promotion(cx, epoch, since, index)
            }
        }
    }

    pub(super) fn enter(&mut self, cx: &mut Context, state: State) {
        if let Some(failover) = &mut self.failover {
            (failover.state, failover.since) = (state, cx.now);
        }
        cx.run_again();
    }

    pub(super) fn abort(&mut self, cx: &mut Context, event: &'static str) {
        self.warn(cx, event, Who::Primary);
        self.resume_writes(cx);
        let was_electing = self.failover.take().is_some_and(|failover| failover.is_electing());
        let delay = if was_electing { SPLIT_DELAY } else { RETRY_DELAY };
        self.candidacy.back_off(cx, delay, 2 * self.options.failover_timeout);
        cx.run_again();
    }

    fn await_votes(
        &mut self,
        cx: &mut Context,
        epoch: Epoch,
        cause: Cause,
        since: Millis,
        has_poll: bool,
    ) {
        let patience = cx.timing.election_timeout.min(self.options.failover_timeout);
        let is_moot = cause == Cause::Outage && !self.primary.is_down();
        if is_moot || cx.is_due(since + patience) {
            return self.abort(cx, "-failover-abort-not-elected");
        }
        if !cx.is_saved() {
            return;
        }
        match (if has_poll { self.tally(cx, epoch) } else { Tally::Won }, cause) {
            (Tally::Open, _) => {}
            (Tally::Won, _) => {
                self.warn(cx, "+elected-leader", Who::Primary);
                if cx.crash_points.after_election {
                    return cx.actions.push(Action::Crash);
                }
                self.warn(cx, "+failover-state-select-slave", Who::Primary);
                if cause != Cause::Outage {
                    self.refresh_replicas();
                }
                self.enter(cx, State::Selecting);
            }
            (Tally::Lost(rival), _) => {
                self.defer_to(cx, rival);
                self.abort(cx, "-failover-abort-not-elected");
            }
            // Nothing else would make good the OK that the operator has been given.
            (Tally::Split, Cause::Planned(asked_at)) if cx.now < asked_at + patience => {
                if cx.is_due(since + 2 * SPLIT_DELAY) {
                    self.stand(cx, cause);
                }
            }
            (Tally::Split, _) => {
                self.abort(cx, "-failover-abort-not-elected");
                self.give_way(cx, cx.now - since);
            }
        }
    }

    fn select_replica(&mut self, cx: &mut Context, cause: Cause, since: Millis) {
        // An offset from before the outage says nothing about who got the last writes.
        let cutoff = self.primary.health.down_since.unwrap_or(since);
        let is_awaited =
            self.replicas.iter().any(|it| !it.is_down() && !it.has_reported_since(cutoff));
        if is_awaited && !cx.is_due(since + REPORT_PATIENCE.min(self.options.failover_timeout / 2))
        {
            return;
        }
        let Some(index) = self.best_replica(cx) else {
            return self.abort(cx, "-failover-abort-no-good-slave");
        };
        self.warn(cx, "+selected-slave", Who::Replica(index));
        if let Some(failover) = &mut self.failover {
            failover.chosen = Some(self.replicas[index].address.clone());
        }
        if cause == Cause::Forced || self.primary.is_down() {
            self.begin_promotion(cx, index);
        } else {
            self.notice(cx, "+failover-state-wait-catch-up", Who::Replica(index));
            self.enter(cx, State::HandingOver(Handover::default()));
        }
    }

    pub(super) fn begin_promotion(&mut self, cx: &mut Context, index: usize) {
        self.notice(cx, "+failover-state-send-slaveof-noone", Who::Replica(index));
        self.enter(cx, State::Promoting);
    }

    fn promote(&mut self, cx: &mut Context, index: usize) {
        if self.replicas[index].commands.is_open() {
            self.send_replicaof(cx, Who::Replica(index), None, Expect::Nothing);
            self.notice(cx, "+failover-state-wait-promotion", Who::Replica(index));
            self.enter(cx, State::AwaitingPromotion);
        }
    }

    fn await_promotion(&mut self, cx: &mut Context, epoch: Epoch, since: Millis, index: usize) {
        let replica = &self.replicas[index];
        if !replica.has_reported_since(since) || !replica.server.report.is_primary {
            // The command may have been lost with the link that it was sent on.
            if replica.commands.dialed_at() > since {
                self.enter(cx, State::Promoting);
            }
            return;
        }
        let address = replica.address.clone();
        self.warn(cx, "+promoted-slave", Who::Replica(index));
        if cx.crash_points.after_promotion {
            return cx.actions.push(Action::Crash);
        }
        self.warn(cx, "+failover-state-reconf-slaves", Who::Primary);
        let was_paused = self.is_pausing_writes();
        self.switch_to(cx, &address, epoch, "leader");
        self.replicas.iter_mut().for_each(|it| it.server.repointing = Repointing::Waiting);
        self.failover = Some(Failover::new(epoch, Cause::Outage, cx.now));
        self.enter(cx, State::Repointing);

        // The old primary may be taking writes, so it does not queue behind `parallel-syncs`.
        let old = self.replicas.len() - 1;
        if self.replicas[old].commands.is_open() {
            self.repoint(cx, old, if was_paused { Expect::Demotion } else { Expect::Nothing });
        }
    }
}
