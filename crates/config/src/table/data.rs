//! Options for keys, their encodings and their memory.

macro_rules! rows { ($($earlier:tt)*) => { table! { $($earlier)*
    "Keys" {
        /// The number of databases.
        databases: usize = "16", Int(1, 1_000_000), IMMUTABLE, EFFECTIVE;
        /// How much time goes into finding expired keys that nobody reads.
        active_expire_effort: u64 = "1", Int(1, 10), MUTABLE, EFFECTIVE;
        /// Free big expired values in the background.
        lazyfree_lazy_expire: bool = "no", YesNo, MUTABLE, EFFECTIVE;
        /// Free big overwritten values in the background.
        lazyfree_lazy_server_del: bool = "no", YesNo, MUTABLE, EFFECTIVE;
        /// Make DEL work like UNLINK.
        lazyfree_lazy_user_del: bool = "no", YesNo, MUTABLE, EFFECTIVE;
        /// Make ASYNC the default of FLUSHDB and FLUSHALL.
        lazyfree_lazy_user_flush: bool = "no", YesNo, MUTABLE, EFFECTIVE;
        /// Resize tables during idle time.
        activerehashing: bool = "yes", YesNo, MUTABLE, INTERNAL;
    }

    "Encodings" {
        /// The most fields of a compact hash.
        hash_max_listpack_entries | "hash-max-ziplist-entries": usize =
            "512", Int(0, LONG), MUTABLE, EFFECTIVE;
        /// The longest field or value of a compact hash.
        hash_max_listpack_value | "hash-max-ziplist-value": usize =
            "64", Size(0, LONG), MUTABLE, EFFECTIVE;
        /// The most elements in a node of a list; -1 to -5 mean 4, 8, 16, 32 or 64 KB.
        list_max_listpack_size | "list-max-ziplist-size": i64 =
            "-2", Int(INT_MIN, INT), MUTABLE, EFFECTIVE;
        /// The most members of a compact set of integers.
        set_max_intset_entries: usize = "512", Int(0, LONG), MUTABLE, EFFECTIVE;
        /// The most members of any other compact set.
        set_max_listpack_entries: usize = "128", Int(0, LONG), MUTABLE, EFFECTIVE;
        /// The longest member of a compact set.
        set_max_listpack_value: usize = "64", Int(0, LONG), MUTABLE, EFFECTIVE;
        /// The most members of a compact sorted set.
        zset_max_listpack_entries | "zset-max-ziplist-entries": usize =
            "128", Int(0, LONG), MUTABLE, EFFECTIVE;
        /// The longest member of a compact sorted set.
        zset_max_listpack_value | "zset-max-ziplist-value": usize =
            "64", Size(0, LONG), MUTABLE, EFFECTIVE;
        /// Nodes at each end of a list that stay uncompressed; 0 compresses none.
        list_compress_depth: usize = "0", Int(0, INT), MUTABLE, NO_LIST_LZF;
        /// The largest sparse HyperLogLog.
        hll_sparse_max_bytes: usize = "3000", Size(0, LONG), MUTABLE, EFFECTIVE;
        /// The largest node of a stream.
        stream_node_max_bytes: usize = "4096", Size(0, LONG), MUTABLE, EFFECTIVE;
        /// The most entries in a node of a stream.
        stream_node_max_entries: usize = "100", Int(0, LONG), MUTABLE, EFFECTIVE;
    }

    "Memory" {
        /// The memory at which keys are evicted or writes refused; 0 is no limit.
        maxmemory: u64 = "0", Size(0, ULONG), MUTABLE, EFFECTIVE;
        /// Which keys are evicted.
        maxmemory_policy: MaxmemoryPolicy = "noeviction", OneOf, MUTABLE, EFFECTIVE;
        /// How many keys are compared for each eviction.
        maxmemory_samples: usize = "5", Int(1, 64), MUTABLE, EFFECTIVE;
        /// The most leases of LEASE.GET that stand at once. Beyond it, the one nearest to its end is voided.
        max_leases: usize = "65536", Int(1, INT), MUTABLE, EFFECTIVE;
        /// How long eviction may hold up a command.
        maxmemory_eviction_tenacity: u64 = "10", Int(0, 100), MUTABLE, EFFECTIVE;
        /// How slowly a key's access counter grows.
        lfu_log_factor: u64 = "10", Int(0, INT), MUTABLE, EFFECTIVE;
        /// Idle minutes that lower a key's access counter by one.
        lfu_decay_time: u64 = "1", Int(0, INT), MUTABLE, EFFECTIVE;
        /// Free big evicted values in the background.
        lazyfree_lazy_eviction: bool = "no", YesNo, MUTABLE, EFFECTIVE;
        /// Move keys and values out of sparsely used pages, so that those go back to the system.
        activedefrag: bool = "yes", YesNo, MUTABLE, EFFECTIVE;
        /// The waste below which nothing is moved.
        active_defrag_ignore_bytes: u64 = "16777216", Size(1, LONG), MUTABLE, EFFECTIVE;
        /// The percentage of waste at which moving starts.
        active_defrag_threshold_lower: u64 = "10", Int(0, 1000), MUTABLE, EFFECTIVE;
        /// The percentage of waste at which moving gets the most time.
        active_defrag_threshold_upper: u64 = "100", Int(0, 1000), MUTABLE, EFFECTIVE;
        /// The least share of CPU time for moving, in percent.
        active_defrag_cycle_min: u64 = "1", Int(1, 99), MUTABLE, EFFECTIVE;
        /// The greatest share of CPU time for moving, in percent.
        active_defrag_cycle_max: u64 = "25", Int(1, 99), MUTABLE, EFFECTIVE;
        /// The largest collection that is moved in one step.
        active_defrag_max_scan_fields: usize = "1000", Int(1, LONG), MUTABLE, INTERNAL;
        /// Return unused pages to the system from a background thread.
        jemalloc_bg_thread: bool = "yes", YesNo, MUTABLE, INTERNAL;
    }
}}}

pub(super) use rows;
