//! The parts of a running server, each of which keeps its own state.

use std::cell::RefCell;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use rand::RngExt;
use rand::rngs::SmallRng;
use redoubt_commands::{EffectLog, Effects};
use redoubt_config::{Config, MaxmemoryPolicy};
use redoubt_datastructures::stream::NodeLimits;
use redoubt_io_threads::IoThreads;
use redoubt_keyspace::{AccessPolicy, Freeing, Keyspace, Layout, Limits, MaxLeases, Settings};
use redoubt_protocol::Reply;
use redoubt_pubsub::Subscriptions;
use tokio::sync::Notify;

use crate::aof::Aof;
use crate::caching::Tracking;
use crate::clients::{Clients, Handle};
use crate::clock::Clock;
use crate::cluster;
use crate::debug::Switches;
use crate::defrag::Defrag;
use crate::execute::{Commands, Delivery, Running};
use crate::loading::Loading;
use crate::memory_limit::MemoryLimit;
use crate::metrics::Metrics;
use crate::migrate;
use crate::net::{Burst, Listeners, Scratch, Tls};
use crate::pause::Pauses;
use crate::process::OomScore;
use crate::profiling::Profile;
use crate::replication::Replication;
use crate::saving::Saving;
use crate::scripts::Scripting;
use crate::security::Security;
use crate::shutdown::Stop;
use crate::snapshots::Snapshots;
use crate::stats::Stats;
use crate::transactions::Watches;
use crate::waiting::Waiting;

/// The server as its tasks hold it. No borrow lasts across an `await`.
pub(crate) type Shared = Rc<RefCell<Server>>;

pub(crate) struct Server {
    pub config: Config,
    pub config_file: Option<PathBuf>,
    /// Tells this run of the process from all others.
    pub run_id: String,
    pub clock: Clock,
    pub rng: SmallRng,
    pub keyspace: Keyspace,
    pub commands: Commands,
    pub clients: Clients,
    pub listeners: Listeners,
    pub tls: Tls,
    pub io_threads: IoThreads,
    pub security: Security,
    /// The replies of the client being served, until they are written or queued.
    pub reply: Reply,
    pub scratch: Scratch,
    pub burst: Burst,
    pub delivery: Delivery,
    pub running: Running,
    /// The effects of the running command, until they join the log.
    pub effects: Effects,
    pub effect_log: EffectLog,
    /// Whether anything follows changes to keys; see [`Self::update_followers`].
    pub is_followed: bool,
    pub waiting: Waiting,
    pub watches: Watches,
    pub subscriptions: Subscriptions<Handle>,
    pub tracking: Tracking,
    pub pauses: Pauses,
    pub migration_links: migrate::Links,
    pub scripts: Scripting,
    pub memory_limit: MemoryLimit,
    pub defrag: Defrag,
    /// Wakes the task that works in slices between the turns of clients.
    pub background: Arc<Notify>,
    pub snapshots: Snapshots,
    /// This server as a node, in cluster mode.
    pub cluster: Option<cluster::Node>,
    pub loading: Option<Loading>,
    pub replication: Replication,
    /// This server as a Sentinel.
    pub sentinel: Option<crate::sentinel::Watch>,
    pub saving: Saving,
    pub aof: Aof,
    pub stats: Stats,
    pub stop: Stop,
    pub debug: Switches,
    pub profile: Profile,
    pub oom_score: OomScore,
    pub metrics: Metrics,
    pub has_advised_on_persistence: bool,
}

impl Server {
    pub fn new(config: Config, config_file: Option<PathBuf>) -> Self {
        let (clock, mut rng): (_, SmallRng) = (Clock::new(), rand::make_rng());
        let (databases, layout) = if config.cluster_enabled {
            (1, Layout::PerSlot)
        } else {
            (config.databases, Layout::Single)
        };
        let mut keyspace = Keyspace::new(databases, layout, clock.unix_ms());
        *keyspace.settings_mut() = keyspace_settings(&config);
        Self {
            run_id: (0..20).map(|_| format!("{:02x}", rng.random::<u8>())).collect(),
            replication: Replication::new(&clock, &mut rng),
            saving: Saving::new(&clock),
            stats: Stats::new(),
            commands: Commands::new(),
            clients: Clients::default(),
            listeners: Listeners::default(),
            tls: Tls::default(),
            io_threads: IoThreads::default(),
            security: Security::new(&config),
            reply: Reply::default(),
            scratch: Scratch::default(),
            burst: Burst::default(),
            delivery: Delivery::default(),
            running: Running::default(),
            effects: Effects::default(),
            effect_log: EffectLog::default(),
            is_followed: false,
            waiting: Waiting::default(),
            watches: Watches::default(),
            subscriptions: Subscriptions::default(),
            tracking: Tracking::default(),
            pauses: Pauses::default(),
            migration_links: migrate::Links::default(),
            scripts: Scripting::default(),
            memory_limit: MemoryLimit::default(),
            defrag: Defrag::default(),
            background: Arc::default(),
            aof: Aof::default(),
            snapshots: Snapshots::default(),
            stop: Stop::default(),
            debug: Switches::default(),
            profile: Profile::new(&config),
            oom_score: OomScore::default(),
            metrics: Metrics::new(),
            has_advised_on_persistence: false,
            cluster: None,
            sentinel: None,
            loading: None,
            config,
            config_file,
            clock,
            rng,
            keyspace,
        }
    }

    /// Reads the system's clocks. Between two calls, time stands still for everything in the server.
    #[inline]
    pub fn update_time(&mut self) {
        self.clock.update();
        if !self.scripts.is_busy() {
            self.keyspace.set_now(self.clock.unix_ms());
        }
    }

    /// `master` or `slave`.
    pub fn role(&self) -> &'static str {
        if self.replication.is_replica() { "slave" } else { "master" }
    }

    /// `standalone`, `cluster` or `sentinel`.
    pub fn mode(&self) -> &'static str {
        if self.sentinel.is_some() {
            "sentinel"
        } else if self.config.cluster_enabled {
            "cluster"
        } else {
            "standalone"
        }
    }
}

pub(crate) fn keyspace_settings(config: &Config) -> Settings {
    Settings {
        limits: Limits {
            hash_max_listpack_entries: config.hash_max_listpack_entries,
            hash_max_listpack_value: config.hash_max_listpack_value,
            set_max_intset_entries: config.set_max_intset_entries,
            set_max_listpack_entries: config.set_max_listpack_entries,
            set_max_listpack_value: config.set_max_listpack_value,
            zset_max_listpack_entries: config.zset_max_listpack_entries,
            zset_max_listpack_value: config.zset_max_listpack_value,
            list_max_listpack_size: config.list_max_listpack_size,
            hll_sparse_max_bytes: config.hll_sparse_max_bytes,
            stream_node: NodeLimits {
                bytes: config.stream_node_max_bytes,
                entries: config.stream_node_max_entries,
            },
        },
        access_policy: match config.maxmemory_policy {
            MaxmemoryPolicy::AllkeysLfu | MaxmemoryPolicy::VolatileLfu => AccessPolicy::Frequency {
                log_factor: config.lfu_log_factor as u32,
                decay_minutes: config.lfu_decay_time as u32,
            },
            _ => AccessPolicy::Recency,
        },
        free_expired: Freeing::lazy_if(config.lazyfree_lazy_expire),
        free_replaced: Freeing::lazy_if(config.lazyfree_lazy_server_del),
        free_deleted: Freeing::lazy_if(config.lazyfree_lazy_user_del),
        free_flushed: Freeing::lazy_if(config.lazyfree_lazy_user_flush),
        compress_dumps: config.rdbcompression,
        max_memory: Some(config.maxmemory).filter(|&limit| limit > 0),
        max_leases: MaxLeases(config.max_leases),
    }
}
