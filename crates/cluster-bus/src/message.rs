//! What nodes say to each other, in types that can hold only valid values.

use std::time::Duration;

use crate::{Address, Epoch, MoveId, Names, NodeId, ShardId, SlotSet};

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
    Meet(Box<Heartbeat>),
    /// Asks for a pong.
    Ping(Box<Heartbeat>),
    /// Answers a ping or a meet.
    Pong(Box<Heartbeat>),
    /// A majority of the primaries suspects this node.
    Fail(NodeId),
    /// Corrects what the receiver has just said about slots.
    Update(Vec<Update>),
    /// A replica asks for its primary's slots.
    VoteRequest(VoteRequest),
    /// Answers that.
    Vote(Vote),
    /// A replica asks its primary to stop writing, for the manual failover with this number.
    Pause(u64),
    /// Answers that.
    Paused {
        /// The failover's number.
        attempt: u64,
        /// Where the primary's stream has stopped.
        offset: u64,
    },
    /// A primary that is about to exit asks a replica to start a manual failover.
    StepUp,
    /// The next pieces of what clients have published.
    Publish(Vec<Piece>),
    /// Answers that, and so makes room for more.
    Delivered,
    /// The source of a move asks its target to take the slots.
    Offer(Offer),
    /// Answers that, for good.
    Verdict {
        /// The move.
        id: MoveId,
        /// Those of the slots that are no longer the source's.
        gone: SlotSet,
    },
    /// A primary tells a replica in which slots their keys are copies, unless it owns them.
    Copies(SlotSet),
}

impl Body {
    /// The kind's name in `CLUSTER INFO`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Meet(_) => "meet",
            Self::Ping(_) => "ping",
            Self::Pong(_) => "pong",
            Self::Fail(_) => "fail",
            Self::Update(_) => "update",
            Self::VoteRequest(_) => "auth-req",
            Self::Vote(Vote { is_granted: true, .. }) => "auth-ack",
            Self::Vote(_) => "auth-nack",
            Self::Pause(_) => "mfstart",
            Self::Paused { .. } => "mfack",
            Self::StepUp => "stepup",
            Self::Publish(_) => "publish",
            Self::Delivered => "publish-ack",
            Self::Offer(_) => "offer",
            Self::Verdict { .. } => "verdict",
            Self::Copies(_) => "copies",
        }
    }
}

/// What a node says about itself and a few others.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Heartbeat {
    /// Its place among the sender's heartbeats.
    pub stamp: Stamp,
    /// The highest epoch that the sender has seen.
    pub current_epoch: Epoch,
    /// The sender's own config epoch, which never goes down.
    pub config_epoch: Epoch,
    /// The sender's shard.
    pub shard: ShardId,
    /// The sender's address. Without a host, the one that the message came from holds.
    pub address: Address,
    /// What the sender calls itself.
    pub names: Names,
    /// The sender's claim or, if it is a replica, that of its primary as far as it knows.
    pub claim: Claim,
    /// The open offer of the sender or, if it is a replica, of its primary. Its slots are in no claim.
    pub offer: Option<Offer>,
    /// How the sender's data stands.
    pub standing: Standing,
    /// Some of the other nodes that the sender knows.
    pub gossip: Vec<Gossip>,
    /// The nodes that were forgotten lately.
    pub bans: Vec<Ban>,
}

/// Pings and pongs travel on different links, so an old one can come after a new one.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub struct Stamp {
    /// Random for each start of the sender.
    pub run: u32,
    /// Counts the heartbeats of that run.
    pub serial: u64,
}

/// That a primary owns some slots.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Claim {
    /// The primary.
    pub owner: NodeId,
    /// Its config epoch.
    pub epoch: Epoch,
    /// Its slots.
    pub slots: SlotSet,
}

/// How a node's data stands, and what it is willing to do.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub struct Standing {
    /// Its place in its shard's replication stream.
    pub offset: u64,
    /// It is loading data, and serves none.
    pub is_loading: bool,
    /// It holds at least one key of its shard.
    pub has_keys: bool,
    /// As a replica: it has been up to date at some time since it started.
    pub has_synced: bool,
    /// As a replica: that was recently enough for it to take over.
    pub is_fresh: bool,
    /// As a replica: it takes over only when it is told to.
    pub no_failover: bool,
    /// As a replica: it may move to another primary.
    pub may_migrate: bool,
    /// As a replica: it has asked for votes, and may still win.
    pub is_candidate: bool,
    /// As a primary: how far it is with coming back from a restart.
    pub comeback: Comeback,
}

/// Whether a primary that has restarted may serve.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub enum Comeback {
    /// It may.
    #[default]
    Done,
    /// It does not know yet whether a replica has data that it lacks.
    Undecided,
    /// One has, and is to take over.
    Yielding,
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
    /// How long ago it last answered anybody, as far as the sender knows.
    pub silence: Option<Duration>,
}

/// That a node is to be forgotten, or no longer is.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Ban {
    /// Who it is about.
    pub id: NodeId,
    /// Odd for a ban, and even once a meeting has lifted it. The highest holds.
    pub version: u32,
    /// For how many more seconds it is passed on.
    pub seconds: u32,
}

/// The last claim of a primary, told by another node.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Update {
    /// The claim.
    pub claim: Claim,
    /// The primary's shard.
    pub shard: ShardId,
    /// Where it is, for a receiver that has yet to hear of it.
    pub address: Address,
}

/// A replica's bid for its primary's slots.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct VoteRequest {
    /// The config epoch that it would take.
    pub epoch: Epoch,
    /// Its primary, with every slot that it would take.
    pub claim: Claim,
    /// Whether an operator has asked for it, so that the primary need not have failed.
    pub is_manual: bool,
}

/// A primary's answer to a [`VoteRequest`].
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Vote {
    /// The epoch that was asked for.
    pub epoch: Epoch,
    /// The highest epoch that the voter has seen.
    pub current_epoch: Epoch,
    /// The answer.
    pub is_granted: bool,
}

/// Slots that their owner has stopped serving, for the target of a move to take.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Offer {
    /// The move.
    pub id: MoveId,
    /// Who has the data.
    pub target: NodeId,
    /// The highest epoch that the source had seen. The target takes a higher one.
    pub epoch: Epoch,
    /// The slots.
    pub slots: SlotSet,
}

/// A message that a client has published.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct Publication {
    /// Whether it is for a shard channel.
    pub is_sharded: bool,
    /// The channel's name.
    pub channel: Vec<u8>,
    /// The message.
    pub payload: Vec<u8>,
}

/// A publication, or the next bytes of one.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Piece {
    /// The bytes.
    pub part: Publication,
    /// Whether they begin a publication.
    pub is_first: bool,
    /// Whether they end it.
    pub is_last: bool,
}
