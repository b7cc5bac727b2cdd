//! Cluster membership and slot ownership, and the bus that spreads them.
//!
//! [`Cluster`] is one node's view and all of the logic. It does no I/O: [`Event`]s and the time go
//! in, and [`Batch`]es and the next deadline come out. [`Transport`] carries the batches out on a
//! side thread, over gRPC and into the [`NodesFile`].

#![forbid(unsafe_code)]

mod address;
mod cluster;
mod id;
mod io;
mod message;
mod names;
mod slot_map;
mod slot_set;
mod store;
mod transport;
mod wire;

pub use address::{Address, Host, HostName};
pub use cluster::{
    Cluster, Dataset, EpochError, FailoverMode, LinkReport, MessageCounts, Objection, Obstacle,
    Settings, SlotError, Summary, TooManyNodes,
};
pub use id::{Epoch, MoveId, NodeId, ShardId};
pub use io::{Action, Batch, Event, LinkId, Origin, Saved, Snapshot};
pub use message::{
    Ban, Body, Claim, Comeback, Gossip, Heartbeat, Message, Offer, Piece, Publication, Stamp,
    Standing, Update, Vote, VoteRequest,
};
pub use names::Names;
pub use slot_map::SlotMap;
pub use slot_set::{SlotRange, SlotSet};
pub use store::{Damage, FileError, Flags, Member, Move, NodeLine, NodesFile, Stored};
pub use transport::{
    Access, MAX_CHUNK_BYTES, Opening, Parcel, Receipt, Receiving, Sending, Transport,
};

/// The most nodes that a cluster can have. Introductions beyond it are ignored.
pub const MAX_NODES: usize = 4096;

/// How far above its client port a node's bus listens, unless it is told otherwise.
pub const BUS_PORT_OFFSET: u16 = 10_000;
