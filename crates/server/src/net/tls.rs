//! Connections to `tls-port`, which become clients once their handshake is over.

use std::io;
use std::pin::Pin;
use std::task::{Context, Waker};
use std::time::Duration;

use redoubt_config::Config;
use redoubt_tls::{Acceptor, Handshakes};
use tokio::io::AsyncWrite;
use tokio::net::TcpStream;
use tracing::{debug, info};

use super::connection;
use crate::client::Origin;
use crate::server::Shared;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// Handshakes share `maxclients` with clients, except for these, which let a full server say so.
const SPARE_HANDSHAKES: usize = 8;

/// What serves `tls-port`.
pub(crate) struct Tls {
    acceptor: Acceptor,
    handshakes: Handshakes,
}

impl Tls {
    /// Reads the certificates, if `config` has a TLS port.
    pub fn load(config: &Config) -> io::Result<Option<Self>> {
        if config.tls_port == 0 {
            return Ok(None);
        }
        let acceptor = Acceptor::new(config)
            .map_err(|cause| io::Error::other(format!("Failed to configure TLS: {cause}")))?;
        Ok(Some(Self { acceptor, handshakes: Handshakes::start(HANDSHAKE_TIMEOUT)? }))
    }

    /// Puts `new` in the place of `old`, without disturbing the handshakes under way.
    pub fn replace(old: &mut Option<Self>, new: Option<Self>) {
        match (old.as_mut(), new) {
            (Some(old), Some(new)) => old.acceptor = new.acceptor,
            (_, new) => *old = new,
        }
    }
}

pub(super) fn start(shared: &Shared, stream: TcpStream, origin: Origin) {
    let (shared, server) = (shared.clone(), &mut *shared.borrow_mut());
    let limit = server.config.maxclients.saturating_sub(server.clients.len()) + SPARE_HANDSHAKES;
    let Some(tls) = &mut server.tls else { return };
    let handshake = tls.handshakes.begin(&tls.acceptor, stream, limit);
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
            Ok(handle) => {
                connection::serve(shared, handle, &mut stream, Vec::new()).await;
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
