//! The links that this node opens.

use std::error::Error;
use std::net::IpAddr;
use std::sync::Arc;

use tokio::net::lookup_host;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Streaming;
use tonic::transport::Endpoint;
use tracing::debug;

use super::links::Links;
use super::lock;
use crate::wire::MAX_MESSAGE_BYTES;
use crate::wire::proto::Envelope;
use crate::wire::proto::bus_client::BusClient;
use crate::{Event, Host, LinkId, Origin};

/// Starts to open a link. The state machine closes it if that takes too long.
pub(super) fn connect(links: &Arc<Links>, id: LinkId, host: Host, port: u16, bound: Vec<IpAddr>) {
    let (link, outgoing) = links.register(id);
    let links = links.clone();
    link.spawn(async move {
        match open(&links, host, port, &bound, outgoing).await {
            Ok((remote, incoming)) => {
                links.report(Event::Connected(id)).await;
                links.read(id, Origin { remote, local: None }, incoming).await;
            }
            Err(error) => debug!("Cannot open a bus link to {host}:{port}: {error:?}"),
        }
    });
}

async fn open(
    links: &Links,
    host: Host,
    port: u16,
    bound: &[IpAddr],
    outgoing: ReceiverStream<Envelope>,
) -> Result<(IpAddr, Streaming<Envelope>), Box<dyn Error + Send + Sync>> {
    let mut failure = "it has no address that is allowed".into();
    for address in lookup_host((host.to_string(), port)).await?.filter(|at| links.allows(at.ip())) {
        let endpoint = Endpoint::from_shared(format!("http://{address}"))?.tcp_nodelay(true);
        let configured = *lock(&links.source);
        if configured.is_some_and(|source| source.is_ipv4() != address.is_ipv4()) {
            continue;
        }
        let source = configured.or_else(|| source_for(address.ip(), bound));
        match endpoint.local_address(source).connect().await {
            Ok(channel) => {
                let mut client =
                    BusClient::new(channel).max_decoding_message_size(MAX_MESSAGE_BYTES);
                return Ok((address.ip(), client.exchange(outgoing).await?.into_inner()));
            }
            Err(error) => failure = error.into(),
        }
    }
    Err(failure)
}

/// The address to connect from. A peer looks for this node at the address that its messages come
/// from, so that must be one on which the bus listens.
fn source_for(peer: IpAddr, bound: &[IpAddr]) -> Option<IpAddr> {
    let mut candidates = bound.iter().copied().filter(|ip| ip.is_ipv4() == peer.is_ipv4());
    if candidates.clone().any(|ip| ip.is_unspecified()) {
        return None;
    }
    let alike = candidates.clone().find(|ip| ip.is_loopback() == peer.is_loopback());
    alike.or_else(|| candidates.find(|ip| !ip.is_loopback()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn links_leave_from_an_address_that_the_bus_listens_on() {
        let check = |peer: &str, bound: &[&str], expected: Option<&str>| {
            let bound: Vec<_> = bound.iter().map(|ip| ip.parse().unwrap()).collect();
            let source = source_for(peer.parse().unwrap(), &bound);
            assert_eq!(source, expected.map(|ip| ip.parse().unwrap()));
        };
        check("192.0.2.9", &["127.0.0.1", "::", "192.0.2.1"], Some("192.0.2.1"));
        check("127.0.0.1", &["192.0.2.1", "127.0.0.2"], Some("127.0.0.2"));
        check("127.0.0.1", &["192.0.2.1"], Some("192.0.2.1"));
        check("192.0.2.9", &["192.0.2.1", "0.0.0.0"], None);
        check("192.0.2.9", &["127.0.0.1"], None);
    }
}
