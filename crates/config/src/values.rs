//! The types of the options that are more than a number, a switch or text.

/// An enum whose variants have names in redis.conf.
pub(crate) trait Choice: Copy + PartialEq + 'static {
    /// Every spelling, in the order in which Redis's error message lists them.
    const NAMES: &[(&str, Self)];

    fn name(self) -> &'static str;
}

macro_rules! choices {
    ($(
        #[doc = $doc:literal]
        $type:ident { $($variant:ident = $name:literal $(| $synonym:literal)?),+ $(,)? }
    )+) => {$(
        #[doc = $doc]
        #[derive(Clone, Copy, Debug, Eq, PartialEq)]
        pub enum $type {
            $(#[doc = concat!("`", $name, "`")] $variant),+
        }

        impl $type {
            /// The spelling in redis.conf.
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $name),+
                }
            }
        }

        impl Choice for $type {
            const NAMES: &[(&str, Self)] =
                &[$(($name, Self::$variant) $(, ($synonym, Self::$variant))?),+];

            fn name(self) -> &'static str {
                self.as_str()
            }
        }
    )+};
}

choices! {
    /// The least severe messages that are logged.
    LogLevel {
        Debug = "debug", Verbose = "verbose", Notice = "notice", Warning = "warning",
        Nothing = "nothing",
    }
    /// The form of a line of the log.
    LogFormat { Legacy = "legacy", Json = "json" }
    /// The service manager that is told when the server is ready.
    Supervised { Upstart = "upstart", Systemd = "systemd", Auto = "auto", No = "no" }
    /// Which clients may use a dangerous feature; `Local` means loopback and the unix socket.
    Permission { No = "no", Yes = "yes", Local = "local" }
    /// The syslog facility of log messages.
    SyslogFacility {
        User = "user", Local0 = "local0", Local1 = "local1", Local2 = "local2", Local3 = "local3",
        Local4 = "local4", Local5 = "local5", Local6 = "local6", Local7 = "local7",
    }
    /// Which keys are evicted at the memory limit.
    MaxmemoryPolicy {
        VolatileLru = "volatile-lru", VolatileLfu = "volatile-lfu",
        VolatileRandom = "volatile-random", VolatileTtl = "volatile-ttl",
        AllkeysLru = "allkeys-lru", AllkeysLfu = "allkeys-lfu", AllkeysRandom = "allkeys-random",
        NoEviction = "noeviction",
    }
    /// When the append-only file is flushed to disk.
    AppendFsync { EverySec = "everysec", Always = "always", No = "no" }
    /// When a replica loads a snapshot straight from the socket.
    DisklessLoad { Disabled = "disabled", OnEmptyDb = "on-empty-db", SwapDb = "swapdb" }
    /// What happens when a replicated or replayed command fails.
    PropagationErrorBehavior {
        Ignore = "ignore", Panic = "panic", PanicOnReplicas = "panic-on-replicas",
    }
    /// Whose serialised values are checked in depth.
    SanitizePayload { No = "no", Yes = "yes", Clients = "clients" }
    /// The channels that a new user may use.
    PubsubDefault { AllChannels = "allchannels", ResetChannels = "resetchannels" }
    /// Whether TLS clients must present a certificate.
    TlsAuthClients { No = "no", Yes = "yes", Optional = "optional" }
    /// How `oom-score-adj-values` are applied.
    OomScoreAdj { No = "no", Relative = "yes" | "relative", Absolute = "absolute" }
    /// When a replica refuses to sync with a primary that has restarted without its data.
    Protection { Auto = "auto", Yes = "yes", No = "no" }
    /// How redirections name a node.
    EndpointType { Ip = "ip", Hostname = "hostname", Unknown = "unknown-endpoint" }
}

bitflags::bitflags! {
    /// The SHUTDOWN arguments that a signal stands for. `SAVE` and `NOSAVE` are never both set.
    #[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
    pub struct ShutdownFlags: u8 {
        /// Save, even without `save` rules.
        const SAVE = 1;
        /// Do not save.
        const NOSAVE = 1 << 1;
        /// Do not wait for replicas.
        const NOW = 1 << 2;
        /// Exit even if saving fails.
        const FORCE = 1 << 3;
        /// In a cluster, have a replica take over first.
        const FAILOVER = 1 << 4;
    }

    /// The classes of keyspace notification to publish, and the channels to publish them on.
    #[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
    pub struct KeyspaceEvents: u16 {
        /// `g`: commands on keys of any type.
        const GENERIC = 1;
        /// `$`: string commands.
        const STRING = 1 << 1;
        /// `l`: list commands.
        const LIST = 1 << 2;
        /// `s`: set commands.
        const SET = 1 << 3;
        /// `h`: hash commands.
        const HASH = 1 << 4;
        /// `z`: sorted set commands.
        const ZSET = 1 << 5;
        /// `x`: expiry.
        const EXPIRED = 1 << 6;
        /// `e`: eviction.
        const EVICTED = 1 << 7;
        /// `t`: stream commands.
        const STREAM = 1 << 8;
        /// `d`: events of modules.
        const MODULE = 1 << 9;
        /// `A`: every class above.
        const ALL = (1 << 10) - 1;
        /// `n`: new keys.
        const NEW = 1 << 10;
        /// `K`: publish on `__keyspace@<db>__:<key>`.
        const KEYSPACE = 1 << 11;
        /// `E`: publish on `__keyevent@<db>__:<event>`.
        const KEYEVENT = 1 << 12;
        /// `m`: reads of missing keys.
        const KEY_MISS = 1 << 13;
    }
}

/// Save once `seconds` have passed since the last save, if there were at least `changes` writes.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct SaveRule {
    /// At least 1.
    pub seconds: u64,
    /// The number of writes.
    pub changes: u64,
}

/// How much unsent output disconnects a client. A size of 0 is no limit.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub struct OutputLimit {
    /// The bytes that disconnect at once.
    pub hard: usize,
    /// The bytes that disconnect when they last for `soft_seconds`.
    pub soft: usize,
    /// How long a client may stay above `soft`.
    pub soft_seconds: u64,
}

/// The output limit of each class of client.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub struct OutputLimits {
    /// Ordinary clients.
    pub normal: OutputLimit,
    /// Replicas.
    pub replica: OutputLimit,
    /// Subscribers.
    pub pubsub: OutputLimit,
}

/// A limit on the memory of all clients together. `Bytes(0)` is no limit.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum ClientMemory {
    /// A size.
    Bytes(u64),
    /// A share of `maxmemory`, from 1 to 100.
    Percent(u8),
}

/// The primary that a replica follows.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Primary {
    /// Its name or address.
    pub host: String,
    /// Its client port.
    pub port: u16,
}

/// The arguments of one line of a directive that may be repeated.
pub type Arguments = Vec<Vec<u8>>;
