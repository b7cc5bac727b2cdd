//! Where a node can be reached.

use std::fmt;
use std::net::IpAddr;

use crate::BUS_PORT_OFFSET;

/// A machine, as nodes and clients are told to find it.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Host {
    /// By its address.
    Ip(IpAddr),
    /// By a name that is resolved for each connection.
    Name(HostName),
}

impl Host {
    /// The length of the longest name.
    pub const MAX_NAME: usize = 63;

    /// Reads an IP address or a host name.
    pub fn parse(text: &str) -> Option<Self> {
        if let Ok(ip) = text.parse() {
            return Some(Self::Ip(ip));
        }
        let mut name = [0; Self::MAX_NAME];
        name.get_mut(..text.len())?.copy_from_slice(text.as_bytes());
        let valid = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
            && text.bytes().any(|byte| byte.is_ascii_alphabetic());
        valid.then_some(Self::Name(HostName(name)))
    }
}

impl From<IpAddr> for Host {
    fn from(ip: IpAddr) -> Self {
        Self::Ip(ip)
    }
}

/// An IPv6 address has no brackets.
impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ip(ip) => ip.fmt(f),
            Self::Name(name) => f.write_str(name.as_str()),
        }
    }
}

/// Letters, digits and `-._` alone, so that it is safe in any reply, log or file.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct HostName([u8; Host::MAX_NAME]);

impl HostName {
    pub(crate) fn as_str(&self) -> &str {
        str::from_utf8(&self.0).unwrap_or_default().trim_end_matches('\0')
    }
}

/// A node's host and its ports.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub struct Address {
    /// Unknown to a node itself until another one connects to it.
    pub host: Option<Host>,
    /// For clients without TLS, or 0.
    pub port: u16,
    /// For clients with TLS, or 0.
    pub tls_port: u16,
    /// For other nodes.
    pub bus_port: u16,
}

impl Address {
    /// The host, or nothing if it is unknown.
    pub fn host_text(&self) -> impl fmt::Display {
        fmt::from_fn(|f| self.host.map_or(Ok(()), |host| write!(f, "{host}")))
    }

    /// The port for a client that uses TLS or does not, or else the only one.
    pub fn client_port(&self, uses_tls: bool) -> u16 {
        if self.port == 0 || (uses_tls && self.tls_port != 0) { self.tls_port } else { self.port }
    }

    /// Reads `host:port@bus-port`, or the older `host:port`.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (host, ports) = text.rsplit_once(':')?;
        let host = if host.is_empty() { None } else { Some(Host::parse(host)?) };
        let (port, bus_port) = match ports.split_once('@') {
            Some((port, bus_port)) => (port.parse().ok()?, bus_port.parse().ok()?),
            None => {
                let port: u16 = ports.parse().ok()?;
                (port, port.checked_add(BUS_PORT_OFFSET)?)
            }
        };
        Some(Self { host, port, tls_port: 0, bus_port })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}@{}", self.host_text(), self.port, self.bus_port)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_host_is_an_address_or_a_plain_name() {
        for text in ["10.0.0.1", "fe80::1", "redis_1.local", &"a".repeat(Host::MAX_NAME)] {
            assert_eq!(Host::parse(text).unwrap().to_string(), text);
        }
        for text in ["", "10.0.0.256", "a b", "a\n", "a,b", "a\0", &"a".repeat(Host::MAX_NAME + 1)]
        {
            assert_eq!(Host::parse(text), None, "{text:?}");
        }
    }
}
