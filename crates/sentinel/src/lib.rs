//! Sentinel: monitoring, election and failover, without I/O.
//!
//! [`Event`]s, the time and a seeded generator go into a [`Sentinel`]; [`Action`]s, the state to
//! save and the next deadline come out. The server's driver and the simulator run the same code.
//!
//! Safety rests on epochs. A Sentinel votes at most once in an epoch for each primary, and a leader
//! needs a majority, so an epoch has at most one leader. The leader stamps the new primary with its
//! epoch, and the highest stamp wins everywhere. No vote is given or asked for, and no epoch is
//! announced, until the caller has reported it saved.

#![forbid(unsafe_code)]

mod address;
mod conf;
mod context;
mod error;
mod group;
mod hello;
mod instance;
mod io;
mod link;
mod operator;
mod report;
mod scripts;
mod sentinel;
mod timing;
mod view;

pub use address::Address;
pub use conf::{GroupOptions, Settings, Stored, StoredGroup};
pub use error::Error;
pub use hello::HELLO_CHANNEL;
pub use io::{Action, Answer, Event, Level, LinkId, Question, Snapshot};
pub use operator::CrashPoints;
pub use scripts::{ScriptExit, ScriptId, ScriptView};
pub use sentinel::Sentinel;
pub use timing::{Millis, Timing};
pub use view::{Fields, GroupView};

/// The number of an election, and of the configuration that its leader made.
pub type Epoch = u64;
