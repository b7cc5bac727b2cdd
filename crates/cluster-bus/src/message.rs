//! What nodes say to each other, in types that can hold only valid values.

use crate::{Address, Epoch, NodeId, ShardId, SlotSet};

/// One message on the bus.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Message {
    /// Who says it.
    pub sender: NodeId,
    /// What is said.
    pub body: Body,
}

/// The kinds of message.
#[derive(Clone, Debug, Eq, PartialEq)]
pub enum Body {
    /// A ping that also makes its sender a member. Only an operator's command causes one.
    Meet(Heartbeat),
    /// Asks for a pong.
    Ping(Heartbeat),
    /// Answers a ping or a meet.
    Pong(Heartbeat),
}

/// What a node says about itself and a few others.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Heartbeat {
    /// The highest epoch that the sender has seen.
    pub current_epoch: Epoch,
    /// The epoch of the sender's claim to `slots`.
    pub config_epoch: Epoch,
    /// The sender's shard.
    pub shard: ShardId,
    /// The sender's address. Without a host, the one that the message came from holds.
    pub address: Address,
    /// The slots that the sender claims.
    pub slots: SlotSet,
    /// Some of the other nodes that the sender knows.
    pub gossip: Vec<Gossip>,
}

/// What a node says about another.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Gossip {
    /// Who it is about.
    pub id: NodeId,
    /// Where the sender looks for it.
    pub address: Address,
    /// Whether it has been silent to the sender for the node timeout.
    pub suspected: bool,
}
