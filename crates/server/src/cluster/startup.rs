//! From the configuration and `nodes.conf` to a node.

use std::io;
use std::rc::Rc;
use std::time::{Duration, Instant};

use redoubt_cluster_bus::{
    Address, BUS_PORT_OFFSET, Cluster, Host, Names, NodesFile, Settings, Transport,
};
use redoubt_config::{Config, Protection};
use tracing::{info, warn};

use super::{Driver, Node};
use crate::replication::Cause;
use crate::server::Server;
use crate::{net, process};

/// Descriptors are reserved for this many nodes at a time.
const RESERVE_STEP: usize = 16;

/// Makes `server` a node, if it is configured to be one. The bus listens from here on, but nothing
/// is answered until the driver runs.
pub(crate) fn open(server: &mut Server) -> io::Result<Option<Driver>> {
    let (access, config) = (server.bus_access(), &mut server.config);
    if !config.cluster_enabled {
        return Ok(None);
    }
    config.databases = 1;
    let bus_port = bus_port(config)?;
    let settings = settings(config, bus_port)
        .map_err(|(option, cause)| io::Error::other(format!("Invalid {option}: {cause}")))?;
    let (mut file, stored) =
        NodesFile::open(&config.cluster_config_file).map_err(io::Error::other)?;
    let listeners = net::bind_all(config, bus_port)?.into_iter().map(|socket| socket.into_std());
    let listeners = listeners.collect::<io::Result<_>>()?;

    let origin = match stored {
        Some(_) => "Node configuration loaded",
        None => "No cluster configuration found",
    };
    let view = Cluster::new(stored, settings, rand::random(), Instant::now());
    info!("{origin}, I'm {}", view.myself().id);
    file.save(&view.snapshot()).map_err(|error| {
        io::Error::other(format!("Cannot write {:?}: {error}", config.cluster_config_file))
    })?;

    let (transport, events) = Transport::start(listeners, file, access)?;
    transport.set_source(config.bind_source_addr);
    let bind = config.bind.clone();
    let node = Node {
        view,
        transport,
        bind,
        bus_port,
        changed: Rc::default(),
        role: Default::default(),
        promises: Vec::new(),
        packet_filter: Default::default(),
        reserved_nodes: 0,
        clock_reading: (Instant::now(), Duration::ZERO),
        moves: Default::default(),
        purge: Default::default(),
    };
    let driver = Driver::new(server.cluster.insert(node), events);
    server.reserve_files_for_bus();
    // A replica loads its data as a replica.
    server.follow_primary_of_shard(Cause::Configuration);
    Ok(Some(driver))
}

impl Server {
    /// Lets the node act on its role, now that the data is loaded.
    pub fn start_cluster_service(&mut self) -> io::Result<()> {
        let Some(node) = &mut self.cluster else { return Ok(()) };
        node.role.has_started = true;
        if node.view.myself().primary.is_none() {
            node.claim_loaded_slots(&self.keyspace)?;
        }
        node.changed.notify_one();
        self.follow_cluster_role();
        Ok(())
    }

    /// Keeps the limit on open files ahead of the cluster's size, at the cost of clients if need be.
    pub(super) fn reserve_files_for_bus(&mut self) {
        let Some(node) =
            self.cluster.as_mut().filter(|it| it.view.known_nodes() >= it.reserved_nodes)
        else {
            return;
        };
        node.reserved_nodes = (node.view.known_nodes() + 1).next_multiple_of(RESERVE_STEP);
        match process::make_room_for_clients(&self.config, node.reserved_files()) {
            Ok(allowed) => self.config.maxclients = allowed,
            Err(error) => warn!("{error}"),
        }
    }
}

fn bus_port(config: &Config) -> io::Result<u16> {
    let uses_tls = config.port == 0 || config.tls_cluster && config.tls_port != 0;
    let port = if uses_tls { config.tls_port } else { config.port };
    match config.cluster_port {
        0 => port.checked_add(BUS_PORT_OFFSET).ok_or_else(|| {
            io::Error::other(
                "The cluster bus listens 10000 above port, so port must be 55535 or less unless \
                 cluster-port is set.",
            )
        }),
        port => Ok(port),
    }
}

/// The cluster's options, or the one that is unfit and why.
pub(super) fn settings(config: &Config, bus_port: u16) -> Result<Settings, (&'static str, String)> {
    if config.port == 0 && config.tls_port == 0 {
        return Err(("port", "a cluster node needs a TCP or TLS port".into()));
    }
    let unfit_host = || {
        let most = Host::MAX_NAME;
        (
            "cluster-announce-ip",
            format!("expected an IP address, or a name of at most {most} bytes"),
        )
    };
    let host = match config.cluster_announce_ip.as_str() {
        "" => None,
        text => Some(Host::parse(text).ok_or_else(unfit_host)?),
    };
    let names =
        Names::new(&config.cluster_announce_hostname, &config.cluster_announce_human_nodename);
    let names = names.ok_or((
        "cluster-announce-human-nodename",
        "Announced human node name contained invalid character".into(),
    ))?;
    let node_timeout = Duration::from_millis(config.cluster_node_timeout);
    // A link that is up may be silent for a ping period, and a failure takes a timeout to be found.
    let max_data_age = Duration::from_secs(config.repl_ping_replica_period).saturating_add(
        node_timeout.saturating_mul(config.cluster_replica_validity_factor as u32 + 1),
    );
    let announced_or = |announced, real| if announced == 0 { real } else { announced };
    Ok(Settings {
        address: Address {
            host,
            port: announced_or(config.cluster_announce_port, config.port),
            tls_port: announced_or(config.cluster_announce_tls_port, config.tls_port),
            bus_port: announced_or(config.cluster_announce_bus_port, bus_port),
        },
        names,
        node_timeout,
        ping_interval: Some(Duration::from_millis(config.cluster_ping_interval))
            .filter(|interval| !interval.is_zero()),
        no_failover: config.cluster_replica_no_failover,
        max_data_age: (config.cluster_replica_validity_factor > 0).then_some(max_data_age),
        allow_migration: config.cluster_allow_replica_migration,
        migration_barrier: config.cluster_migration_barrier,
        yields_when_empty: config.replica_protect_data != Protection::No,
        publish_queue_limit: Some(config.cluster_link_sendbuf_limit as usize).filter(|&it| it > 0),
        require_full_coverage: config.cluster_require_full_coverage,
    })
}
