//! The part of a planned failover that makes it lose nothing.
//!
//! The replica first catches up with the running primary, so that the pause will be short. Then the
//! primary's writes are paused and its offset is read; once the replica has that offset, it has
//! every write that was ever acknowledged. The pause holds until the old primary is a replica, and a
//! promotion that is not confirmed while it holds is given up.

use redoubt_protocol::Frame;

use super::failover::State;
use super::{Group, Who};
use crate::Millis;
use crate::context::Context;
use crate::link::Expect;

/// How long a pause lasts if this Sentinel dies before it can end it.
const PAUSE: Millis = 10_000;
/// The end of the pause, which is kept for demoting the old primary.
const MARGIN: Millis = 3000;
/// The longest that writes wait for the replica before they are let through again.
const MAX_CATCH_UP: Millis = 2000;

#[derive(Clone, Copy, Default)]
pub(super) struct Handover {
    /// Tells the reply for this round from those for earlier ones.
    round: u32,
    started: Option<Millis>,
    /// The primary's offset in this round.
    target: Option<u64>,
}

impl Group {
    pub(super) fn is_pausing_writes(&self) -> bool {
        self.failover.as_ref().is_some_and(|failover| failover.paused_until.is_some())
    }

    pub(super) fn hand_over(&mut self, cx: &mut Context, handover: Handover, index: usize) {
        if self.primary.is_down() {
            return self.begin_promotion(cx, index);
        }
        if !self.primary.commands.is_open() {
            return;
        }
        // Over a new link nothing is sure: the reply is lost, and a restart ends a pause.
        let Some(started) = handover.started.filter(|at| *at >= self.primary.commands.dialed_at())
        else {
            return self.start_round(cx, handover, false);
        };
        let (replica, primary) = (&self.replicas[index], &self.primary.server.report);
        let report = &replica.server.report;
        let has_caught_up = handover.target.is_some_and(|target| report.offset >= target)
            && report.is_link_up
            && report.history == primary.history;
        // The PINGs of other Sentinels wait behind their paused hellos, and must not time out.
        let patience = (self.options.down_after / 2).min(MAX_CATCH_UP);
        match (self.is_pausing_writes(), has_caught_up) {
            (true, true) => self.begin_promotion(cx, index),
            (true, false) if cx.is_due(started + patience) => self.start_round(cx, handover, false),
            (false, true) => self.start_round(cx, handover, true),
            (_, false) => {}
        }
    }

    fn start_round(&mut self, cx: &mut Context, last: Handover, pauses: bool) {
        if pauses {
            let span = PAUSE.to_string();
            self.send(cx, Who::Primary, Expect::Pause, &["CLIENT", "PAUSE", &span, "WRITE"]);
        } else {
            self.resume_writes(cx);
        }
        let round = last.round.wrapping_add(1);
        self.send(cx, Who::Primary, Expect::Offset(round), &["INFO"]);
        self.refresh_replicas();
        if let Some(failover) = &mut self.failover {
            failover.state =
                State::HandingOver(Handover { round, started: Some(cx.now), target: None });
            failover.paused_until = pauses.then_some(cx.now + PAUSE - MARGIN);
        }
        cx.run_again();
    }

    pub fn resume_writes(&mut self, cx: &mut Context) {
        if self.failover.as_mut().and_then(|failover| failover.paused_until.take()).is_some() {
            self.send(cx, Who::Primary, Expect::Nothing, &["CLIENT", "UNPAUSE"]);
        }
    }

    pub(super) fn take_pause_reply(&mut self, cx: &mut Context, frame: &Frame) {
        if matches!(frame, Frame::Error(_)) && self.is_pausing_writes() {
            self.abort(cx, "-failover-abort-pause-refused");
        }
    }

    pub(super) fn take_offset(&mut self, round: u32, frame: &Frame) {
        if let Some(State::HandingOver(handover)) = self.failover.as_mut().map(|it| &mut it.state)
            && handover.round == round
            && let Some(info) = frame.as_bytes()
        {
            let known = &mut self.primary.server.report;
            let report = known.followed_by(&String::from_utf8_lossy(info));
            (handover.target, known.history) = (Some(report.offset), report.history);
        }
    }

    pub(super) fn take_demotion_reply(&mut self, cx: &mut Context, who: Who, frame: &Frame) {
        if let Some([Frame::Status(_), ..]) = frame.as_array() {
            self.send(cx, who, Expect::Nothing, &["CLIENT", "UNPAUSE"]);
        }
    }
}
