//! The metrics of the process, its clients and their commands.

use std::time::Duration;

use redoubt_acl::Reason;
use redoubt_commands::table;
use redoubt_metrics::{Distribution, Scrape, labelled};

use crate::process::{self, CpuTime};
use crate::server::Server;
use crate::stats::CommandStats;
use crate::{REDIS_VERSION, VERSION, event_loop};

/// The limits of the latency buckets in microseconds. Each is a series for every command in use.
const LATENCY_LIMITS: [u64; 9] = [4, 16, 64, 250, 1_000, 4_000, 16_000, 100_000, 1_000_000];

pub(super) fn process(server: &Server, scrape: &mut Scrape) {
    let build = [("version", VERSION), ("redis_version", REDIS_VERSION), ("mode", server.mode())];
    let build = build.map(|(label, value)| (label, value.to_owned())).to_vec();
    scrape.gauges("build_info", "The version and the mode.", [(build, true)]);
    scrape.gauge("uptime_seconds", "The time since the start.", server.clock.uptime());
    let CpuTime { user, system } = CpuTime::of(libc::RUSAGE_SELF);
    let times = labelled("mode", [("user", user), ("system", system)]);
    scrape.counters("cpu_seconds", "Processor time of all threads.", times);
    let busy = Duration::from_nanos(event_loop::figures().busy_nanos);
    scrape.counter("busy_seconds", "Time in which the thread for commands was not idle.", busy);
    if let Some(bytes) = process::resident_bytes() {
        scrape.gauge("memory_resident_bytes", "Physical memory of the process.", bytes);
    }
    if let Some(bytes) = process::swapped_bytes() {
        scrape.gauge("memory_swapped_bytes", "Memory of the process that is in swap.", bytes);
    }
}

pub(super) fn clients(server: &Server, scrape: &mut Scrape) {
    let stats = &server.stats;
    let blocked = server.clients.iter().filter(|(_, client)| client.wait.is_some()).count();
    scrape.gauge("clients", "Open connections, those of replicas included.", server.clients.len());
    scrape.gauge("clients_max", "The option maxclients.", server.config.maxclients);
    scrape.gauge("clients_blocked", "Clients that wait in a command.", blocked);
    scrape.counter("connections_received", "Connections accepted.", stats.connections_received);
    scrape.counter("connections_rejected", "Connections turned away.", stats.rejected_connections);
    let dropped = [
        ("input_limit", stats.input_limit_disconnections),
        ("output_limit", stats.output_limit_disconnections),
        ("memory_limit", stats.evicted_clients),
    ];
    let dropped = labelled("reason", dropped);
    scrape.counters("connections_dropped", "Connections closed for their buffers.", dropped);
    let traffic = labelled("direction", [("in", stats.input_bytes), ("out", stats.output_bytes)]);
    scrape.counters("network_bytes", "Traffic with clients and replicas.", traffic);
    let denied = [
        ("auth", Reason::Auth),
        ("command", Reason::Command),
        ("key", Reason::Key),
        ("channel", Reason::Channel),
    ];
    let denied = denied.map(|(name, reason)| (name, stats.access_denied[reason as usize]));
    scrape.counters("access_denied", "Refusals by the ACL.", labelled("reason", denied));
}

pub(super) fn commands(server: &Server, scrape: &mut Scrape) {
    let all = table::all().iter().zip(&server.stats.commands);
    let used = all.filter(|(_, stats)| stats.calls + stats.rejected > 0);
    let used: Vec<_> = used.map(|(command, stats)| (command.name, stats)).collect();
    let by_command = |count: fn(&CommandStats) -> u64| {
        labelled("command", used.iter().map(move |&(name, stats)| (name, count(stats))))
    };
    scrape.counters("commands", "Commands that ran.", by_command(|stats| stats.calls));
    let (failed, rejected) = (by_command(|stats| stats.failed), by_command(|stats| stats.rejected));
    scrape.counters("commands_failed", "Commands that ran and gave an error.", failed);
    scrape.counters("commands_rejected", "Commands that were refused before they ran.", rejected);
    let timed = used.iter().filter(|_| server.config.latency_tracking);
    let durations = labelled("command", timed.map(|&(name, stats)| (name, distribution(stats))));
    scrape.histograms("command_duration_seconds", "The time that commands ran for.", durations);
    let errors = server.stats.errors_by_code.iter().map(|(code, &count)| (code, count));
    scrape.counters("errors", "Error replies, by their first word.", labelled("code", errors));
}

fn distribution(stats: &CommandStats) -> Distribution {
    let counts = stats.durations.counts_between(&LATENCY_LIMITS.map(|micros| micros * 1000));
    let limits = LATENCY_LIMITS.iter().map(|&micros| micros as f64 / 1e6).chain([f64::INFINITY]);
    Distribution { sum: stats.nanos as f64 / 1e9, buckets: limits.zip(counts).collect() }
}
