//! Options for the process, its log and its diagnostics.

macro_rules! rows { ($($earlier:tt)*) => { table! { $($earlier)*
    "Process" {
        /// Detach from the terminal and run in the background.
        daemonize: bool = "no", YesNo, IMMUTABLE, EFFECTIVE;
        /// The service manager to tell when the server is ready.
        supervised: Supervised = "no", OneOf, IMMUTABLE, EFFECTIVE;
        /// A file that holds the process ID while the server runs.
        pidfile: PathBuf = "", Text, IMMUTABLE, EFFECTIVE;
        /// How many times a second periodic work runs, such as expiry and timeouts.
        hz: u64 = "10", Clamped(1, 500), MUTABLE, EFFECTIVE;
        /// The SHUTDOWN arguments that SIGINT stands for.
        shutdown_on_sigint: ShutdownFlags = "default", Words(Shutdown), MUTABLE, EFFECTIVE;
        /// The SHUTDOWN arguments that SIGTERM stands for.
        shutdown_on_sigterm: ShutdownFlags = "default", Words(Shutdown), MUTABLE, EFFECTIVE;
        /// The path of a module to load, and its arguments.
        loadmodule: Vec<Arguments> = "", Repeated(1, usize::MAX), FILE_ONLY, RESTRICTED;
        /// Tell the kernel which process to kill first when memory runs out.
        oom_score_adj: OomScoreAdj = "no", OneOf, MUTABLE, EFFECTIVE;
        /// The scores of a primary and a replica. The third is unused, since there is no child process.
        oom_score_adj_values: [i64; 3] = "0 200 800", Words(OomScores), MUTABLE, EFFECTIVE;
        /// Raise `hz` with the number of clients.
        dynamic_hz: bool = "yes", YesNo, MUTABLE, INTERNAL;
        /// The data thread, and as many more as are to read, parse, encrypt and write for it.
        io_threads: usize = "1", Int(1, 128), IMMUTABLE, EFFECTIVE;
        /// Let the I/O threads read as well as write.
        io_threads_do_reads: bool = "no", YesNo, IMMUTABLE, ALWAYS_READING;
        /// The CPUs for the main and I/O threads.
        server_cpulist | "server_cpulist": String = "", Text, IMMUTABLE, NO_PINNING;
        /// The CPUs for background threads.
        bio_cpulist | "bio_cpulist": String = "", Text, IMMUTABLE, NO_PINNING;
        /// The CPUs for the child that rewrites the append-only file.
        aof_rewrite_cpulist | "aof_rewrite_cpulist": String = "", Text, IMMUTABLE, NO_FORK;
        /// The CPUs for the child that saves.
        bgsave_cpulist | "bgsave_cpulist": String = "", Text, IMMUTABLE, NO_FORK;
        /// Turn off transparent huge pages, which make forks costly.
        disable_thp: bool = "yes", YesNo, IMMUTABLE, NO_FORK;
        /// Print the logo even when the log is not a terminal.
        always_show_logo: bool = "no", YesNo, IMMUTABLE, COSMETIC;
        /// Describe the server in its process title.
        set_proc_title: bool = "yes", YesNo, IMMUTABLE, COSMETIC;
        /// The form of the process title.
        proc_title_template: String =
            "{title} {listen-addr} {server-mode}", Text, MUTABLE, COSMETIC;
        /// The locale in which text is ordered.
        locale_collate: String = "", Text, MUTABLE, BYTEWISE;
        /// Milliseconds that a script runs before other clients get BUSY; 0 for never.
        busy_reply_threshold | "lua-time-limit": u64 = "5000", Int(0, LONG), MUTABLE, EFFECTIVE;
    }

    "Log and diagnostics" {
        /// The file to log to; standard output if empty.
        logfile: PathBuf = "", Text, IMMUTABLE, EFFECTIVE;
        /// The least severe messages that are logged.
        loglevel: LogLevel = "notice", OneOf, MUTABLE, EFFECTIVE;
        /// Redis's lines, or a JSON object on each line.
        log_format: LogFormat = "legacy", OneOf, MUTABLE, EFFECTIVE;
        /// The HTTP port for `/metrics`, `/healthz` and `/readyz`, at the `bind` addresses; 0 turns it off.
        metrics_port: u16 = "0", PORT, MUTABLE, EFFECTIVE;
        /// Keep keys and values out of the log.
        hide_user_data_from_log: bool = "no", YesNo, MUTABLE, EFFECTIVE;
        /// Send the log to syslog too.
        syslog_enabled: bool = "no", YesNo, IMMUTABLE, EFFECTIVE;
        /// The program's name in syslog.
        syslog_ident: String = "redis", Text, IMMUTABLE, EFFECTIVE;
        /// The facility in syslog.
        syslog_facility: SyslogFacility = "local0", OneOf, IMMUTABLE, EFFECTIVE;
        /// Microseconds from which a command counts as slow; -1 is never.
        slowlog_log_slower_than: i64 = "10000", Int(-1, LONG), MUTABLE, EFFECTIVE;
        /// How many slow commands are kept.
        slowlog_max_len: usize = "128", Int(0, LONG), MUTABLE, EFFECTIVE;
        /// Milliseconds from which a delay is recorded; 0 is never.
        latency_monitor_threshold: u64 = "0", Int(0, LONG), MUTABLE, EFFECTIVE;
        /// Keep a latency histogram for each command.
        latency_tracking: bool = "yes", YesNo, MUTABLE, EFFECTIVE;
        /// The latency percentiles that INFO shows.
        latency_tracking_info_percentiles: Vec<f64> =
            "50 99 99.9", Words(Percentiles), MUTABLE, EFFECTIVE;
        /// Log a report after a crash.
        crash_log_enabled: bool = "yes", YesNo, MUTABLE, INTERNAL;
        /// Test the memory after a crash.
        crash_memcheck_enabled: bool = "yes", YesNo, MUTABLE, INTERNAL;
        /// Advice to leave out of the log: any of `somaxconn`, `swap`, `memory-limit` and `persistence`, as one value.
        ignore_warnings: String = "", Text, MUTABLE, EFFECTIVE;
        /// Exit rather than abort after a failed assertion.
        use_exit_on_panic: bool = "no", YesNo, MUTABLE | HIDDEN, INTERNAL;
        /// Milliseconds of stall after which a stack trace is logged.
        watchdog_period: u64 = "0", Int(0, INT), MUTABLE | HIDDEN, INTERNAL;
    }
}}}

pub(super) use rows;
