//! Judging who is down: subjectively, by what this Sentinel sees, and objectively, by a quorum.

use super::{Group, Who};
use crate::Millis;
use crate::context::Context;
use crate::instance::Instance;

/// For how many ask periods another Sentinel's word that the primary is down holds.
const ANSWER_LIFE: Millis = 5;

impl Group {
    pub(super) fn judge(&mut self, cx: &mut Context) {
        for who in self.members() {
            let is_silent = self[who]
                .health
                .silent_since
                .is_some_and(|since| cx.is_due(since + self.options.down_after));
            let is_down = is_silent || (who == Who::Primary && self.is_primary_unfit(cx));
            if is_down != self[who].is_down() {
                self.set_down(cx, who, is_down);
            }
        }
        self.count_agreement(cx);
    }

    /// Whether the primary, though it answers, cannot serve as one.
    fn is_primary_unfit(&self, cx: &mut Context) -> bool {
        let (server, options) = (&self.primary.server, &self.options);
        let is_replica = !server.report.is_primary
            && cx.is_due(server.role_since + options.down_after + 2 * cx.timing.info_period);
        let is_slow_to_load = options.reboot_down_after > 0
            && server.rebooted_at.is_some_and(|at| cx.is_due(at + options.reboot_down_after));
        is_replica || is_slow_to_load || self.replicas.iter().any(|r| self.is_refusing(cx, r))
    }

    /// Whether a replica says that the primary has come back without its data.
    pub(super) fn is_refusing(&self, cx: &Context, replica: &Instance) -> bool {
        replica.server.report.refuses_sync
            && !replica.is_down()
            && replica.follows(cx, &self.primary.address)
    }

    fn set_down(&mut self, cx: &mut Context, who: Who, is_down: bool) {
        let health = &mut self[who].health;
        health.down_since = is_down.then_some(cx.now);
        if !is_down {
            (health.up_since, health.was_told_to_kill_script) = (cx.now, false);
        }
        self.warn(cx, if is_down { "+sdown" } else { "-sdown" }, who);
        if who == Who::Primary {
            for other in &mut self.sentinels {
                (other.sent.question, other.peer.said_down_at) = (None, None);
            }
            if is_down { self.refresh_replicas() } else { self.candidacy.start_afresh() }
        }
        cx.run_again();
    }

    fn count_agreement(&mut self, cx: &mut Context) {
        let life = ANSWER_LIFE * cx.timing.ask_period;
        let mut agreeing = 0;
        if self.primary.is_down() {
            for other in &mut self.sentinels {
                other.peer.said_down_at.take_if(|at| cx.is_due(*at + life));
                agreeing += usize::from(other.peer.said_down_at.is_some());
            }
            agreeing += 1;
        }
        let quorum = self.options.quorum;
        match self.agreed_down_since {
            None if agreeing >= quorum => {
                self.agreed_down_since = Some(cx.now);
                let text = format!("{} #quorum {agreeing}/{quorum}", self.label(cx, Who::Primary));
                self.warn_with(cx, "+odown", text);
            }
            Some(_) if agreeing < quorum => {
                self.agreed_down_since = None;
                self.warn(cx, "-odown", Who::Primary);
            }
            _ => {}
        }
    }

    /// Time in which this Sentinel was not running does not count as anyone's silence.
    pub fn excuse_silence(&mut self, stall: Millis, now: Millis) {
        for who in self.members() {
            let health = &mut self[who].health;
            if let (Some(since), None) = (&mut health.silent_since, health.down_since) {
                *since = (*since + stall).min(now);
            }
        }
    }
}
