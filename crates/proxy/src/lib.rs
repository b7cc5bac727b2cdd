//! A proxy that makes a cluster look like one server.
//!
//! One thread does everything. A client's task (`session`) parses requests, finds their way in the
//! command table (`plan`), and appends their bytes to a connection that many clients share (`link`).
//! That connection's task frames the replies, and appends them to the clients' output (`pipeline`).
//! Each task runs once for all that has gathered, so a socket gets one write in a turn.
//!
//! `dispatch` explains why commands keep their order and why no write runs twice, and `login` why
//! a client has no rights but its own.

#![forbid(unsafe_code)]

mod discovery;
mod dispatch;
mod fault;
mod link;
mod listen;
mod login;
mod merge;
mod pipeline;
mod plan;
mod report;
mod retry;
mod scan;
mod session;
mod settings;
mod state;
mod topology;
mod wire;

pub use listen::run;
pub use settings::{Listening, Settings};
