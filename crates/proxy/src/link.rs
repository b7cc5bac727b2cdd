//! The connections that clients share: one to each node for each login.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::future::poll_fn;
use std::io;
use std::rc::{Rc, Weak};
use std::task::{Context, Poll};

use bytes::Buf;
use foldhash::{HashMap, HashSet};
use redoubt_protocol::FrameCodec;
use slotmap::SlotMap;
use tracing::{info, warn};

use crate::login::{Login, Verdict};
use crate::state::{ClientKey, Proxy, Shared};
use crate::topology::NodeIndex;
use crate::wire::{self, Bell, Wire};

slotmap::new_key_type! {
    /// Names one connection, and never a later one.
    pub struct LinkKey;
}

/// What a reply is for.
#[derive(Clone, Copy)]
pub enum Awaited {
    Reply { client: ClientKey, number: usize },
    Verdict(ClientKey),
    Nothing,
}

pub struct Link {
    node: NodeIndex,
    login: Rc<Login>,
    output: Vec<u8>,
    awaited: VecDeque<Awaited>,
    /// How many of the last of those requests the socket has not been offered any byte of.
    unoffered: usize,
    is_logged_in: bool,
    silent_seconds: u64,
    bell: Bell,
}

impl Link {
    #[inline]
    pub fn send(&mut self, request: &[u8], awaited: Awaited) {
        self.output.extend_from_slice(request);
        self.expect(awaited);
    }

    #[inline]
    fn expect(&mut self, awaited: Awaited) {
        self.awaited.push_back(awaited);
        self.unoffered += 1;
        self.bell.ring();
    }
}

pub struct Links {
    open: SlotMap<LinkKey, Link>,
    by_purpose: HashMap<(NodeIndex, Rc<Login>), LinkKey>,
    proxy: Weak<RefCell<Proxy>>,
}

impl Links {
    pub fn new(proxy: Weak<RefCell<Proxy>>) -> Self {
        Self { open: SlotMap::default(), by_purpose: HashMap::default(), proxy }
    }

    pub fn count(&self) -> usize {
        self.open.len()
    }

    pub fn is_open(&self, key: LinkKey) -> bool {
        self.open.contains_key(key)
    }

    #[inline]
    pub fn get_mut(&mut self, key: LinkKey) -> Option<&mut Link> {
        self.open.get_mut(key)
    }

    /// Sends the proof of a client's login on the connection for it, which is opened if need be.
    pub fn prove(&mut self, node: NodeIndex, login: &Rc<Login>, client: ClientKey) -> LinkKey {
        let key = *self.by_purpose.entry((node, login.clone())).or_insert_with(|| {
            let key = self.open.insert(Link {
                node,
                login: login.clone(),
                output: Vec::new(),
                awaited: VecDeque::new(),
                unoffered: 0,
                is_logged_in: false,
                silent_seconds: 0,
                bell: Bell::default(),
            });
            if let Some(proxy) = self.proxy.upgrade() {
                tokio::task::spawn_local(run(proxy, key, node));
            }
            key
        });
        let link = &mut self.open[key];
        login.proof(&mut link.output);
        link.expect(Awaited::Verdict(client));
        key
    }

    fn remove(&mut self, key: LinkKey) -> Option<Link> {
        let link = self.open.remove(key)?;
        self.by_purpose.remove(&(link.node, link.login.clone()));
        Some(link)
    }
}

async fn run(proxy: Shared, key: LinkKey, node: NodeIndex) {
    let settings = proxy.borrow().settings.clone();
    let address = proxy.borrow().topology.node(node).address.clone();
    let serving = async {
        let mut wire = Wire::new(wire::connect(&address, settings.tls.as_ref()).await?);
        let mut codec = FrameCodec::default();
        poll_fn(|cx| proxy.borrow_mut().poll_link(cx, key, &mut wire, &mut codec)).await
    };
    if let Err(error) = serving.await {
        proxy.borrow_mut().fail_link(key, &error.to_string());
    }
}

impl Proxy {
    /// Reads before it writes, so that nothing is offered to a socket that is known to be closed.
    fn poll_link(
        &mut self,
        cx: &mut Context<'_>,
        key: LinkKey,
        wire: &mut Wire,
        codec: &mut FrameCodec,
    ) -> Poll<io::Result<()>> {
        while wire.poll_fill(cx)?.is_ready() {
            let mut rest = &wire.input[..];
            while let Some(len) = codec.measure(rest)? {
                self.receive(key, &rest[..len])?;
                rest = &rest[len..];
            }
            wire.input.advance(wire.input.len() - rest.len());
            if let Some(link) = self.links.get_mut(key) {
                link.silent_seconds = 0;
            }
        }
        let Some(link) = self.links.get_mut(key) else { return Poll::Ready(Ok(())) };
        link.unoffered = 0;
        link.bell.listen(cx);
        _ = wire.poll_drain(cx, &mut link.output)?;
        Poll::Pending
    }

    #[inline]
    fn receive(&mut self, key: LinkKey, reply: &[u8]) -> io::Result<()> {
        let Some(link) = self.links.get_mut(key) else { return Ok(()) };
        let node = link.node;
        match link.awaited.pop_front() {
            Some(Awaited::Reply { client, number }) => {
                self.handle_reply(client, number, node, reply)
            }
            Some(Awaited::Nothing) => {}
            Some(Awaited::Verdict(client)) if Verdict::of(reply) != Verdict::Unavailable => {
                self.settle_login(key, Verdict::of(reply));
                self.handle_verdict(client, key, node, reply);
            }
            _ => {
                let start = reply[..reply.len().min(100)].trim_ascii_end();
                return Err(io::Error::other(format!("it said {}", start.escape_ascii())));
            }
        }
        Ok(())
    }

    fn settle_login(&mut self, key: LinkKey, verdict: Verdict) {
        let Some(link) = self.links.get_mut(key).filter(|link| !link.is_logged_in) else { return };
        if self.topology.set_reachable(link.node, true) {
            info!("Node {} can be reached again", self.topology.node(link.node).address);
        }
        if verdict == Verdict::Accepted {
            link.is_logged_in = true;
            link.login.hello(&mut link.output);
            link.expect(Awaited::Nothing);
            if self.settings.read_from_replicas {
                link.send(b"*1\r\n$8\r\nREADONLY\r\n", Awaited::Nothing);
            }
        } else if link.awaited.is_empty() {
            self.links.remove(key);
        }
    }

    fn fail_link(&mut self, key: LinkKey, cause: &str) {
        let Some(link) = self.links.remove(key) else { return };
        let is_news = if link.is_logged_in {
            !link.awaited.is_empty()
        } else {
            self.topology.set_reachable(link.node, false)
        };
        if is_news {
            warn!("The connection to {} failed: {cause}", self.topology.node(link.node).address);
            self.topology.is_doubted = true;
        }
        let offered = link.awaited.len().saturating_sub(link.unoffered);
        for (position, &awaited) in link.awaited.iter().enumerate() {
            if let Awaited::Reply { client, number } = awaited {
                self.handle_loss(client, number, position < offered);
                self.stalled.insert(client);
            }
        }
    }

    /// Runs once a second. Closes the connections that are stuck, or that no client has a pass for.
    pub fn sweep_links(&mut self) {
        let passes = self.clients.values().flat_map(|it| it.identity.passes.iter().flatten());
        let wanted: HashSet<_> = passes.map(|pass| pass.link).collect();
        for key in self.links.open.keys().collect::<Vec<_>>() {
            let link = &mut self.links.open[key];
            link.silent_seconds = if link.awaited.is_empty() { 0 } else { link.silent_seconds + 1 };
            // A primary that has been replaced may be silent without having closed anything.
            self.topology.is_doubted |= link.silent_seconds > 1;
            if link.silent_seconds > self.settings.timeout.as_secs() {
                self.fail_link(key, "it does not answer");
            } else if self.topology.node(link.node).has_failed {
                self.fail_link(key, "the cluster finds that the node is down");
            } else if link.awaited.is_empty() && !wanted.contains(&key) {
                self.links.remove(key);
            }
        }
    }
}
