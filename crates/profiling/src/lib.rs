//! What commands ran and how long they took: the records behind SLOWLOG, LATENCY and MONITOR.
//!
//! Nothing here reads a clock or knows a connection. Every record has a bound, and no secret that
//! a command carries gets into one.

#![forbid(unsafe_code)]

mod histogram;
mod redact;
pub mod report;
mod slow_log;
mod spikes;

pub use histogram::Histogram;
pub use redact::{monitor_line, redact};
pub use slow_log::{SlowCommand, SlowLog};
pub use spikes::{Series, Spike, Spikes};
