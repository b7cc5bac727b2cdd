//! Where a node can be reached.

use std::fmt;
use std::net::{IpAddr, SocketAddr};

use crate::BUS_PORT_OFFSET;

/// A node's IP address and its two ports.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub struct Address {
    /// Unknown to a node itself until another one connects to it.
    pub ip: Option<IpAddr>,
    /// For clients.
    pub port: u16,
    /// For other nodes.
    pub bus_port: u16,
}

impl Address {
    /// Where the node's bus listens, if that is known.
    pub fn bus(&self) -> Option<SocketAddr> {
        Some(SocketAddr::new(self.ip?, self.bus_port))
    }

    /// The IP address without brackets, or nothing if it is unknown.
    pub fn host(&self) -> impl fmt::Display + use<> {
        let ip = self.ip;
        fmt::from_fn(move |f| ip.map_or(Ok(()), |ip| write!(f, "{ip}")))
    }

    /// Reads `ip:port@bus-port`, or the older `ip:port`.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (host, ports) = text.rsplit_once(':')?;
        let ip = if host.is_empty() { None } else { Some(host.parse().ok()?) };
        let (port, bus_port) = match ports.split_once('@') {
            Some((port, bus_port)) => (port.parse().ok()?, bus_port.parse().ok()?),
            None => {
                let port: u16 = ports.parse().ok()?;
                (port, port.checked_add(BUS_PORT_OFFSET)?)
            }
        };
        Some(Self { ip, port, bus_port })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}@{}", self.host(), self.port, self.bus_port)
    }
}
