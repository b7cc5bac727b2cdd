//! What passes between the state machine and whoever does its I/O.

use std::net::{IpAddr, SocketAddr};

use redoubt_protocol::Frame;

use crate::{Address, Epoch, ScriptExit, ScriptId, Stored};

/// One connection to a server or another Sentinel. An ID is never used twice.
#[derive(Clone, Copy, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub struct LinkId {
    pub(crate) group: u64,
    pub(crate) serial: u64,
}

/// Something that happened outside.
#[derive(Clone, Debug)]
pub enum Event {
    /// An [`Action::Connect`] succeeded, from this local address.
    Connected(LinkId, IpAddr),
    /// A link could not be opened, or has ended.
    Closed(LinkId),
    /// A reply or a published message arrived.
    Received(LinkId, Frame),
    /// The outcome of an [`Action::Resolve`].
    Resolved(String, Option<IpAddr>),
    /// A script runs, with this process ID.
    ScriptStarted(ScriptId, u32),
    /// A script has ended, or could not start.
    ScriptEnded(ScriptId, ScriptExit),
}

/// Something to do. An action on a link that has ended does nothing.
#[derive(Clone, Debug)]
pub enum Action {
    /// Opens a link.
    Connect(LinkId, SocketAddr),
    /// Sends a command.
    Send(LinkId, Vec<Vec<u8>>),
    /// Ends a link.
    Close(LinkId),
    /// Looks a host name up.
    Resolve(String),
    /// Logs an event, and publishes it on the channel of its name, such as `+switch-master`.
    Notify(Level, &'static str, String),
    /// Runs a program, given first, with these arguments.
    RunScript(ScriptId, Vec<String>),
    /// Ends a script that has run for too long.
    KillScript(ScriptId),
    /// Ends the process, as SENTINEL SIMULATE-FAILURE asked.
    Crash,
}

/// How much an event matters. Warnings also go to the notification script.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Level {
    /// Detail.
    Verbose,
    /// The ordinary course of things.
    Notice,
    /// Something that an operator should know.
    Warning,
}

/// What a Sentinel has to remember, at one moment.
#[derive(Clone, Debug)]
pub struct Snapshot {
    /// Higher for a later state.
    pub revision: u64,
    /// The state.
    pub stored: Stored,
}

/// SENTINEL IS-MASTER-DOWN-BY-ADDR.
#[derive(Clone, Debug)]
pub struct Question {
    /// The primary in question.
    pub primary: Address,
    /// The asker's epoch.
    pub epoch: Epoch,
    /// The asker's ID, if it wants a vote.
    pub candidate: Option<String>,
}

/// The reply to a [`Question`].
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct Answer {
    /// Whether the primary looks down from here.
    pub is_down: bool,
    /// Who got the latest vote. A restart forgets who, but not when.
    pub leader: Option<String>,
    /// The epoch of the latest vote.
    pub leader_epoch: Epoch,
}

impl Answer {
    pub(crate) fn parse(frame: &Frame) -> Option<Self> {
        let [is_down, leader, epoch] = frame.as_array()? else { return None };
        Some(Self {
            is_down: is_down.as_integer()? == 1,
            leader: Some(leader.as_str()?).filter(|id| *id != "*").map(String::from),
            leader_epoch: epoch.as_integer()?.try_into().ok()?,
        })
    }
}
