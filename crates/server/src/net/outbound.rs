//! Connections that this server makes to others.

use std::io;
use std::os::fd::AsRawFd;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;

use crate::client::{Address, Origin};
use crate::server::Shared;

pub(crate) trait Stream: AsyncRead + AsyncWrite + Unpin {}
impl<S: AsyncRead + AsyncWrite + Unpin> Stream for S {}

pub(crate) type Outbound = Box<dyn Stream>;

/// Connects to another server, over TLS if `tls-replication` says so. The name is resolved anew each
/// time, on a side thread.
pub(crate) async fn dial(shared: &Shared, host: &str, port: u16) -> io::Result<(Outbound, Origin)> {
    let stream = TcpStream::connect((host, port)).await?;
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
