//! The metrics of the data: its memory, its keys and its files.

use redoubt_metrics::{Scrape, labelled};

use crate::server::Server;

pub(super) fn memory(server: &mut Server, scrape: &mut Scrape) {
    let used = server.stats.measure_memory();
    scrape.gauge("memory_used_bytes", "Memory allocated.", used);
    scrape.gauge("memory_peak_bytes", "The most that was allocated.", server.stats.peak_memory);
    let not_counted = server.memory_not_counted();
    scrape.gauge("memory_not_counted_bytes", "Buffers that maxmemory leaves out.", not_counted);
    let limit =
        labelled("policy", [(server.config.maxmemory_policy.as_str(), server.config.maxmemory)]);
    scrape.gauges("memory_max_bytes", "The option maxmemory; 0 is no limit.", limit);
}

pub(super) fn keyspace(server: &Server, scrape: &mut Scrape) {
    let databases = server.keyspace.databases().iter().enumerate();
    let in_use = databases.filter(|(index, database)| *index == 0 || !database.is_empty());
    let keys = in_use.clone().map(|(index, database)| (index, database.len()));
    let expiring = in_use.map(|(index, database)| (index, database.expiring_len()));
    scrape.gauges("keys", "Keys.", labelled("db", keys));
    scrape.gauges("keys_expiring", "Keys with a deadline.", labelled("db", expiring));
    let stats = server.keyspace.stats();
    scrape.counter("keyspace_hits", "Reads that found their key.", stats.hits);
    scrape.counter("keyspace_misses", "Reads that did not find their key.", stats.misses);
    scrape.counter("keys_expired", "Keys removed at their deadline.", stats.expired_keys);
    scrape.counter("keys_evicted", "Keys removed to make room.", stats.evicted_keys);
}

pub(super) fn persistence(server: &Server, scrape: &mut Scrape) {
    let saving = &server.saving;
    scrape.gauge("loading", "Whether a snapshot or log is being loaded.", server.loading.is_some());
    scrape.gauge("rdb_unsaved_changes", "Changes since the last save.", server.unsaved_changes());
    scrape.gauge("rdb_saving", "Whether a background save runs.", server.is_saving());
    scrape.gauge("rdb_save_failed", "Whether the last save failed.", saving.has_failed());
    scrape.counter("rdb_saves", "Saves.", saving.saves);
    let time = saving.last_save_time;
    scrape.gauge("rdb_last_save_timestamp_seconds", "The last save, or else the start.", time);
    server.measure_aof(scrape);
}
