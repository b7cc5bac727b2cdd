//! How a node is named to a client: by which of its names, and with which of its ports.

use redoubt_cluster_bus::Member;
use redoubt_config::{Config, EndpointType};

use crate::client::{Address, Client};

#[derive(Clone, Copy)]
pub(super) struct Naming {
    pub preferred: EndpointType,
    pub uses_tls: bool,
}

impl Naming {
    /// A client is sent on to ports of the kind that it has come through.
    pub fn for_client(config: &Config, client: &Client) -> Self {
        let uses_tls =
            matches!(client.origin.local, Address::Tcp(at) if at.port() == config.tls_port);
        Self { preferred: config.cluster_preferred_endpoint_type, uses_tls }
    }

    /// Nothing tells the client to use the host that it is talking to.
    pub fn host(self, member: &Member) -> Option<String> {
        match (self.preferred, member.names.hostname()) {
            (EndpointType::Ip, _) => Some(member.address.host_text().to_string()),
            (EndpointType::Hostname, "") => Some("?".into()),
            (EndpointType::Hostname, name) => Some(name.into()),
            (EndpointType::Unknown, _) => None,
        }
    }

    pub fn port(self, member: &Member) -> u16 {
        member.address.client_port(self.uses_tls)
    }
}
