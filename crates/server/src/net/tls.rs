//! The certificates in use, and connections to `tls-port`, which become clients after their handshake.

use std::io;
use std::pin::Pin;
use std::task::{Context, Waker};
use std::time::Duration;

use redoubt_config::Config;
use redoubt_io_threads::Worker;
use redoubt_tls::{Acceptor, Connector, Handshakes};
use tokio::io::AsyncWrite;
use tokio::net::TcpStream;
use tracing::{debug, info};

use super::{Direct, accept, connection};
use crate::client::Origin;
use crate::server::Shared;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// Handshakes share `maxclients` with clients, except for these, which let a full server say so.
const SPARE_HANDSHAKES: usize = 8;

/// What the `tls-*` options ask for.
#[derive(Default)]
pub(crate) struct Tls {
    /// What serves `tls-port`.
    incoming: Option<(Acceptor, Handshakes)>,
    /// What reaches other servers, if `tls-replication` or `tls-cluster` is on.
    pub connector: Option<Connector>,
    /// What serves the cluster bus, if `tls-cluster` is on.
    pub bus_acceptor: Option<Acceptor>,
}

impl Tls {
    /// Reads the certificates that `config` has a use for.
    pub fn load(config: &Config) -> io::Result<Self> {
        let failure = |cause| io::Error::other(format!("Failed to configure TLS: {cause}"));
        let mut tls = Self::default();
        if config.tls_replication || config.tls_cluster {
            tls.connector = Some(Connector::new(config).map_err(failure)?);
        }
        if config.tls_cluster {
            tls.bus_acceptor = Some(Acceptor::mutual(config).map_err(failure)?);
        }
        if config.tls_port != 0 {
            let acceptor = Acceptor::new(config).map_err(failure)?;
            tls.incoming = Some((acceptor, Handshakes::start(HANDSHAKE_TIMEOUT)?));
        }
        Ok(tls)
    }

    /// Takes the certificates of `new`, without disturbing the handshakes under way.
    pub fn replace(&mut self, new: Self) {
        (self.connector, self.bus_acceptor) = (new.connector, new.bus_acceptor);
        match (&mut self.incoming, new.incoming) {
            (Some((old, _)), Some((new, _))) => *old = new,
            (old, new) => *old = new,
        }
    }
}

pub(super) fn start(shared: &Shared, stream: TcpStream, origin: Origin, worker: Option<Worker>) {
    let (shared, server) = (shared.clone(), &mut *shared.borrow_mut());
    let limit = server.config.maxclients.saturating_sub(server.clients.len()) + SPARE_HANDSHAKES;
    let Some((acceptor, handshakes)) = &mut server.tls.incoming else { return };
    let handshake = handshakes.begin(acceptor, stream, limit);
    tokio::task::spawn_local(async move {
        let mut stream = match handshake.await {
            Ok(stream) => stream,
            // A health check connects and leaves, which is not worth a line.
            Err(error) if error.kind() != io::ErrorKind::InvalidData => {
                return debug!("No TLS handshake with {}: {error}", origin.peer);
            }
            Err(error) => {
                return info!(
                    "Error accepting a client connection: {error} (addr={})",
                    origin.peer
                );
            }
        };
        shared.borrow_mut().update_time();
        let admitted = shared.borrow_mut().admit_connection(origin);
        let last_words = match admitted {
            Ok(handle) if let Some(worker) = worker => {
                let pipe = worker.adopt(stream);
                return accept::serve_through(&shared, &mut shared.borrow_mut(), handle, pipe);
            }
            Ok(handle) => {
                connection::serve(shared, handle, Direct::<_, false>(&mut stream), Vec::new())
                    .await;
                ""
            }
            Err(refusal) => refusal,
        };
        // One attempt at a proper end: a peer that does not read is not waited for.
        let mut cx = Context::from_waker(Waker::noop());
        let _ = Pin::new(&mut stream).poll_write(&mut cx, last_words.as_bytes());
        let _ = Pin::new(&mut stream).poll_shutdown(&mut cx);
    });
}
