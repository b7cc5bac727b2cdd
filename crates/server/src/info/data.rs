//! The sections about the data and its files.

use std::time::Duration;

use super::Report;
use crate::server::Server;

pub(super) fn persistence(server: &mut Server, report: &mut Report) {
    let saving = &server.saving;
    server.report_loading(report);
    report.field("rdb_changes_since_last_save", server.unsaved_changes());
    let (written, total) = server.snapshots.progress();
    let seconds =
        |duration: Option<Duration>| duration.map_or(-1, |duration| duration.as_secs() as i64);
    report.field("current_cow_size", server.snapshot_bytes());
    report.decimal("current_fork_perc", 100.0 * written as f64 / total.max(1) as f64);
    report.field("current_save_keys_processed", written);
    report.field("current_save_keys_total", total);
    report.flag("rdb_bgsave_in_progress", server.is_saving() || server.is_syncing_diskless());
    report.field("rdb_last_bgsave_time_sec", seconds(saving.last_duration));
    report.field(
        "rdb_current_bgsave_time_sec",
        seconds(saving.started.map(|start| server.clock.since(start))),
    );
    report.field("rdb_last_save_time", saving.last_save_time);
    report.field("rdb_last_bgsave_status", if saving.has_failed() { "err" } else { "ok" });
    report.field("rdb_saves", saving.saves);
    report.field("rdb_last_load_keys_expired", saving.last_load.1);
    report.field("rdb_last_load_keys_loaded", saving.last_load.0);
    server.report_aof(report);
}

pub(super) fn keyspace(server: &mut Server, report: &mut Report) {
    for (index, database) in
        server.keyspace.databases().iter().enumerate().filter(|(_, database)| !database.is_empty())
    {
        let (keys, expires, mean_ttl) = (
            database.visible_len(),
            database.expiring_len(),
            database.mean_ttl(server.keyspace.now()),
        );
        report.field(
            format_args!("db{index}"),
            format_args!(
                "keys={keys},expires={expires},avg_ttl={mean_ttl},subexpiry={}",
                database.timed_hashes_len()
            ),
        );
    }
}
