//! What passes between the state machine and whoever does its I/O.

use std::net::IpAddr;

use crate::{Message, NodeId, Stored};

/// One connection between two nodes. An ID is never used twice.
#[derive(Clone, Copy, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub enum LinkId {
    /// Opened by this node, with the number that the state machine gave it.
    Outbound(NodeId, u64),
    /// Opened by another node, with the number that the transport gave it.
    Inbound(u64),
}

/// The two ends of the link that a message arrived on.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    /// The sender's address as this node sees it.
    pub remote: IpAddr,
    /// The address at which the sender reached this node, if the sender opened the link.
    pub local: Option<IpAddr>,
}

/// Something that happened on the network.
#[derive(Clone, Debug)]
pub enum Event {
    /// An [`Action::Connect`] succeeded.
    Connected(LinkId),
    /// A link could not be opened, or has ended.
    Closed(LinkId),
    /// A message arrived.
    Received(LinkId, Origin, Box<Message>),
}

/// Something to do on the network. An action on a link that has ended does nothing.
#[derive(Clone, Debug)]
pub enum Action {
    /// Opens a link to this IP address or host name, and this bus port.
    Connect(LinkId, String, u16),
    /// Sends a message, which may be lost.
    Send(LinkId, Message),
    /// Ends a link.
    Close(LinkId),
}

/// What a node has to remember, at one moment.
#[derive(Clone, Debug)]
pub struct Snapshot {
    /// Higher for a later state.
    pub revision: u64,
    /// The state.
    pub stored: Stored,
}

/// What has come of the latest attempt to save a [`Snapshot`].
#[derive(Clone, Debug, Default)]
pub struct Saved {
    /// The snapshot's revision.
    pub revision: u64,
    /// Why it is not on disk, if it is not.
    pub failure: Option<String>,
}

/// The effects of some events. No message of a batch may leave before the snapshots of all earlier
/// batches are on disk.
#[derive(Debug, Default)]
pub struct Batch {
    /// What need not wait for `save`.
    pub now: Vec<Action>,
    /// What has to reach the disk.
    pub save: Option<Snapshot>,
    /// What must wait until `save` is on disk.
    pub after_save: Vec<Action>,
}
