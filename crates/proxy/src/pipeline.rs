//! One client's requests under way, and its replies, which leave in the order of the requests.
//!
//! Requests gather in a window that is emptied when all are answered. So they keep their numbers,
//! and their bytes and their early replies lie in two buffers that serve again and again.

use std::ops::Range;
use std::rc::Rc;

use foldhash::HashSet;
use redoubt_protocol::{Parsed, Reply, RequestLimits, RequestParser, Version};

use crate::fault::Fault;
use crate::link::LinkKey;
use crate::login::Login;
use crate::merge::Merge;
use crate::plan::COMMANDS;
use crate::retry::Retry;
use crate::topology::{NodeIndex, Target};
use crate::wire::{Bell, recycle};

const WINDOW_REQUESTS: usize = 1024;
const WINDOW_BYTES: usize = 1 << 20;

/// What must be known of a request to send it, and to send it again.
#[derive(Clone, Copy)]
pub struct Errand {
    pub target: Target,
    pub writes: bool,
    pub is_script: bool,
    pub has_several_keys: bool,
    pub may_use_replica: bool,
}

impl Errand {
    /// A request without keys that changes nothing.
    pub fn query(target: Target) -> Self {
        Self {
            target,
            writes: false,
            is_script: false,
            has_several_keys: false,
            may_use_replica: false,
        }
    }
}

/// What becomes of a request's reply.
pub enum Delivery {
    /// It goes to the client, unless it is a part for an earlier [`Delivery::Merged`].
    Plain,
    /// It is the first of so many parts.
    Merged(Box<(usize, Merge)>),
    /// It is for the session, in [`Pipeline::kept`].
    Kept,
}

impl Delivery {
    pub fn merged(parts: usize, merge: Merge) -> Self {
        Self::Merged(Box::new((parts, merge)))
    }
}

pub enum State {
    Waiting,
    Sent,
    Finished { reply: Range<usize>, may_have_run: bool },
}

pub struct Request {
    pub errand: Errand,
    pub bytes: Range<usize>,
    pub state: State,
    pub delivery: Delivery,
    pub retry: Option<Box<Retry>>,
}

/// A client's right to use a shared connection.
#[derive(Clone, Copy)]
pub struct Pass {
    pub link: LinkKey,
    /// The node has accepted the proof of the client's login.
    pub is_valid: bool,
}

/// Who a client is to the nodes.
#[derive(Default)]
pub struct Identity {
    pub login: Rc<Login>,
    /// By node.
    pub passes: Vec<Option<Pass>>,
}

impl Identity {
    pub fn pass(&mut self, node: NodeIndex) -> &mut Option<Pass> {
        if self.passes.len() <= node.get() {
            self.passes.resize(node.get() + 1, None);
        }
        &mut self.passes[node.get()]
    }
}

pub struct Pipeline {
    pub id: u64,
    pub identity: Identity,
    pub output: Reply,
    pub bell: Bell,
    pub requests: Vec<Request>,
    /// The bytes of the requests.
    pub log: Vec<u8>,
    /// Replies that wait for earlier ones.
    early: Reply,
    pub kept: Option<Vec<u8>>,
    /// The requests before this one are finished.
    pub finished: usize,
    delivered: usize,
    pub waiting: usize,
    pub in_flight: usize,
    /// The version of the map by which those in flight were sent.
    pub map_version: u64,
    /// The targets of those in flight that have several keys.
    pub fences: HashSet<Target>,
    /// A request has come back since [`Self::fail_overtaken`] last ran.
    pub has_returns: bool,
    /// The window holds a write to a key.
    pub has_writes: bool,
    /// The window takes no more requests.
    pub is_sealed: bool,
    /// The connection ends once the window's replies have left.
    pub is_closing: bool,
}

impl Pipeline {
    pub fn new(id: u64) -> Self {
        Self {
            id,
            identity: Identity::default(),
            output: Reply::new(Version::Resp2),
            bell: Bell::default(),
            requests: Vec::new(),
            log: Vec::new(),
            early: Reply::new(Version::Resp2),
            kept: None,
            finished: 0,
            delivered: 0,
            waiting: 0,
            in_flight: 0,
            map_version: 0,
            fences: HashSet::default(),
            has_returns: false,
            has_writes: false,
            is_sealed: false,
            is_closing: false,
        }
    }

    /// Gives the former identity back.
    pub fn assume(&mut self, identity: Identity) -> Identity {
        self.output.set_version(identity.login.version());
        self.early.set_version(identity.login.version());
        std::mem::replace(&mut self.identity, identity)
    }

    pub fn is_idle(&self) -> bool {
        self.requests.is_empty()
    }

    pub fn has_room(&self) -> bool {
        !(self.is_closing || self.is_sealed || self.waiting > 0)
            && self.requests.len() < WINDOW_REQUESTS
            && self.log.len() < WINDOW_BYTES
    }

    pub fn unread_bytes(&self) -> usize {
        self.output.bytes().len() + self.early.bytes().len()
    }

    /// Adds a request that waits to be sent, and gives its number.
    #[inline]
    pub fn push(&mut self, errand: Errand, bytes: &[u8], delivery: Delivery) -> usize {
        let start = self.log.len();
        self.log.extend_from_slice(bytes);
        let (bytes, state) = (start..self.log.len(), State::Waiting);
        self.requests.push(Request { errand, bytes, state, delivery, retry: None });
        self.waiting += 1;
        self.requests.len() - 1
    }

    /// Gives a reply of the proxy's own, in its turn.
    pub fn answer(&mut self, write: impl FnOnce(&mut Reply)) {
        if self.is_idle() {
            return write(&mut self.output);
        }
        let start = self.early.bytes().len();
        write(&mut self.early);
        let state = State::Finished { reply: start..self.early.bytes().len(), may_have_run: false };
        let (errand, delivery) = (Errand::query(Target::Any), Delivery::Plain);
        self.requests.push(Request { errand, bytes: 0..0, state, delivery, retry: None });
    }

    /// Ends a request that is waiting or in flight. [`Self::deliver`] must follow.
    #[inline]
    pub fn finish(&mut self, number: usize, reply: &[u8], may_have_run: bool) {
        let request = &mut self.requests[number];
        match request.state {
            State::Waiting => self.waiting -= 1,
            _ => self.in_flight -= 1,
        }
        let start = self.early.bytes().len();
        if number == self.delivered && matches!(request.delivery, Delivery::Plain) {
            self.output.buffer().extend_from_slice(reply);
            self.delivered += 1;
        } else {
            self.early.buffer().extend_from_slice(reply);
        }
        request.state = State::Finished { reply: start..self.early.bytes().len(), may_have_run };
    }

    /// Makes a request in flight wait again.
    pub fn take_back(&mut self, number: usize) -> &mut Retry {
        (self.in_flight, self.waiting) = (self.in_flight - 1, self.waiting + 1);
        self.has_returns = true;
        self.requests[number].state = State::Waiting;
        self.requests[number].retry.get_or_insert_with(|| Box::new(Retry::new()))
    }

    /// Moves the replies whose turn has come to the output.
    pub fn deliver(&mut self) {
        while let Some(Request { state: State::Finished { .. }, .. }) =
            self.requests.get(self.finished)
        {
            self.finished += 1;
        }
        let reply_to = |request: &Request| match &request.state {
            State::Finished { reply, .. } => &self.early.bytes()[reply.clone()],
            _ => &[],
        };
        while let ready @ [first, ..] = &self.requests[self.delivered..self.finished] {
            match &first.delivery {
                Delivery::Plain => self.output.buffer().extend_from_slice(reply_to(first)),
                Delivery::Kept => self.kept = Some(reply_to(first).to_vec()),
                Delivery::Merged(merged) => {
                    let Some(parts) = ready.get(..merged.0) else { break };
                    let replies = parts.iter().map(reply_to).collect();
                    merged.1.write(replies, first.errand.writes, &mut self.output);
                    self.delivered += parts.len() - 1;
                }
            }
            self.delivered += 1;
        }
        if self.delivered == self.requests.len() {
            self.requests.clear();
            self.requests.shrink_to(WINDOW_REQUESTS);
            self.fences.clear();
            recycle(&mut self.log);
            recycle(self.early.buffer());
            (self.finished, self.delivered, self.has_writes, self.is_sealed) = (0, 0, false, false);
        }
        self.bell.ring();
    }

    /// Ends each waiting request that shares a key with a later one that may have run, unless both
    /// only read. Requests without keys count as sharing one.
    pub fn fail_overtaken(&mut self) {
        let (mut used, mut written) = (HashSet::default(), HashSet::default());
        let mut overtaken = Vec::new();
        for (number, request) in self.requests.iter().enumerate().skip(self.finished).rev() {
            let keys = keys_of(&self.log[request.bytes.clone()]);
            match request.state {
                State::Finished { may_have_run: true, .. } => {
                    written.extend(keys.iter().copied().filter(|_| request.errand.writes));
                    used.extend(keys);
                }
                State::Waiting if !request.errand.may_use_replica => {
                    let rivals = if request.errand.writes { &used } else { &written };
                    overtaken.extend(keys.iter().any(|key| rivals.contains(key)).then_some(number));
                }
                _ => {}
            }
        }
        for number in overtaken {
            self.finish(number, &Fault::Overtaken.encoded(), false);
        }
    }
}

fn keys_of(request: &[u8]) -> Vec<Option<&[u8]>> {
    let limits = RequestLimits { max_bulk_len: usize::MAX >> 1, authenticated: true };
    let (mut args, mut keys) = (Vec::new(), Vec::new());
    if let Ok(Parsed::Array { .. }) = RequestParser::default().parse(request, limits, &mut args)
        && let Some(command) = COMMANDS.resolve(&args)
    {
        command.visit_keys(&args, |key, _| keys.push(Some(key)));
    }
    if keys.is_empty() { vec![None] } else { keys }
}
