//! Options for snapshots and the append-only file.

macro_rules! rows { ($($earlier:tt)*) => { table! { $($earlier)*
    "Snapshots" {
        /// The working folder, which holds the data files.
        dir: PathBuf = ".", Directory, PROTECTED, EFFECTIVE;
        /// The snapshot's file.
        dbfilename: PathBuf = "dump.rdb", FileName("dbfilename"), PROTECTED, EFFECTIVE;
        /// Save when that many seconds have passed with at least that many changes. Lines add up;
        /// `""` removes all rules.
        save: Vec<SaveRule> = "3600 1 300 100 60 10000", Words(SaveRules), MUTABLE, EFFECTIVE;
        /// Refuse writes while saving fails.
        stop_writes_on_bgsave_error: bool = "yes", YesNo, MUTABLE, EFFECTIVE;
        /// Compress long strings in snapshots.
        rdbcompression: bool = "yes", YesNo, MUTABLE, EFFECTIVE;
        /// End snapshots with a checksum.
        rdbchecksum: bool = "yes", YesNo, IMMUTABLE, EFFECTIVE;
        /// The format of snapshots: 11, or 10 for Redis 7.0. Deadlines of hash fields need 12.
        rdb_version: u32 = "11", Int(10, 11), MUTABLE, EFFECTIVE;
        /// Flush a background save to disk in steps while it is written.
        rdb_save_incremental_fsync: bool = "yes", YesNo, MUTABLE, EFFECTIVE;
        /// Microseconds to pause after saving each key, for tests.
        rdb_key_save_delay: i64 = "0", Int(INT_MIN, INT), MUTABLE | HIDDEN, EFFECTIVE;
        /// Microseconds to pause after loading each key, for tests.
        key_load_delay: i64 = "0", Int(INT_MIN, INT), MUTABLE | HIDDEN, EFFECTIVE;
        /// Bytes loaded between turns of the event loop.
        loading_process_events_interval_bytes: usize =
            "2097152", Size(1024, INT), MUTABLE | HIDDEN, INTERNAL;
    }

    "Append-only file" {
        /// Log every write to disk.
        appendonly: bool = "no", YesNo, MUTABLE, EFFECTIVE;
        /// When the log is flushed to disk.
        appendfsync: AppendFsync = "everysec", OneOf, MUTABLE, EFFECTIVE;
        /// The start of the names of the log's files.
        appendfilename: PathBuf = "appendonly.aof", FileName("appendfilename"), IMMUTABLE, EFFECTIVE;
        /// The folder of the log's files.
        appenddirname: PathBuf = "appendonlydir", FolderName("appenddirname"), IMMUTABLE, EFFECTIVE;
        /// Do not flush the log during a save or rewrite.
        no_appendfsync_on_rewrite: bool = "no", YesNo, MUTABLE, EFFECTIVE;
        /// The growth that starts a rewrite; 0 is never.
        auto_aof_rewrite_percentage: u64 = "100", Int(0, INT), MUTABLE, EFFECTIVE;
        /// The size below which growth starts no rewrite.
        auto_aof_rewrite_min_size: u64 = "67108864", Size(0, LONG), MUTABLE, EFFECTIVE;
        /// Start from a log whose last command is cut off.
        aof_load_truncated: bool = "yes", YesNo, MUTABLE, EFFECTIVE;
        /// Write the base of the log as a snapshot.
        aof_use_rdb_preamble: bool = "yes", YesNo, MUTABLE, EFFECTIVE;
        /// Note the time in the log.
        aof_timestamp_enabled: bool = "no", YesNo, MUTABLE, EFFECTIVE;
        /// Put a checksum before each batch of writes, in a line that Redis skips.
        aof_checksums: bool = "no", YesNo, MUTABLE, EFFECTIVE;
        /// Flush a rewrite to disk in steps while it is written.
        aof_rewrite_incremental_fsync: bool = "yes", YesNo, MUTABLE, EFFECTIVE;
        /// Keep the files that a rewrite has replaced.
        aof_disable_auto_gc: bool = "no", YesNo, MUTABLE | HIDDEN, EFFECTIVE;
    }
}}}

pub(super) use rows;
