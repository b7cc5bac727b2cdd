//! The task that accepts connections.

use std::future::poll_fn;
use std::io;
use std::net::SocketAddr;
use std::os::fd::{AsFd, AsRawFd};
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tracing::{debug, warn};

use super::listeners::Accepted;
use super::{connection, tls};
use crate::client::{Address, Origin};
use crate::server::Shared;

/// The pause after a failure, such as running out of file descriptors, which would recur at once.
const RETRY_DELAY: Duration = Duration::from_millis(50);

pub(crate) async fn accept_connections(shared: Shared) {
    let mut is_failing = false;
    loop {
        let accepted = poll_fn(|cx| shared.borrow_mut().listeners.poll_accept(cx)).await;
        let was_failing = std::mem::replace(&mut is_failing, accepted.is_err());
        match accepted {
            Ok(Accepted::Tcp(stream, peer)) => {
                if let Some(origin) = prepare(&shared, &stream, peer) {
                    start(&shared, stream, origin);
                }
            }
            Ok(Accepted::Tls(stream, peer)) => {
                if let Some(origin) = prepare(&shared, &stream, peer) {
                    tls::start(&shared, stream, origin);
                }
            }
            Ok(Accepted::Unix(stream)) => {
                let local = Address::Unix(shared.borrow().config.unixsocket.clone());
                let origin = Origin { peer: local.clone(), local, fd: stream.as_raw_fd() };
                start(&shared, stream, origin);
            }
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
            Err(error) => {
                if !was_failing {
                    warn!("Accepting client connection: {error}");
                }
                tokio::time::sleep(RETRY_DELAY).await;
            }
        }
    }
}

/// Sets a new socket's options and tells where it comes from, unless it has failed already.
fn prepare(shared: &Shared, stream: &TcpStream, peer: SocketAddr) -> Option<Origin> {
    let local = configure(stream, shared.borrow().config.tcp_keepalive)
        .and_then(|()| stream.local_addr())
        .inspect_err(|error| debug!("Dropping the connection from {peer}: {error}"))
        .ok()?;
    Some(Origin { peer: Address::Tcp(peer), local: Address::Tcp(local), fd: stream.as_raw_fd() })
}

pub(super) fn configure(stream: &TcpStream, keepalive_seconds: u64) -> io::Result<()> {
    /// The longest idle time that Linux accepts.
    const MAX_SECONDS: u64 = 32_767;
    if keepalive_seconds > 0 {
        let idle = Duration::from_secs(keepalive_seconds.min(MAX_SECONDS));
        let probes = TcpKeepalive::new()
            .with_time(idle)
            .with_interval((idle / 3).max(Duration::from_secs(1)))
            .with_retries(3);
        SockRef::from(stream).set_tcp_keepalive(&probes)?;
    }
    stream.set_nodelay(true)
}

fn start(
    shared: &Shared,
    stream: impl AsyncRead + AsyncWrite + AsFd + Unpin + 'static,
    origin: Origin,
) {
    let mut server = shared.borrow_mut();
    server.update_time();
    match server.admit_connection(origin) {
        Ok(handle) => drop(tokio::task::spawn_local(connection::serve(
            shared.clone(),
            handle,
            stream,
            Vec::new(),
        ))),
        // A new socket's buffer has room, and a client that is gone needs no explanation.
        Err(refusal) => drop(SockRef::from(&stream).send(refusal.as_bytes())),
    }
}
