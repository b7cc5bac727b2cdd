//! A node's address as the operator gives it.

use std::fmt;
use std::str::FromStr;

use redoubt_cluster_bus::NodeLine;

/// A host name or IP address, and a client port.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Endpoint {
    pub(crate) host: String,
    pub(crate) port: u16,
}

impl Endpoint {
    /// Where a member serves clients, by this line. The host is empty if it is not known.
    pub(crate) fn of(line: &NodeLine) -> Self {
        let address = &line.member.address;
        Self { host: address.host_text().to_string(), port: address.port }
    }
}

impl FromStr for Endpoint {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (host, port) = text.rsplit_once(':').ok_or("expected HOST:PORT")?;
        let host = host.strip_prefix('[').and_then(|host| host.strip_suffix(']')).unwrap_or(host);
        if host.is_empty() || host.contains(|c: char| c.is_control() || " /[]".contains(c)) {
            return Err("expected a host name or an IP address before the port");
        }
        let port = port.parse().ok().filter(|&port| port != 0);
        Ok(Self { host: host.to_owned(), port: port.ok_or("expected a port from 1 to 65535")? })
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port } = self;
        if host.contains(':') { write!(f, "[{host}]:{port}") } else { write!(f, "{host}:{port}") }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_and_addresses_of_both_families_are_read() {
        for (text, shown) in [("db:1", "db:1"), ("[::1]:7000", "[::1]:7000"), ("::1:7", "[::1]:7")]
        {
            assert_eq!(text.parse::<Endpoint>().unwrap().to_string(), shown);
        }
        for text in ["db", ":7000", "db:0", "db:65536", "db:", "redis://db:1", "[::1:7"] {
            assert!(text.parse::<Endpoint>().is_err(), "{text}");
        }
    }
}
