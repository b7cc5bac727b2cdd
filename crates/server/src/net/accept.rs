//! The task that accepts connections.

use std::future::poll_fn;
use std::io;
use std::net::SocketAddr;
use std::os::fd::{AsFd, AsRawFd};
use std::time::Duration;

use redoubt_io_threads::{Pipe, Worker};
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpStream, UnixStream};
use tokio::task::spawn_local;
use tracing::{debug, warn};

use super::listeners::Accepted;
use super::{Direct, connection, tls};
use crate::client::{Address, Origin};
use crate::clients::Handle;
use crate::server::{Server, Shared};

/// The pause after a failure, such as running out of file descriptors, which would recur at once.
const RETRY_DELAY: Duration = Duration::from_millis(50);

pub(crate) async fn accept_connections(shared: Shared) {
    let mut is_failing = false;
    loop {
        let accepted = poll_fn(|cx| shared.borrow_mut().listeners.poll_accept(cx)).await;
        let was_failing = std::mem::replace(&mut is_failing, accepted.is_err());
        match accepted.and_then(|accepted| start(&shared, accepted)) {
            Ok(()) => {}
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

fn start(shared: &Shared, accepted: Accepted) -> io::Result<()> {
    let worker = shared.borrow().io_threads.least_busy().cloned();
    let accepted = match &worker {
        Some(worker) => register_with(worker, accepted)?,
        None => accepted,
    };
    match accepted {
        Accepted::Tcp(stream, peer) => {
            if let Some(origin) = prepare(shared, &stream, peer) {
                admit(shared, stream, origin, worker);
            }
        }
        Accepted::Tls(stream, peer) => {
            if let Some(origin) = prepare(shared, &stream, peer) {
                tls::start(shared, stream, origin, worker);
            }
        }
        Accepted::Unix(stream) => {
            let local = Address::Unix(shared.borrow().config.unixsocket.clone());
            let origin = Origin { peer: local.clone(), local, fd: stream.as_raw_fd() };
            admit(shared, stream, origin, worker);
        }
    }
    Ok(())
}

/// Has a socket's events go to an I/O thread.
fn register_with(worker: &Worker, accepted: Accepted) -> io::Result<Accepted> {
    let _inside = worker.enter();
    let tcp = |stream: TcpStream| TcpStream::from_std(stream.into_std()?);
    Ok(match accepted {
        Accepted::Tcp(stream, peer) => Accepted::Tcp(tcp(stream)?, peer),
        Accepted::Tls(stream, peer) => Accepted::Tls(tcp(stream)?, peer),
        Accepted::Unix(stream) => Accepted::Unix(UnixStream::from_std(stream.into_std()?)?),
    })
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

fn admit(
    shared: &Shared,
    stream: impl AsyncRead + AsyncWrite + AsFd + Send + Unpin + 'static,
    origin: Origin,
    worker: Option<Worker>,
) {
    let mut server = shared.borrow_mut();
    server.update_time();
    match (server.admit_connection(origin), worker) {
        (Ok(handle), Some(worker)) => {
            serve_through(shared, &mut server, handle, worker.adopt(stream))
        }
        (Ok(handle), None) => {
            spawn_local(connection::serve(
                shared.clone(),
                handle,
                Direct::<_, true>(stream),
                Vec::new(),
            ));
        }
        // A new socket's buffer has room, and a client that is gone needs no explanation.
        (Err(refusal), _) => drop(SockRef::from(&stream).send(refusal.as_bytes())),
    }
}

/// Starts the task of a client whose socket is with an I/O thread.
pub(super) fn serve_through(shared: &Shared, server: &mut Server, handle: Handle, pipe: Pipe) {
    server.clients[handle].piped = Some(pipe.unsent());
    spawn_local(connection::serve(shared.clone(), handle, pipe, Vec::new()));
}
