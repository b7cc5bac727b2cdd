//! The sections about clients and what they have asked for.

use redoubt_acl::Reason;
use redoubt_commands::table;
use redoubt_pubsub::Kind;

use super::Report;
use crate::client::Client;
use crate::event_loop;
use crate::server::Server;

pub(super) fn clients(server: &mut Server, report: &mut Report) {
    let (input, output) = server.stats.recent_largest_buffers();
    report.field("connected_clients", server.clients.len() - server.replication.replica_count());
    report.field("maxclients", server.config.maxclients);
    report.field("client_recent_max_input_buffer", input);
    report.field("client_recent_max_output_buffer", output);
    let count = |is_so: fn(&Client) -> bool| {
        server.clients.iter().filter(|(_, client)| is_so(client)).count()
    };
    report.field("blocked_clients", count(|client| client.wait.is_some()));
    report.field("tracking_clients", server.tracking.clients.len());
    report.field("pubsub_clients", server.subscriptions.clients().len());
    report.field("watching_clients", count(|client| !client.watch.keys.is_empty()));
    report.field(
        "clients_in_timeout_table",
        count(|client| client.wait.as_ref().is_some_and(|wait| wait.until.is_some())),
    );
    report.field("total_watched_keys", server.watches.queues().count());
    let (awaited, ending_with_key) = server.count_awaited_keys();
    report.field("total_blocking_keys", awaited);
    report.field("total_blocking_keys_on_nokey", ending_with_key);
}

pub(super) fn stats(server: &mut Server, report: &mut Report) {
    let (stats, clock, keys) = (&server.stats, &server.clock, server.keyspace.stats());
    report.field("total_connections_received", stats.connections_received);
    report.field("total_commands_processed", stats.total_commands());
    report.field("instantaneous_ops_per_sec", stats.rate(clock, |sample| sample.commands) as u64);
    report.field("total_net_input_bytes", stats.input_bytes);
    report.field("total_net_output_bytes", stats.output_bytes);
    report.decimal(
        "instantaneous_input_kbps",
        stats.rate(clock, |sample| sample.input_bytes) / 1024.0,
    );
    report.decimal(
        "instantaneous_output_kbps",
        stats.rate(clock, |sample| sample.output_bytes) / 1024.0,
    );
    let replication = stats.replication;
    report.field("total_net_repl_input_bytes", replication.input_bytes);
    report.field("total_net_repl_output_bytes", replication.output_bytes);
    report.decimal(
        "instantaneous_input_repl_kbps",
        stats.rate(clock, |sample| sample.replication.input_bytes) / 1024.0,
    );
    report.decimal(
        "instantaneous_output_repl_kbps",
        stats.rate(clock, |sample| sample.replication.output_bytes) / 1024.0,
    );
    report.field("sync_full", replication.full_syncs);
    report.field("sync_partial_ok", replication.partial_syncs);
    report.field("sync_partial_err", replication.refused_partial_syncs);
    report.field("unexpected_error_replies", replication.unexpected_errors);
    report.field("rejected_connections", stats.rejected_connections);
    report.field("expired_subkeys", keys.expired_fields);
    report.field("expired_keys", keys.expired_keys);
    report.decimal("expired_stale_perc", keys.stale_share * 100.0);
    report.field("expired_time_cap_reached_count", stats.expiry_slices_cut_short);
    report.field("expire_cycle_cpu_milliseconds", stats.expiry_nanos / 1_000_000);
    report.field("active_defrag_cpu_milliseconds", stats.defrag_nanos / 1_000_000);
    report.field("evicted_keys", keys.evicted_keys);
    report.field("evicted_clients", stats.evicted_clients);
    report.field("evicted_scripts", server.scripts.cache.evicted);
    let exceeded =
        server.memory_limit.exceeded_since.map(|since| clock.since(since)).unwrap_or_default();
    report.field("total_eviction_exceeded_time", (stats.over_memory_limit + exceeded).as_millis());
    report.field("current_eviction_exceeded_time", exceeded.as_millis());
    report.field("keyspace_hits", keys.hits);
    report.field("keyspace_misses", keys.misses);
    for (name, kind) in
        ["pubsub_channels", "pubsub_patterns", "pubsubshard_channels"].into_iter().zip(Kind::ALL)
    {
        report.field(name, server.subscriptions.names(kind).len());
    }
    let (tracked_keys, tracked_items, tracked_prefixes) = server.tracking.table.sizes();
    report.field("leases", server.keyspace.lease_count());
    report.field("tracking_total_keys", tracked_keys);
    report.field("tracking_total_items", tracked_items);
    report.field("tracking_total_prefixes", tracked_prefixes);
    report.field("migrate_cached_sockets", server.migration_links.len());
    report.field("latest_fork_usec", 0);
    report.field("total_forks", 0);
    report.field("total_error_replies", stats.errors);
    report.field("total_reads_processed", stats.reads);
    report.field("total_writes_processed", stats.writes);
    report.field("io_threaded_reads_processed", stats.threaded_reads);
    report.field("io_threaded_requests_parsed", stats.threaded_requests);
    report.field("client_query_buffer_limit_disconnections", stats.input_limit_disconnections);
    report.field("client_output_buffer_limit_disconnections", stats.output_limit_disconnections);
    let figures = event_loop::figures();
    let cycles = stats.rate(clock, |sample| sample.event_loop.cycles);
    let busy_micros = stats.rate(clock, |sample| sample.event_loop.busy_nanos) / 1000.0;
    report.field("eventloop_cycles", figures.cycles);
    report.field("eventloop_duration_sum", figures.busy_nanos / 1000);
    report.field("eventloop_duration_cmd_sum", figures.command_nanos / 1000);
    report.field("instantaneous_eventloop_cycles_per_sec", cycles as u64);
    report.field("instantaneous_eventloop_duration_usec", (busy_micros / cycles.max(1.0)) as u64);
    for (name, reason) in [
        ("auth", Reason::Auth),
        ("cmd", Reason::Command),
        ("key", Reason::Key),
        ("channel", Reason::Channel),
    ] {
        report
            .field(format_args!("acl_access_denied_{name}"), stats.access_denied[reason as usize]);
    }
}

pub(super) fn commands(server: &mut Server, report: &mut Report) {
    for (command, stats) in table::all().iter().zip(&server.stats.commands) {
        if stats.calls + stats.rejected > 0 {
            let per_call = stats.nanos as f64 / 1000.0 / stats.calls.max(1) as f64;
            report.field(
                format_args!("cmdstat_{}", command.name),
                format_args!(
                    "calls={},usec={},usec_per_call={per_call:.2},rejected_calls={},failed_calls={}",
                    stats.calls,
                    stats.nanos / 1000,
                    stats.rejected,
                    stats.failed
                ),
            );
        }
    }
}

pub(super) fn errors(server: &mut Server, report: &mut Report) {
    for (code, count) in &server.stats.errors_by_code {
        report.field(format_args!("errorstat_{code}"), format_args!("count={count}"));
    }
}

pub(super) fn latencies(server: &mut Server, report: &mut Report) {
    let config = &server.config;
    let percents =
        config.latency_tracking_info_percentiles.iter().filter(|_| config.latency_tracking);
    for (command, stats) in table::all().iter().zip(&server.stats.commands) {
        let describe = |&percent| {
            let micros = stats.durations.percentile(percent)? as f64 / 1000.0;
            Some(format!("p{percent}={micros:.3}"))
        };
        let values: Vec<String> = percents.clone().filter_map(describe).collect();
        if !values.is_empty() {
            report
                .field(format_args!("latency_percentiles_usec_{}", command.name), values.join(","));
        }
    }
}

pub(super) fn debug(server: &mut Server, report: &mut Report) {
    let (figures, stats) = (event_loop::figures(), &server.stats);
    report.field("eventloop_duration_aof_sum", stats.aof_nanos / 1000);
    report.field("eventloop_duration_cron_sum", (stats.cron_nanos + stats.expiry_nanos) / 1000);
    report.field("eventloop_duration_max", figures.longest_cycle_nanos / 1000);
    report.field("eventloop_cmd_per_cycle_max", figures.most_commands_in_cycle);
}
