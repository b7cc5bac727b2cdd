//! Options for listeners, clients and TLS.

macro_rules! rows { ($($earlier:tt)*) => { table! { $($earlier)*
    "Network" {
        /// Addresses to listen on. `*` and `::*` mean all; a leading `-` skips one that is missing.
        bind: Vec<String> = "* -::*", Words(Addresses), MUTABLE, EFFECTIVE;
        /// The TCP port; 0 turns TCP off.
        port: u16 = "6379", PORT, MUTABLE, EFFECTIVE;
        /// A unix socket to listen on.
        unixsocket: PathBuf = "", Text, IMMUTABLE, EFFECTIVE;
        /// The mode of the unix socket; 0 leaves it to the umask.
        unixsocketperm: u32 = "0", Octal, IMMUTABLE, EFFECTIVE;
        /// How many connections may wait to be accepted.
        tcp_backlog: u32 = "511", Int(0, INT), IMMUTABLE, EFFECTIVE;
        /// Seconds of silence before a peer is probed; 0 never probes.
        tcp_keepalive: u64 = "300", Int(0, INT), MUTABLE, EFFECTIVE;
        /// The local address of outgoing connections.
        bind_source_addr: Option<IpAddr> = "", OptionalIp, MUTABLE, EFFECTIVE;
        /// A mark on listening sockets, for routing and firewall rules.
        socket_mark_id: u32 = "0", Int(0, UINT), IMMUTABLE, RESTRICTED;
        /// Connections accepted in one turn of the event loop.
        max_new_connections_per_cycle: usize = "10", Int(1, 1000), MUTABLE, INTERNAL;
    }

    "Clients" {
        /// The most clients that may be connected at once.
        maxclients: usize = "10000", Int(1, UINT), MUTABLE, EFFECTIVE;
        /// Seconds after which an idle client is disconnected; 0 is never.
        timeout: u64 = "0", Int(0, INT), MUTABLE, EFFECTIVE;
        /// The longest argument of a request, and the longest string value.
        proto_max_bulk_len: usize = "536870912", Size(1 << 20, LONG), MUTABLE, EFFECTIVE;
        /// The most unprocessed input that one client may have.
        client_query_buffer_limit: usize = "1073741824", Size(1 << 20, LONG), MUTABLE, EFFECTIVE;
        /// Unsent output that disconnects a client: the hard size at once, the soft size after the
        /// seconds. 0 is no limit.
        client_output_buffer_limit: OutputLimits =
            "normal 0 0 0 slave 268435456 67108864 60 pubsub 33554432 8388608 60",
            Words(BufferLimits), MUTABLE, EFFECTIVE;
        /// The memory of all clients together at which the largest are disconnected.
        maxmemory_clients: ClientMemory = "0", SizeOrPercent, MUTABLE, EFFECTIVE;
        /// The most keys that are remembered for client-side caching.
        tracking_table_max_keys: usize = "1000000", Int(0, LONG), MUTABLE, EFFECTIVE;
        /// Which changes to keys are published.
        notify_keyspace_events: KeyspaceEvents = "", EventLetters, MUTABLE, EFFECTIVE;
    }

    "TLS" {
        /// The port for TLS connections.
        tls_port: u16 = "0", PORT, MUTABLE, EFFECTIVE;
        /// Use TLS between cluster nodes.
        tls_cluster: bool = "no", YesNo, MUTABLE, EFFECTIVE;
        /// Use TLS to reach the primary.
        tls_replication: bool = "no", YesNo, MUTABLE, EFFECTIVE;
        /// Whether clients must present a certificate.
        tls_auth_clients: TlsAuthClients = "yes", OneOf, MUTABLE, EFFECTIVE;
        /// The server's certificate.
        tls_cert_file: PathBuf = "", Text, MUTABLE, EFFECTIVE;
        /// The server's private key.
        tls_key_file: PathBuf = "", Text, MUTABLE, EFFECTIVE;
        /// The passphrase of the server's key.
        tls_key_file_pass: Vec<u8> = "", Bytes, MUTABLE | SENSITIVE, EFFECTIVE;
        /// The certificate for outgoing connections.
        tls_client_cert_file: PathBuf = "", Text, MUTABLE, EFFECTIVE;
        /// The private key for outgoing connections.
        tls_client_key_file: PathBuf = "", Text, MUTABLE, EFFECTIVE;
        /// The passphrase of the key for outgoing connections.
        tls_client_key_file_pass: Vec<u8> = "", Bytes, MUTABLE | SENSITIVE, EFFECTIVE;
        /// A file of trusted authorities.
        tls_ca_cert_file: PathBuf = "", Text, MUTABLE, EFFECTIVE;
        /// A folder of trusted authorities.
        tls_ca_cert_dir: PathBuf = "", Text, MUTABLE, EFFECTIVE;
        /// Diffie-Hellman parameters.
        tls_dh_params_file: PathBuf = "", Text, MUTABLE, NO_DH;
        /// The TLS versions on offer.
        tls_protocols: String = "", Text, MUTABLE, EFFECTIVE;
        /// The ciphers for TLS 1.2.
        tls_ciphers: String = "", Text, MUTABLE, EFFECTIVE;
        /// The cipher suites for TLS 1.3.
        tls_ciphersuites: String = "", Text, MUTABLE, EFFECTIVE;
        /// Choose a cipher in the server's order rather than the client's.
        tls_prefer_server_ciphers: bool = "no", YesNo, MUTABLE, EFFECTIVE;
        /// Let clients resume sessions.
        tls_session_caching: bool = "yes", YesNo, MUTABLE, EFFECTIVE;
        /// How many sessions are kept.
        tls_session_cache_size: usize = "20480", Int(0, INT), MUTABLE, EFFECTIVE;
        /// Seconds for which a session is kept.
        tls_session_cache_timeout: u64 = "300", Int(0, INT), MUTABLE, EFFECTIVE;
        /// TLS connections accepted in one turn of the event loop.
        max_new_tls_connections_per_cycle: usize = "1", Int(1, 1000), MUTABLE, INTERNAL;
    }
}}}

pub(super) use rows;
