//! The links that this node opens.

use std::error::Error;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use tokio_stream::wrappers::ReceiverStream;
use tonic::Streaming;
use tonic::transport::Endpoint;
use tracing::debug;

use super::links::Links;
use crate::wire::MAX_MESSAGE_BYTES;
use crate::wire::proto::Envelope;
use crate::wire::proto::bus_client::BusClient;
use crate::{Event, LinkId, Origin};

/// Starts to open a link. The state machine closes it if that takes too long.
pub(super) fn connect(links: &Arc<Links>, id: LinkId, address: SocketAddr, bound: &[IpAddr]) {
    let (link, outgoing) = links.register(id);
    let (links, source) = (links.clone(), source_for(address.ip(), bound));
    link.spawn(async move {
        if !links.allows(address.ip()) {
            return;
        }
        let incoming = match open(address, source, outgoing).await {
            Ok(incoming) => incoming,
            Err(error) => return debug!("Cannot open a bus link to {address}: {error:?}"),
        };
        links.report(Event::Connected(id)).await;
        links.read(id, Origin { remote: address.ip(), local: None }, incoming).await;
    });
}

async fn open(
    address: SocketAddr,
    source: Option<IpAddr>,
    outgoing: ReceiverStream<Envelope>,
) -> Result<Streaming<Envelope>, Box<dyn Error + Send + Sync>> {
    let endpoint = Endpoint::from_shared(format!("http://{address}"))?;
    let channel = endpoint.tcp_nodelay(true).local_address(source).connect().await?;
    let mut client = BusClient::new(channel).max_decoding_message_size(MAX_MESSAGE_BYTES);
    Ok(client.exchange(outgoing).await?.into_inner())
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
