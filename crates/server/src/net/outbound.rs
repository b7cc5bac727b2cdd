//! Connections that this server makes to others.

use std::io;
use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::os::fd::AsRawFd;
use std::time::Duration;

use socket2::{Domain, Socket, Type};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpSocket, TcpStream, lookup_host};

use crate::client::{Address, Origin};
use crate::server::Shared;

pub(crate) trait Stream: AsyncRead + AsyncWrite + Unpin {}
impl<S: AsyncRead + AsyncWrite + Unpin> Stream for S {}

pub(crate) type Outbound = Box<dyn Stream>;

/// Connects to another server, over TLS if `tls-replication` says so. The name is resolved anew each
/// time, on a side thread.
pub(crate) async fn dial(shared: &Shared, host: &str, port: u16) -> io::Result<(Outbound, Origin)> {
    let source = shared.borrow().config.bind_source_addr;
    let stream = connect(host, port, source).await?;
    super::accept::configure(&stream, shared.borrow().config.tcp_keepalive)?;
    let origin = Origin {
        peer: Address::Tcp(stream.peer_addr()?),
        local: Address::Tcp(stream.local_addr()?),
        fd: stream.as_raw_fd(),
    };
    let connector = {
        let server = shared.borrow();
        server.tls.connector.clone().filter(|_| server.config.tls_replication)
    };
    match connector {
        Some(connector) => Ok((Box::new(connector.connect(host, stream).await?), origin)),
        None => Ok((Box::new(stream), origin)),
    }
}

async fn connect(host: &str, port: u16, source: Option<IpAddr>) -> io::Result<TcpStream> {
    let mut outcome = Err(io::ErrorKind::AddrNotAvailable.into());
    for peer in lookup_host((host, port)).await? {
        outcome = async {
            let socket = socket_for(peer, source)?;
            socket.set_nonblocking(true)?;
            TcpSocket::from_std_stream(socket.into()).connect(peer).await
        }
        .await;
        if outcome.is_ok() {
            break;
        }
    }
    outcome
}

/// Connects from `source` while the calling thread waits, for up to `timeout` for each address.
pub(crate) fn connect_blocking(
    (host, port): (&str, u16),
    source: Option<IpAddr>,
    timeout: Duration,
) -> io::Result<std::net::TcpStream> {
    let mut attempts = (host, port).to_socket_addrs()?.map(|peer| {
        let socket = socket_for(peer, source)?;
        socket.connect_timeout(&peer.into(), timeout)?;
        Ok(socket.into())
    });
    attempts.find(Result::is_ok).unwrap_or(Err(io::ErrorKind::NotConnected.into()))
}

fn socket_for(peer: SocketAddr, source: Option<IpAddr>) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(peer), Type::STREAM, None)?;
    if let Some(source) = source {
        socket.bind(&SocketAddr::new(source, 0).into())?;
    }
    Ok(socket)
}
