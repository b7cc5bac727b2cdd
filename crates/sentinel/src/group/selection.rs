//! Which replica becomes the primary.

use std::cmp::Reverse;

use super::Group;
use crate::context::Context;
use crate::instance::Instance;

impl Group {
    /// The lowest priority wins, then the highest offset, then the lowest run ID. A server that is
    /// not known to have had the primary's data comes after all that are.
    pub(super) fn best_replica(&self, cx: &Context) -> Option<usize> {
        let eligible = self.replicas.iter().enumerate().filter(|(_, it)| self.is_eligible(cx, it));
        let best = eligible.min_by_key(|(_, replica)| {
            let (server, report) = (&replica.server, &replica.server.report);
            let is_doubtful = !server.has_followed || report.link_down_for.is_none();
            (is_doubtful, report.priority, Reverse(report.offset), &report.run_id)
        });
        best.map(|(index, _)| index)
    }

    fn is_eligible(&self, cx: &Context, replica: &Instance) -> bool {
        let (report, down_since) = (&replica.server.report, self.primary.health.down_since);
        let max_age = if down_since.is_some() { 5000 } else { 3 * cx.timing.info_period.max(1000) };
        if !replica.is_reachable()
            || report.priority == 0
            || !replica.has_reported_since(cx.now.saturating_sub(max_age))
        {
            return false;
        }
        // Once the primary has lost its data, only those that still have it will do, however long
        // their links have been down.
        let mut refusing = self.replicas.iter().filter(|it| self.is_refusing(cx, it)).peekable();
        if refusing.peek().is_some() {
            return refusing.any(|it| it.server.report.history == report.history);
        }
        let outage = down_since.map_or(0, |since| cx.now - since);
        report.link_down_for.is_none_or(|span| span <= outage + 10 * self.options.down_after)
    }
}
