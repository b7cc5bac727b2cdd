//! Options for cluster mode.

macro_rules! rows { ($($earlier:tt)*) => { table! { $($earlier)*
    "Cluster" {
        /// Run as a node of a cluster.
        cluster_enabled: bool = "no", YesNo, IMMUTABLE, EFFECTIVE;
        /// The file in which the node keeps its view of the cluster.
        cluster_config_file: PathBuf = "nodes.conf", Text, IMMUTABLE, EFFECTIVE;
        /// The port of the cluster bus; 0 means `port` + 10000.
        cluster_port: u16 = "0", PORT, IMMUTABLE, EFFECTIVE;
        /// What a node must know to use the bus. If empty, `masterauth` is taken, or else `requirepass`.
        cluster_secret: Vec<u8> = "", Bytes, MUTABLE | SENSITIVE, EFFECTIVE;
        /// Milliseconds of silence after which a node is suspected to have failed.
        cluster_node_timeout: u64 = "15000", Int(0, LONG), MUTABLE, EFFECTIVE;
        /// Serve no keys while any slot lacks a working owner.
        cluster_require_full_coverage: bool = "yes", YesNo, MUTABLE, EFFECTIVE;
        /// The address at which others reach this node.
        cluster_announce_ip: String = "", Hostname::OrAddress, MUTABLE, EFFECTIVE;
        /// The client port at which others reach this node; 0 means `port`.
        cluster_announce_port: u16 = "0", PORT, MUTABLE, EFFECTIVE;
        /// The bus port at which others reach this node; 0 means the one it listens on.
        cluster_announce_bus_port: u16 = "0", PORT, MUTABLE, EFFECTIVE;
        /// The TLS port at which others reach this node.
        cluster_announce_tls_port: u16 = "0", PORT, MUTABLE, EFFECTIVE;
        /// The host name that clients are told, and under which other nodes look for this one.
        cluster_announce_hostname: String = "", Hostname::NameOnly, MUTABLE, EFFECTIVE;
        /// A name for this node in the logs of others.
        cluster_announce_human_nodename: String = "", Text, MUTABLE, EFFECTIVE;
        /// How redirections name a node.
        cluster_preferred_endpoint_type: EndpointType = "ip", OneOf, MUTABLE, EFFECTIVE;
        /// Answer reads while the cluster is down.
        cluster_allow_reads_when_down: bool = "no", YesNo, MUTABLE, EFFECTIVE;
        /// Serve shard channels while the cluster is down.
        cluster_allow_pubsubshard_when_down: bool = "yes", YesNo, MUTABLE, EFFECTIVE;
        /// Let spare replicas move to primaries that have none.
        cluster_allow_replica_migration: bool = "yes", YesNo, MUTABLE, EFFECTIVE;
        /// The replicas that a primary keeps when one moves away.
        cluster_migration_barrier: usize = "1", Int(0, INT), MUTABLE, EFFECTIVE;
        /// Never take over from a failed primary unasked.
        cluster_replica_no_failover | "cluster-slave-no-failover": bool =
            "no", YesNo, MUTABLE, EFFECTIVE;
        /// Node timeouts without its primary after which a replica is too stale to take over.
        cluster_replica_validity_factor | "cluster-slave-validity-factor": u64 =
            "10", Int(0, INT), MUTABLE, EFFECTIVE;
        /// The bytes of published messages that may wait for one node before they are dropped; 0 means 1 GB.
        cluster_link_sendbuf_limit: u64 = "0", Size(0, ULONG), MUTABLE, EFFECTIVE;
        /// How many slot moves CLUSTER GETSLOTMIGRATIONS remembers.
        cluster_slot_migration_log_max_len: usize = "1000", Int(0, INT), MUTABLE, EFFECTIVE;
        /// Milliseconds between pings on the bus, for tests.
        cluster_ping_interval: u64 = "0", Int(0, LONG), MUTABLE | HIDDEN, EFFECTIVE;
    }
}}}

pub(super) use rows;
