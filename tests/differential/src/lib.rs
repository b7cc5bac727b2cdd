//! Sends seeded random commands to Redoubt and to Redis, and compares their replies and their data.
//!
//! A command joins with one line in its file under `families/`: a `template` over the
//! `vocabulary`, and one of the `judges` if its replies need not be equal.

#![forbid(unsafe_code)]

mod data;
mod families;
mod history;
mod judges;
mod pair;
mod replication;
mod replies;
mod rule;
mod run;
mod template;
mod vocabulary;

pub use replication::{assert_same_contents, write_randomly};
pub use run::{run_seed, run_seed_through};

/// A command and its arguments.
type Request = Vec<Vec<u8>>;

/// Says how the servers differ, if they do.
type Verdict = Result<(), String>;
