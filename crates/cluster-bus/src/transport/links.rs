//! The table of open links, and what links of both directions have in common.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::{mpsc, oneshot};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Streaming;
use tracing::{debug, warn};

use super::access::{Access, Denial};
use super::lock;
use crate::wire::{self, proto::Envelope};
use crate::{Event, LinkId, Message, Origin};

/// How many messages may wait for a peer to read them.
const SEND_QUEUE: usize = 64;
/// A refused node tries again several times a second.
const WARNING_INTERVAL: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub(super) struct Links {
    open: Mutex<HashMap<LinkId, Handle>>,
    events: mpsc::Sender<Event>,
    last_warning: Mutex<Option<Instant>>,
    pub access: Mutex<Arc<Access>>,
    /// The addresses that the bus listens on.
    pub bound: Vec<IpAddr>,
    /// The address that links leave from, if one is configured.
    pub source: Mutex<Option<IpAddr>>,
    pub overflowed: AtomicU64,
}

/// Dropping it ends the link.
#[derive(Debug)]
struct Handle {
    queue: mpsc::Sender<Envelope>,
    _alive: oneshot::Sender<()>,
}

/// A link that is in the table and has yet to run.
pub(super) struct Registered {
    id: LinkId,
    links: Arc<Links>,
    closed: oneshot::Receiver<()>,
}

impl Registered {
    /// Runs `work` until it ends or the link is closed, and then reports the link as closed.
    pub fn spawn(self, work: impl Future<Output = ()> + Send + 'static) {
        tokio::spawn(async move {
            tokio::select! {
                () = work => {}
                _ = self.closed => {}
            }
            self.links.close(self.id);
            self.links.report(Event::Closed(self.id)).await;
        });
    }
}

impl Links {
    pub fn new(events: mpsc::Sender<Event>, access: Access, bound: Vec<IpAddr>) -> Self {
        Self {
            open: Mutex::default(),
            events,
            last_warning: Mutex::default(),
            access: Mutex::new(access.into()),
            bound,
            source: Mutex::default(),
            overflowed: AtomicU64::new(0),
        }
    }

    /// Adds a link, and returns it with the stream of what is sent on it.
    pub fn register(self: &Arc<Self>, id: LinkId) -> (Registered, ReceiverStream<Envelope>) {
        let (queue, outgoing) = mpsc::channel(SEND_QUEUE);
        let (_alive, closed) = oneshot::channel();
        lock(&self.open).insert(id, Handle { queue, _alive });
        (Registered { id, links: self.clone(), closed }, outgoing.into())
    }

    pub fn send(&self, id: LinkId, message: &Message) {
        let mut open = lock(&self.open);
        if let Some(link) = open.get(&id)
            && let Err(mpsc::error::TrySendError::Full(_)) =
                link.queue.try_send(wire::encode(message))
        {
            self.overflowed.fetch_add(1, Relaxed);
            open.remove(&id);
        }
    }

    pub fn close(&self, id: LinkId) {
        lock(&self.open).remove(&id);
    }

    pub async fn report(&self, event: Event) {
        // Nobody listens only while the server is stopping.
        let _ = self.events.send(event).await;
    }

    /// Whether protected mode lets this node talk to `peer`.
    pub fn allows(&self, peer: IpAddr) -> bool {
        let allowed = lock(&self.access).allows(peer);
        if !allowed {
            self.warn(peer, &"protected mode is on. Set cluster-secret or tls-cluster.");
        }
        allowed
    }

    pub fn access(&self) -> Arc<Access> {
        lock(&self.access).clone()
    }

    pub fn note_denial(&self, peer: IpAddr, denial: &Denial) {
        match denial {
            Denial::Gone(error) => debug!("No bus handshake with {peer}: {error}"),
            _ => self.warn(peer, denial),
        }
    }

    /// Reports each message of a link, until it ends or brings one that is not valid.
    pub async fn read(&self, id: LinkId, origin: Origin, mut incoming: Streaming<Envelope>) {
        loop {
            let envelope = match incoming.message().await {
                Ok(Some(envelope)) if self.allows(origin.remote) => envelope,
                Ok(_) => return,
                Err(status) => return debug!("Bus link with {} ended: {status}", origin.remote),
            };
            match wire::decode(envelope) {
                Ok(Some(message)) => self.report(Event::Received(id, origin, message.into())).await,
                Ok(None) => {}
                Err(refusal) => return self.warn(origin.remote, &refusal),
            }
        }
    }

    fn warn(&self, peer: IpAddr, reason: &dyn std::fmt::Display) {
        let mut last = lock(&self.last_warning);
        if last.is_none_or(|at| at.elapsed() >= WARNING_INTERVAL) {
            *last = Some(Instant::now());
            warn!("Refusing a cluster bus link with {peer}: {reason}");
        }
    }
}
