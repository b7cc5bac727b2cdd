//! Options for primaries and replicas.

macro_rules! rows { ($($earlier:tt)*) => { table! { $($earlier)*
    "Replication" {
        /// The primary to follow.
        replicaof | "slaveof": Option<Primary> = "", Words(HostAndPort), IMMUTABLE, EFFECTIVE;
        /// Refuse writes with fewer healthy replicas than this.
        min_replicas_to_write | "min-slaves-to-write": usize =
            "0", Int(0, INT), MUTABLE, EFFECTIVE;
        /// Seconds of silence after which a replica is not healthy.
        min_replicas_max_lag | "min-slaves-max-lag": u64 = "10", Int(0, INT), MUTABLE, EFFECTIVE;
        /// The user as which a replica logs in to its primary.
        masteruser: Vec<u8> = "", Bytes, MUTABLE | SENSITIVE, EFFECTIVE;
        /// The password with which a replica logs in to its primary.
        masterauth: Vec<u8> = "", Bytes, MUTABLE | SENSITIVE, EFFECTIVE;
        /// Answer reads while the primary is out of reach.
        replica_serve_stale_data | "slave-serve-stale-data": bool =
            "yes", YesNo, MUTABLE, EFFECTIVE;
        /// Refuse writes from a replica's clients.
        replica_read_only | "slave-read-only": bool = "yes", YesNo, MUTABLE, EFFECTIVE;
        /// Whether a replica keeps its data rather than sync with a primary that has restarted
        /// without any. `auto` means when it is watched by a Sentinel or is in a cluster.
        replica_protect_data: Protection = "auto", OneOf, MUTABLE, EFFECTIVE;
        /// Sentinel promotes the lowest first, and never 0.
        replica_priority | "slave-priority": u64 = "100", Int(0, INT), MUTABLE, EFFECTIVE;
        /// Let Sentinel show this replica to clients.
        replica_announced: bool = "yes", YesNo, MUTABLE, EFFECTIVE;
        /// The address that a replica reports to its primary.
        replica_announce_ip | "slave-announce-ip": String =
            "", Hostname::OrAddress, MUTABLE, EFFECTIVE;
        /// The port that a replica reports to its primary.
        replica_announce_port | "slave-announce-port": u16 = "0", PORT, MUTABLE, EFFECTIVE;
        /// Free the old data in the background at a full sync.
        replica_lazy_flush | "slave-lazy-flush": bool = "no", YesNo, MUTABLE, NoEffect("The old data is always freed in the background.");
        /// Leave eviction to the primary.
        replica_ignore_maxmemory | "slave-ignore-maxmemory": bool =
            "yes", YesNo, MUTABLE, EFFECTIVE;
        /// Keep applying the primary's writes when the disk fails.
        replica_ignore_disk_write_errors: bool = "no", YesNo, MUTABLE, EFFECTIVE;
        /// What happens when a replicated or replayed command fails.
        propagation_error_behavior: PropagationErrorBehavior =
            "ignore", OneOf, MUTABLE, EFFECTIVE;
        /// How much history is kept for replicas that reconnect.
        repl_backlog_size: usize = "1048576", Size(1, LONG), MUTABLE, EFFECTIVE;
        /// Seconds without replicas after which the history is freed; 0 is never.
        repl_backlog_ttl: u64 = "3600", Int(0, LONG), MUTABLE, EFFECTIVE;
        /// Seconds of silence that end a replication link.
        repl_timeout: u64 = "60", Int(1, INT), MUTABLE, EFFECTIVE;
        /// Seconds between a primary's pings.
        repl_ping_replica_period | "repl-ping-slave-period": u64 =
            "10", Int(1, INT), MUTABLE, EFFECTIVE;
        /// Send fewer, later packets to replicas.
        repl_disable_tcp_nodelay: bool = "no", YesNo, MUTABLE, EFFECTIVE;
        /// Send a full sync straight to the socket.
        repl_diskless_sync: bool = "yes", YesNo, MUTABLE, EFFECTIVE;
        /// Seconds to wait for more replicas before a full sync.
        repl_diskless_sync_delay: u64 = "5", Int(0, INT), MUTABLE, EFFECTIVE;
        /// The number of replicas that ends that wait early.
        repl_diskless_sync_max_replicas: usize = "0", Int(0, INT), MUTABLE, EFFECTIVE;
        /// When a replica loads a full sync straight from the socket.
        repl_diskless_load: DisklessLoad = "disabled", OneOf, MUTABLE, EFFECTIVE;
        /// Delete the snapshots of full syncs when persistence is off.
        rdb_del_sync_files: bool = "no", YesNo, MUTABLE, EFFECTIVE;
        /// Seconds that a shutdown waits for replicas to catch up.
        shutdown_timeout: u64 = "10", Int(0, INT), MUTABLE, EFFECTIVE;
    }
}}}

pub(super) use rows;
