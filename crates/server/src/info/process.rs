//! The sections about the process: what it is, and its memory and processor time.

use std::env;

use super::Report;
use crate::memory::{Breakdown, ratio};
use crate::process::{self, CpuTime};
use crate::server::Server;
use crate::{REDIS_VERSION, VERSION};

pub(super) fn server(server: &mut Server, report: &mut Report) {
    let (config, system, uptime) =
        (&server.config, rustix::system::uname(), server.clock.uptime().as_secs());
    report.field("redis_version", REDIS_VERSION);
    report.field("redoubt_version", VERSION);
    report.field("redis_mode", server.mode());
    report.field(
        "os",
        [system.sysname(), system.release(), system.machine()]
            .map(|part| part.to_string_lossy())
            .join(" "),
    );
    report.field("arch_bits", usize::BITS);
    report.field("multiplexing_api", if cfg!(target_os = "linux") { "epoll" } else { "kqueue" });
    report.field("process_id", std::process::id());
    report.field("process_supervised", process::supervisor(config.supervised).as_str());
    report.field("run_id", &server.run_id);
    report.field("tcp_port", if config.port == 0 { config.tls_port } else { config.port });
    report.field("server_time_usec", server.clock.unix().as_micros());
    report.field("uptime_in_seconds", uptime);
    report.field("uptime_in_days", uptime / 86_400);
    report.field("hz", config.hz);
    report.field("configured_hz", config.hz);
    report.field("lru_clock", server.clock.unix().as_secs() % (1 << 24));
    report.field("executable", env::current_exe().unwrap_or_default().display());
    report.field("config_file", server.config_file.clone().unwrap_or_default().display());
    report.flag("io_threads_active", config.io_threads > 1);
    let addresses: String = config.bind.iter().map(|address| format!(",bind={address}")).collect();
    if let Some(delay) = server.shutdown_delay() {
        report.field("shutdown_in_milliseconds", delay);
    }
    if server.listeners.has_tcp() {
        report.field("listener0", format_args!("name=tcp{addresses},port={}", config.port));
    }
    if server.listeners.has_unix() {
        report.field("listener1", format_args!("name=unix,bind={}", config.unixsocket.display()));
    }
    if server.listeners.has_tls() {
        report.field("listener2", format_args!("name=tls{addresses},port={}", config.tls_port));
    }
}

pub(super) fn memory(server: &mut Server, report: &mut Report) {
    let memory = server.memory_breakdown();
    let Breakdown { used, peak, startup, clients, active, .. } = memory;
    let (overhead, dataset) = (memory.overhead(), memory.dataset());

    report.bytes("used_memory", used);
    if let Some(resident) = memory.resident {
        report.bytes("used_memory_rss", resident);
        report.decimal("mem_fragmentation_ratio", ratio(resident, used));
        report.field("mem_fragmentation_bytes", resident as i64 - used as i64);
    }
    report.bytes("used_memory_peak", peak);
    report.field("used_memory_peak_perc", format_args!("{:.2}%", 100.0 * ratio(used, peak)));
    report.field("used_memory_overhead", overhead);
    report.field("used_memory_startup", startup);
    report.field("used_memory_dataset", dataset);
    report.field(
        "used_memory_dataset_perc",
        format_args!("{:.2}%", 100.0 * ratio(dataset, memory.growth())),
    );
    report.field("allocator_allocated", used);
    report.field("allocator_active", active);
    report.decimal("allocator_frag_ratio", ratio(active, used));
    report.field("allocator_frag_bytes", active as i64 - used as i64);
    if let Some(total) = process::system_memory() {
        report.bytes("total_system_memory", total);
    }
    server.scripts.report_memory(report);
    report.bytes("maxmemory", server.config.maxmemory as usize);
    report.field("maxmemory_policy", server.config.maxmemory_policy.as_str());
    report.field("mem_not_counted_for_evict", server.memory_not_counted());
    let (stream, kept) = (server.backlog_bytes(), server.config.repl_backlog_size);
    // With no replica, all of the stream that is still held belongs to the backlog.
    let has_replicas = server.replication.replica_count() > 0;
    report.field("mem_replication_backlog", if has_replicas { stream.min(kept) } else { stream });
    report.field("mem_total_replication_buffers", stream);
    report
        .field("mem_clients_slaves", if has_replicas { server.replica_buffer_bytes() } else { 0 });
    report.field("mem_clients_normal", clients);
    report.field("mem_aof_buffer", server.aof.buffer_bytes());
    report.field("mem_allocator", "redoubt");
    report.field("active_defrag_running", server.defrag.cpu_percent());
    report.field(
        "lazyfree_pending_objects",
        server.keyspace.reclaimer().pending() as usize + server.scripts.flushed.pending(),
    );
    report.field(
        "lazyfreed_objects",
        server.keyspace.reclaimer().freed() as usize + server.scripts.flushed.freed,
    );
}

pub(super) fn cpu(_: &mut Server, report: &mut Report) {
    for (suffix, who) in [
        ("", libc::RUSAGE_SELF),
        ("_children", libc::RUSAGE_CHILDREN),
        #[cfg(target_os = "linux")]
        ("_main_thread", libc::RUSAGE_THREAD),
    ] {
        let time = CpuTime::of(who);
        report.field(
            format_args!("used_cpu_sys{suffix}"),
            format_args!("{:.6}", time.system.as_secs_f64()),
        );
        report.field(
            format_args!("used_cpu_user{suffix}"),
            format_args!("{:.6}", time.user.as_secs_f64()),
        );
    }
}
