//! What the operator chooses.

use std::net::IpAddr;
use std::time::Duration;

use redoubt_tls::{Acceptor, Connector};

/// Where the proxy listens.
pub struct Listening {
    /// Each gets all of the ports.
    pub addresses: Vec<IpAddr>,
    /// For clients without TLS.
    pub port: Option<u16>,
    /// For clients with TLS.
    pub tls: Option<(u16, Acceptor)>,
    /// For metrics and health checks.
    pub metrics_port: Option<u16>,
}

/// How the proxy reaches the cluster and treats its clients.
pub struct Settings {
    /// Nodes to ask for the others, as `host:port`.
    pub seeds: Vec<String>,
    /// The arguments of `AUTH`, if any, for reading the slot map and nothing else.
    pub own_login: Vec<String>,
    /// Set if the nodes speak TLS.
    pub tls: Option<Connector>,
    /// Whether clients on other machines need a password.
    pub protected_mode: bool,
    /// Whether replicas serve reads.
    pub read_from_replicas: bool,
    /// How long a command waits for a node that will take it, and for a silent node's reply.
    pub timeout: Duration,
    /// The most clients at a time.
    pub max_clients: usize,
    /// The most bytes of a request, of a transaction, and of a client's unread replies.
    pub buffer_limit: usize,
}
