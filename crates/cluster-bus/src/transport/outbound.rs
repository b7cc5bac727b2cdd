//! The links that this node opens.

use std::error::Error;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use hyper_util::rt::TokioIo;
use tokio::net::{TcpSocket, TcpStream, lookup_host};
use tonic::transport::{Channel, Endpoint};
use tracing::debug;

use super::links::Links;
use super::lock;
use crate::wire::MAX_MESSAGE_BYTES;
use crate::wire::proto::bus_client::BusClient;
use crate::{Event, LinkId, Origin};

/// How often a connection is probed, so that one to a peer that reads nothing comes to an end.
const PROBE_INTERVAL: Duration = Duration::from_secs(30);

pub(super) type Failure = Box<dyn Error + Send + Sync>;

/// Starts to open a link. The state machine closes it if that takes too long.
pub(super) fn connect(links: &Arc<Links>, id: LinkId, host: String, port: u16) {
    let (link, outgoing) = links.register(id);
    let links = links.clone();
    link.spawn(async move {
        let opening = async {
            let (remote, mut client) = dial(&links, &host, port).await?;
            Ok::<_, Failure>((remote, client.exchange(outgoing).await?.into_inner()))
        };
        match opening.await {
            Ok((remote, incoming)) => {
                links.report(Event::Connected(id)).await;
                links.read(id, Origin { remote, local: None }, incoming).await;
            }
            Err(error) => debug!("Cannot open a bus link to {host}:{port}: {error:?}"),
        }
    });
}

/// A new connection to a node that has shown its right to the bus, and that node's address.
pub(super) async fn dial(
    links: &Links,
    host: &str,
    port: u16,
) -> Result<(IpAddr, BusClient<Channel>), Failure> {
    let stream = reach(links, host, port).await?;
    let remote = stream.peer_addr()?;
    let wire = links.access().call(host, stream).await;
    let mut wire = Some(wire.inspect_err(|denial| links.note_denial(remote.ip(), denial))?);
    // A channel would connect again on its own, but a stream that has broken cannot go on.
    let only_once = tower::service_fn(move |_| {
        let wire = wire.take().map(TokioIo::new);
        std::future::ready(wire.ok_or(io::Error::from(io::ErrorKind::NotConnected)))
    });
    let endpoint = Endpoint::from_static("http://bus").http2_keep_alive_interval(PROBE_INTERVAL);
    let client = BusClient::new(endpoint.connect_with_connector(only_once).await?);
    Ok((remote.ip(), client.max_decoding_message_size(MAX_MESSAGE_BYTES)))
}

async fn reach(links: &Links, host: &str, port: u16) -> io::Result<TcpStream> {
    let mut failure = io::Error::other("it has no address that is allowed");
    for address in lookup_host((host, port)).await?.filter(|at| links.allows(at.ip())) {
        let configured = *lock(&links.source);
        if configured.is_some_and(|source| source.is_ipv4() != address.is_ipv4()) {
            continue;
        }
        let source = configured.or_else(|| source_for(address.ip(), &links.bound));
        match connect_from(source, address).await {
            Ok(stream) => return Ok(stream),
            Err(error) => failure = error,
        }
    }
    Err(failure)
}

async fn connect_from(source: Option<IpAddr>, address: SocketAddr) -> io::Result<TcpStream> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_nodelay(true)?;
    if let Some(source) = source {
        socket.bind((source, 0).into())?;
    }
    socket.connect(address).await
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
