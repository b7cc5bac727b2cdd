//! One connection that is kept open, and the replies that it owes.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};

use crate::context::Context;
use crate::{Action, Address, Epoch, LinkId, Millis};

/// A link that owes this many replies is replaced.
const MAX_PENDING: usize = 100;
const CONNECT_TIMEOUT: Millis = 5000;

/// What a reply will be the answer to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Expect {
    Ping,
    /// An INFO, sent at this time.
    Info(Millis),
    Hello,
    Subscription,
    /// A question to another Sentinel, with the epoch if it asked for a vote.
    Answer(Option<Epoch>),
    /// The pause that a handover starts with.
    Pause,
    /// The INFO whose offset a handover waits for, in the round with this number.
    Offset(u32),
    /// The transaction that makes a paused primary a replica.
    Demotion,
    Nothing,
}

#[derive(Default)]
pub(crate) struct Link {
    id: Option<LinkId>,
    /// This end's address, once the link is open.
    local_ip: Option<IpAddr>,
    /// When the latest attempt to open it began.
    dialed_at: Option<Millis>,
    pending: VecDeque<Expect>,
}

impl Link {
    pub fn is(&self, id: LinkId) -> bool {
        self.id == Some(id)
    }

    pub fn is_open(&self) -> bool {
        self.local_ip.is_some()
    }

    pub fn local_ip(&self) -> Option<IpAddr> {
        self.local_ip
    }

    pub fn dialed_at(&self) -> Millis {
        self.dialed_at.unwrap_or(0)
    }

    pub fn pending(&self) -> usize {
        self.pending.len()
    }

    pub fn awaits(&self, is_it: impl Fn(&Expect) -> bool) -> bool {
        !self.pending.is_empty() && self.pending.iter().any(is_it)
    }

    /// Dials if need be, at most once in `period`. A name is looked up again for every attempt.
    pub fn keep_open(&mut self, cx: &mut Context, group: u64, to: &Address, period: Millis) {
        if self.id.is_some() {
            let is_stuck = !self.is_open() && cx.is_due_again(self.dialed_at, CONNECT_TIMEOUT);
            if !is_stuck && self.pending.len() < MAX_PENDING {
                return;
            }
            self.close(cx);
        }
        if !cx.is_due_again(self.dialed_at, period) {
            return;
        }
        self.dialed_at = Some(cx.now);
        cx.run_again();
        cx.look_up(to);
        if let Some(ip) = cx.names.ip(to) {
            cx.links_opened += 1;
            let id = LinkId { group, serial: cx.links_opened };
            self.id = Some(id);
            cx.actions.push(Action::Connect(id, SocketAddr::new(ip, to.port())));
        }
    }

    pub fn opened(&mut self, local_ip: IpAddr) {
        self.local_ip = Some(local_ip);
    }

    pub fn close(&mut self, cx: &mut Context) {
        cx.actions.extend(self.id.map(Action::Close));
        *self = Self { dialed_at: self.dialed_at, ..Self::default() };
    }

    /// Closes the link, to be dialed again without delay.
    pub fn replace(&mut self, cx: &mut Context) {
        self.close(cx);
        self.dialed_at = None;
    }

    /// Sends a command if the link is open.
    pub fn send(&mut self, cx: &mut Context, expect: Expect, command: Vec<Vec<u8>>) {
        if let Some(id) = self.id.filter(|_| self.is_open()) {
            self.pending.push_back(expect);
            cx.actions.push(Action::Send(id, command));
        }
    }

    /// What the reply that has just arrived answers.
    pub fn take_expected(&mut self) -> Option<Expect> {
        self.pending.pop_front()
    }
}
