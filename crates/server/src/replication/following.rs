//! The task that connects to the primary, brings the data up to date, and hands the connection to
//! the server as a client. When that ends, it starts over.

use std::cell::RefMut;
use std::future::Future;
use std::io;
use std::time::Duration;

use redoubt_config::Protection;
use redoubt_protocol::{Frame, FrameCodec, encode_command};
use redoubt_pubsub::Kind;
use redoubt_replication::{Greeting, Guard, Handshake, HandshakeError, ReplId, Step};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::task::spawn_local;
use tokio::time::{Instant, sleep, timeout};
use tracing::{info, warn};

use super::roles::{Attempt, Cause, Upstream};
use crate::net::{self, Outbound};
use crate::server::{Server, Shared};

/// The first pause after a failed attempt. It doubles up to the longest.
const FIRST_RETRY: Duration = Duration::from_millis(50);
const LONGEST_RETRY: Duration = Duration::from_secs(1);
const MAX_HANDSHAKE_REPLY: usize = 1 << 20;
const READ_BYTES: usize = 256 * 1024;

pub(crate) async fn follow_primaries(shared: Shared) {
    let changed = shared.borrow().replication.follower.clone();
    loop {
        let is_replica = shared.borrow().replication.is_replica();
        tokio::select! {
            biased;
            () = changed.notified() => {}
            () = follow(&shared), if is_replica => {}
        }
    }
}

/// Runs until it is dropped, which happens before it is polled again after a change of primary.
async fn follow(shared: &Shared) {
    let mut pause = FIRST_RETRY;
    loop {
        while shared.borrow().is_halted_by_disk() || shared.borrow().doubts_primary() {
            sleep(FIRST_RETRY).await;
        }
        let started = Instant::now();
        let outcome = attempt(shared).await;
        if let Err(error) = &outcome {
            let is_refusal = matches!(
                error.get_ref().and_then(|error| error.downcast_ref()),
                Some(HandshakeError::PrimaryLostData)
            );
            let was_refused = upstream(shared, |upstream| {
                std::mem::replace(&mut upstream.has_refused_sync, is_refusal)
            });
            if !is_refusal || was_refused == Some(false) {
                warn!("Replication from the primary failed: {error}");
            }
            shared.borrow_mut().abort_failover("Failover target rejected psync request");
        }
        upstream(shared, |upstream| upstream.attempt = Attempt::Resting);
        if outcome.is_ok() {
            // The link was up, so the primary is worth asking again as soon as is not a busy loop.
            pause = FIRST_RETRY;
            sleep(pause.saturating_sub(started.elapsed())).await;
        } else {
            sleep(pause).await;
            pause = LONGEST_RETRY.min(pause * 2);
        }
    }
}

pub(super) fn upstream<R>(shared: &Shared, work: impl FnOnce(&mut Upstream) -> R) -> Option<R> {
    RefMut::filter_map(shared.borrow_mut(), |server| server.replication.upstream.as_mut())
        .ok()
        .map(|mut upstream| work(&mut upstream))
}

/// A connection to the primary before it becomes a client.
pub(super) struct Link<'a> {
    pub shared: &'a Shared,
    stream: Outbound,
    pub input: Vec<u8>,
}

/// One connection, from dialling to its end.
async fn attempt(shared: &Shared) -> io::Result<()> {
    let primary = upstream(shared, |upstream| {
        upstream.attempt = Attempt::Connecting;
        upstream.primary.clone()
    });
    let primary = primary.ok_or(io::ErrorKind::NotConnected)?;
    let (stream, origin) = in_time(shared, net::dial(shared, &primary.host, primary.port)).await?;

    let mut link = Link { shared, stream, input: Vec::new() };
    info!("MASTER <-> REPLICA sync started");
    upstream(shared, |upstream| upstream.attempt = Attempt::Handshake);

    let greeting = shared.borrow_mut().greeting();
    let (mut handshake, mut step) = Handshake::start(greeting);
    loop {
        match step {
            Step::Send(command) => step = link.ask(&command, &mut handshake).await?,
            Step::Continue(id) => break shared.borrow_mut().continue_stream(id),
            Step::FullSync(id, offset) => break link.full_sync(id, offset).await?,
        }
    }
    let handle = shared.borrow_mut().adopt_primary(origin);
    // A task of its own, so that the client is cleaned up even when this one is dropped.
    spawn_local(net::serve(
        shared.clone(),
        handle,
        net::Direct::<_, false>(link.stream),
        link.input,
    ))
    .await
    .map_err(io::Error::other)
}

/// Fails after `repl-timeout`, which may be changed during the wait.
async fn in_time<T>(shared: &Shared, work: impl Future<Output = io::Result<T>>) -> io::Result<T> {
    let (mut work, started) = (std::pin::pin!(work), Instant::now());
    while started.elapsed().as_secs() < shared.borrow().config.repl_timeout {
        if let Ok(outcome) = timeout(Duration::from_secs(1), &mut work).await {
            return outcome;
        }
    }
    let what = match upstream(shared, |upstream| upstream.attempt) {
        Some(Attempt::Transfer { .. }) => "Timeout receiving bulk data from MASTER",
        _ => "Timeout connecting to the MASTER",
    };
    Err(io::Error::new(io::ErrorKind::TimedOut, what))
}

impl Link<'_> {
    pub async fn receive(&mut self) -> io::Result<()> {
        self.input.reserve(READ_BYTES);
        match in_time(self.shared, self.stream.read_buf(&mut self.input)).await? {
            0 => Err(io::Error::new(
                io::ErrorKind::UnexpectedEof,
                "the primary closed the connection",
            )),
            _ => Ok(()),
        }
    }

    /// Reads until `parse` finds something and its size. The newlines before it only show life.
    pub async fn read<T>(
        &mut self,
        parse: impl Fn(&[u8]) -> io::Result<Option<(T, usize)>>,
    ) -> io::Result<T> {
        loop {
            self.input.drain(..self.input.iter().take_while(|&&byte| byte == b'\n').count());
            if let Some((found, len)) = parse(&self.input)? {
                self.input.drain(..len);
                return Ok(found);
            }
            if self.input.len() > MAX_HANDSHAKE_REPLY {
                return Err(io::Error::other("the primary's reply is too long"));
            }
            self.receive().await?;
        }
    }

    pub async fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        in_time(self.shared, async {
            self.stream.write_all(bytes).await.and(self.stream.flush().await)
        })
        .await
    }

    async fn ask(&mut self, command: &[Vec<u8>], handshake: &mut Handshake) -> io::Result<Step> {
        let mut request = Vec::new();
        encode_command(&mut request, command);
        self.send(&request).await?;
        let reply = self.read(|input| FrameCodec::default().parse(input)).await?;
        let text = String::from_utf8_lossy(reply.as_bytes().unwrap_or_default());
        handshake
            .handle_reply(if let Frame::Error(error) = &reply { Err(error) } else { Ok(&text) })
            .map_err(io::Error::other)
    }
}

impl Server {
    fn greeting(&mut self) -> Greeting {
        self.update_time();
        self.note_sentinels();
        let (config, replication) = (&self.config, &self.replication);
        let credentials = [&config.masteruser, &config.masterauth]
            .into_iter()
            .filter(|word| !word.is_empty() && !config.masterauth.is_empty());
        let own_port = if config.tls_replication && config.tls_port != 0 {
            config.tls_port
        } else {
            config.port
        };
        Greeting {
            credentials: credentials.cloned().collect(),
            port: if config.replica_announce_port == 0 {
                own_port
            } else {
                config.replica_announce_port
            },
            address: Some(config.replica_announce_ip.clone()).filter(|address| !address.is_empty()),
            position: replication
                .is_streaming
                .then_some((replication.history.id, replication.offset())),
            is_failover: replication.failover.is_some(),
            guard: replication
                .upstream
                .as_ref()
                .filter(|upstream| self.is_data_protected(upstream))
                .map(|upstream| Guard {
                    id: replication.history.id,
                    silence: upstream.last_contact.map(|(last_io, _)| self.clock.since(last_io)),
                }),
        }
    }

    fn is_data_protected(&self, upstream: &Upstream) -> bool {
        let is_wanted = match self.config.replica_protect_data {
            Protection::Auto => upstream.is_monitored || self.config.cluster_enabled,
            choice => choice == Protection::Yes,
        };
        let is_returning =
            upstream.cause == Cause::Configuration || upstream.last_contact.is_some();
        is_wanted
            && is_returning
            && self.keyspace.databases().iter().any(|database| !database.is_empty())
    }

    pub(super) fn note_sentinels(&mut self) {
        let is_watched =
            self.subscriptions.subscribers(Kind::Channel, b"__sentinel__:hello").len() > 0;
        self.replication
            .upstream
            .iter_mut()
            .for_each(|upstream| upstream.is_monitored |= is_watched);
    }

    fn continue_stream(&mut self, id: Option<ReplId>) {
        info!("Successful partial resynchronization with master.");
        if let Some(id) = id.filter(|id| *id != self.replication.history.id) {
            self.branch_history(id);
        }
        self.complete_failover();
        info!("MASTER <-> REPLICA sync: Master accepted a Partial Resynchronization.");
    }
}
