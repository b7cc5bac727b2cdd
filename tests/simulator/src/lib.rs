//! A virtual clock, network and disk for state machines that do no I/O.
//!
//! A [`World`] holds machines, each with a disk and at most one [`Process`]. Everything that happens
//! follows from the seed, so a seed reproduces a failure. A scenario steps the world, injects
//! faults, and judges from outside by what the processes [`Host::observe`]. Nothing here knows what
//! the processes are.

#![forbid(unsafe_code)]

mod host;
mod network;
mod seeds;
mod world;

pub use host::{Host, Input, Process};
pub use network::{Conditions, Socket};
pub use seeds::{check_seeds, first_failure};
pub use world::World;

/// A machine, counted from 0.
pub type Node = usize;
/// Virtual time in milliseconds.
pub type Millis = u64;
/// What a scenario or a checker found wrong.
pub type Verdict = Result<(), String>;
