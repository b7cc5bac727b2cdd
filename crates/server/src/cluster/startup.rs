//! From the configuration and `nodes.conf` to a node.

use std::io;
use std::rc::Rc;
use std::time::{Duration, Instant};

use redoubt_cluster_bus::{
    Address, BUS_PORT_OFFSET, Cluster, Host, NodesFile, Settings, Transport,
};
use redoubt_config::Config;
use tracing::info;

use super::{Driver, Node};
use crate::net;
use crate::server::Server;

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
    let node =
        server.cluster.insert(Node { view, transport, bind, bus_port, changed: Rc::default() });
    Ok(Some(Driver::new(node, events)))
}

fn bus_port(config: &Config) -> io::Result<u16> {
    match config.cluster_port {
        0 => config.port.checked_add(BUS_PORT_OFFSET).ok_or_else(|| {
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
    if config.port == 0 {
        return Err(("port", "a cluster node needs a TCP port".into()));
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
    let announced_or = |announced, real| if announced == 0 { real } else { announced };
    Ok(Settings {
        address: Address {
            host,
            port: announced_or(config.cluster_announce_port, config.port),
            bus_port: announced_or(config.cluster_announce_bus_port, bus_port),
        },
        node_timeout: Duration::from_millis(config.cluster_node_timeout),
        require_full_coverage: config.cluster_require_full_coverage,
    })
}
