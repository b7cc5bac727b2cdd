//! The two kinds of process, and what they exchange. A node's port is its number plus one.

use redoubt_protocol::Frame;
use redoubt_sentinel::{Epoch, Stored};
use redoubt_simulator::{Input, Node, Process};

use crate::server::Server;
use crate::watcher::Watcher;

pub const NAME: &str = "cache";

pub type Host<'a> = redoubt_simulator::Host<'a, Actor>;

pub enum Actor {
    Server(Box<Server>),
    Sentinel(Box<Watcher>),
}

pub enum Message {
    Command(Vec<String>),
    Reply(Frame),
    /// From a replica: its node.
    Sync(Node),
    /// From a primary: its data, and whether it started without any.
    Data {
        history: u64,
        writes: u64,
        started_empty: bool,
    },
}

pub enum Disk {
    /// Whom the server follows.
    Server(Option<Node>),
    Sentinel(Stored),
}

/// What can be seen of a Sentinel from outside.
pub enum Observation {
    /// A message that states a vote has left.
    Vote {
        epoch: Epoch,
        candidate: String,
    },
    /// A hello has left.
    Hello {
        current_epoch: Epoch,
        config_epoch: Epoch,
    },
    /// It has won an election that it started by itself.
    Elected(Epoch),
    Event(&'static str, String),
}

impl Process for Actor {
    type Message = Message;
    type Stored = Disk;
    type Observation = Observation;

    fn handle(&mut self, input: Input<Message>, host: &mut Host) {
        match self {
            Self::Server(server) => server.handle(input, host),
            Self::Sentinel(watcher) => watcher.handle(input, host),
        }
    }
}

pub fn node_at(port: u16) -> Node {
    usize::from(port) - 1
}

pub fn port_of(node: Node) -> u16 {
    node as u16 + 1
}

pub fn bulk(text: &str) -> Frame {
    Frame::Bulk(text.into())
}
