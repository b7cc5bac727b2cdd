//! Connections that behave as TCP's do: in order and without gaps, but late, stalled or broken.

use std::collections::{BTreeSet, VecDeque};

use rand::RngExt;
use rand::rngs::SmallRng;

use crate::{Millis, Node};

/// How much later a lost packet arrives, and with it all that follow on its connection.
const RETRANSMISSION: Millis = 200;

/// One end of a connection.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub struct Socket(usize);

impl Socket {
    pub(crate) fn other_end(self) -> Self {
        Self(self.0 ^ 1)
    }
}

/// How well the network and the disks work.
#[derive(Clone, Copy, Debug)]
pub struct Conditions {
    /// The longest that a packet takes if it is not lost.
    pub max_delay: Millis,
    /// The share of packets that are lost and sent again.
    pub loss: f64,
    /// The share of messages that are lost for good, and their connection with them.
    pub breakage: f64,
    /// The longest that a write takes to reach a disk.
    pub max_disk_delay: Millis,
}

impl Conditions {
    /// A quiet local network.
    pub const GOOD: Self = Self { max_delay: 2, loss: 0.0, breakage: 0.0, max_disk_delay: 5 };
}

pub(crate) enum Packet<M> {
    Open,
    Accept,
    Data(M),
    Close,
}

pub(crate) struct End<M> {
    pub node: Node,
    /// Whether a process holds it.
    pub is_open: bool,
    incoming: VecDeque<Packet<M>>,
    last_arrival: Millis,
}

pub(crate) struct Network<M> {
    ends: Vec<End<M>>,
    /// Pairs of sender and receiver between which nothing passes.
    pub cuts: BTreeSet<(Node, Node)>,
    /// One entry for each packet that waits behind a cut.
    pub stalled: Vec<Socket>,
}

impl<M> Network<M> {
    pub fn new() -> Self {
        Self { ends: Vec::new(), cuts: BTreeSet::new(), stalled: Vec::new() }
    }

    /// The end at `from` of a connection that `to` has yet to accept.
    pub fn add_connection(&mut self, from: Node, to: Node) -> Socket {
        let end = |node, is_open| End { node, is_open, incoming: VecDeque::new(), last_arrival: 0 };
        self.ends.extend([end(from, true), end(to, false)]);
        Socket(self.ends.len() - 2)
    }

    pub fn end(&mut self, socket: Socket) -> &mut End<M> {
        &mut self.ends[socket.0]
    }

    pub fn open_sockets(&self, node: Node) -> Vec<Socket> {
        let ends = self.ends.iter().enumerate();
        ends.filter(|(_, end)| end.is_open && end.node == node).map(|(n, _)| Socket(n)).collect()
    }

    /// Puts a packet on its way, and returns when it arrives.
    pub fn launch(
        &mut self,
        to: Socket,
        packet: Packet<M>,
        now: Millis,
        conditions: &Conditions,
        rng: &mut SmallRng,
    ) -> Millis {
        let loss = if rng.random_bool(conditions.loss) { RETRANSMISSION } else { 0 };
        let end = self.end(to);
        end.incoming.push_back(packet);
        end.last_arrival =
            end.last_arrival.max(now + loss + rng.random_range(0..=conditions.max_delay));
        end.last_arrival
    }

    /// The next packet for a socket, unless it has to wait behind a cut.
    pub fn land(&mut self, at: Socket) -> Option<Packet<M>> {
        let path = (self.end(at.other_end()).node, self.end(at).node);
        if self.cuts.contains(&path) {
            self.stalled.push(at);
            return None;
        }
        self.end(at).incoming.pop_front()
    }
}
