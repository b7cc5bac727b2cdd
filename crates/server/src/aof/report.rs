//! What INFO and the metrics say about the log.

use std::time::Duration;

use redoubt_metrics::Scrape;

use super::State;
use crate::info::Report;
use crate::server::Server;

impl Server {
    pub fn report_aof(&self, report: &mut Report) {
        let (aof, rewrites) = (&self.aof, &self.aof.rewrites);
        let seconds =
            |duration: Option<Duration>| duration.map_or(-1, |time| time.as_secs() as i64);
        let status = |has_failed| if has_failed { "err" } else { "ok" };
        let is_waiting = rewrites.is_scheduled || aof.state == State::Starting;
        // One that waits only for a cancelled snapshot to be wound up is as good as running.
        let is_imminent = rewrites.is_scheduled && self.snapshots.purpose().is_none();
        let is_running = rewrites.is_running() || is_imminent;
        report.flag("aof_enabled", aof.is_enabled());
        report.flag("aof_rewrite_in_progress", is_running);
        report.flag("aof_rewrite_scheduled", is_waiting && !is_running);
        report.field("aof_last_rewrite_time_sec", seconds(rewrites.last_duration));
        report.field(
            "aof_current_rewrite_time_sec",
            seconds(rewrites.running.as_ref().map(|rewrite| self.clock.since(rewrite.started))),
        );
        report.field("aof_last_bgrewrite_status", status(rewrites.has_failed()));
        report.field("aof_rewrites", rewrites.count);
        report.field("aof_rewrites_consecutive_failures", rewrites.failures);
        report.field("aof_last_write_status", status(aof.writing.failure().is_some()));
        if aof.is_enabled() {
            report.field("aof_current_size", aof.writing.sizes.1);
            report.field("aof_base_size", rewrites.reference_size);
            report.flag("aof_pending_rewrite", is_waiting && !is_running);
            report.field("aof_buffer_length", aof.position - aof.secured);
            report.flag("aof_pending_bio_fsync", aof.writing.is_syncing());
            report.field("aof_delayed_fsync", aof.writing.late_syncs);
        }
    }

    pub fn measure_aof(&self, scrape: &mut Scrape) {
        let (writing, rewrites) = (&self.aof.writing, &self.aof.rewrites);
        scrape.gauge("aof_enabled", "Whether writes are logged.", self.aof.is_enabled());
        if self.aof.is_enabled() {
            let has_failed = writing.failure().is_some();
            scrape.gauge("aof_size_bytes", "The size of the log.", writing.sizes.1);
            scrape.gauge("aof_write_failed", "Whether the log cannot be written.", has_failed);
            scrape.counter("aof_slow_fsyncs", "Fsyncs of over 2 seconds.", writing.late_syncs);
            scrape.gauge("aof_rewriting", "Whether a rewrite runs.", rewrites.is_running());
            scrape.gauge(
                "aof_rewrite_failed",
                "Whether the last rewrite failed.",
                rewrites.has_failed(),
            );
            scrape.counter("aof_rewrites", "Rewrites of the log.", rewrites.count);
        }
    }

    pub fn reset_aof_stats(&mut self) {
        (self.aof.rewrites.count, self.aof.writing.late_syncs) = (0, 0);
    }
}
