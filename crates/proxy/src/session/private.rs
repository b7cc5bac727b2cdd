//! Connections that one client has to itself, for whatever waits or leaves state on a node.

use std::future::poll_fn;
use std::io;
use std::task::{Context, Poll, ready};
use std::time::Instant;

use bytes::BytesMut;
use foldhash::HashMap;
use redoubt_protocol::FrameCodec;
use tokio::time::{sleep, timeout};

use super::Seat;
use crate::fault::Fault;
use crate::login::Verdict;
use crate::pipeline::Errand;
use crate::retry::{self, Hop, Refusal, Retry};
use crate::topology::{NodeIndex, Target};
use crate::wire::{self, Wire};

pub struct Connection {
    node: NodeIndex,
    wire: Wire,
    codec: FrameCodec,
    pub output: Vec<u8>,
    /// The client's WATCH is in force on it.
    pub is_watching: bool,
}

impl Connection {
    /// Connects and logs in as the client, and gives the node's verdict on that.
    async fn open(seat: &Seat, node: NodeIndex) -> io::Result<(Self, Verdict)> {
        let address = seat.proxy.borrow().topology.node(node).address.clone();
        let wire = Wire::new(wire::connect(&address, seat.settings.tls.as_ref()).await?);
        let (codec, output) = Default::default();
        let mut connection = Self { node, wire, codec, output, is_watching: false };
        let login = seat.pipeline().identity.login.clone();
        login.proof(&mut connection.output);
        login.hello(&mut connection.output);
        let verdict = Verdict::of(&connection.reply(seat).await?);
        connection.reply(seat).await?;
        Ok((connection, verdict))
    }

    /// Sends the output, and gives the next reply or message.
    pub fn poll_frame(&mut self, cx: &mut Context<'_>, seat: &Seat) -> Poll<io::Result<BytesMut>> {
        _ = self.wire.poll_drain(cx, &mut self.output)?;
        loop {
            if let Some(len) = self.codec.measure(&self.wire.input)? {
                return Poll::Ready(Ok(self.wire.input.split_to(len)));
            }
            if seat.proxy.borrow().topology.node(self.node).has_failed {
                return Poll::Ready(Err(io::ErrorKind::HostUnreachable.into()));
            }
            ready!(self.wire.poll_fill(cx))?;
        }
    }

    async fn reply_at_leisure(&mut self, seat: &Seat) -> io::Result<BytesMut> {
        poll_fn(|cx| self.poll_frame(cx, seat)).await
    }

    pub async fn reply(&mut self, seat: &Seat) -> io::Result<BytesMut> {
        timeout(seat.settings.timeout, self.reply_at_leisure(seat)).await?
    }

    /// Whether a connection that awaits nothing is still open.
    pub async fn is_alive(&mut self, seat: &Seat) -> bool {
        poll_fn(|cx| Poll::Ready(self.poll_frame(cx, seat).is_pending())).await
    }

    /// Sends a request, after `ASKING` if that is needed, and gives its reply.
    pub async fn call(
        &mut self,
        seat: &Seat,
        asking: bool,
        request: &[u8],
        blocks: bool,
    ) -> io::Result<BytesMut> {
        if asking {
            self.output.extend_from_slice(Hop::ASKING);
            self.reply(seat).await?;
        }
        self.output.extend_from_slice(request);
        if blocks { self.reply_at_leisure(seat).await } else { self.reply(seat).await }
    }
}

/// The attempts to find the node that takes a job's command.
pub struct Search {
    target: Target,
    is_script: bool,
    pub retry: Retry,
}

impl Search {
    pub fn new(target: Target, is_script: bool) -> Self {
        Self { target, is_script, retry: Retry::new() }
    }

    /// Waits until the next attempt is due.
    pub async fn next_hop(&mut self, seat: &Seat) -> Result<Hop, Fault> {
        loop {
            let route = seat.proxy.borrow().topology.route(self.target, None);
            if let Some(hop) = self.retry.next(route, Instant::now(), seat.settings.timeout)? {
                return Ok(hop);
            }
            sleep(retry::PAUSE).await;
        }
    }

    /// Tells whether `reply` calls for another attempt.
    pub fn goes_on(&mut self, seat: &Seat, hop: Hop, reply: &[u8]) -> bool {
        let Some(refusal) = Refusal::of(reply, self.target, self.is_script) else { return false };
        let proxy = &mut *seat.proxy.borrow_mut();
        proxy.stats.count(&refusal);
        self.retry.refused(&refusal, (self.target, self.is_script), hop.node, &mut proxy.topology);
        true
    }

    /// Opens a connection, or notes that the attempt has failed.
    pub async fn connect(
        &mut self,
        seat: &Seat,
        node: NodeIndex,
    ) -> Result<Option<Connection>, Fault> {
        if seat.proxy.borrow().topology.node(node).may_be_dialled(Instant::now()) {
            match Connection::open(seat, node).await {
                Ok((connection, Verdict::Accepted)) => return Ok(Some(connection)),
                Ok((_, Verdict::Denied)) => return Err(Fault::Revoked),
                _ => _ = seat.proxy.borrow_mut().topology.set_reachable(node, false),
            }
        }
        seat.proxy.borrow_mut().topology.is_doubted = true;
        self.retry.missed();
        Ok(None)
    }
}

/// A client's idle connections, at most one to a node. One that is in use is taken out, and put
/// back only if it is known to be in order.
#[derive(Default)]
pub struct Connections(HashMap<NodeIndex, Connection>);

impl Connections {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn take(&mut self, node: NodeIndex) -> Option<Connection> {
        self.0.remove(&node)
    }

    pub fn put_back(&mut self, connection: Connection) {
        self.0.insert(connection.node, connection);
    }

    /// The connection for the next attempt.
    pub async fn find(
        &mut self,
        seat: &Seat,
        search: &mut Search,
    ) -> Result<(Hop, Connection), Fault> {
        loop {
            let hop = search.next_hop(seat).await?;
            if let Some(mut connection) = self.take(hop.node)
                && connection.is_alive(seat).await
            {
                return Ok((hop, connection));
            }
            if let Some(connection) = search.connect(seat, hop.node).await? {
                return Ok((hop, connection));
            }
        }
    }

    /// Runs one command wherever it belongs, and tells where that was.
    pub async fn call(
        &mut self,
        seat: &Seat,
        errand: Errand,
        request: &[u8],
        blocks: bool,
    ) -> Result<(Hop, Vec<u8>), Fault> {
        let mut search = Search::new(errand.target, errand.is_script);
        loop {
            let (hop, mut connection) = self.find(seat, &mut search).await?;
            let sent = Instant::now();
            let outcome = connection.call(seat, hop.asking, request, blocks).await;
            if blocks {
                search.retry.excuse(sent.elapsed());
            }
            match outcome {
                Ok(reply) => {
                    self.put_back(connection);
                    if !search.goes_on(seat, hop, &reply) {
                        return Ok((hop, reply.into()));
                    }
                }
                // A blocked read that began anew could miss what happened in between.
                Err(_) if errand.writes || blocks => return Err(Fault::InDoubt),
                Err(_) => search.retry.missed(),
            }
        }
    }
}
