//! From a client's bytes to its replies.
//!
//! [`pipeline`] parses requests in batches. For each, [`request`] asks [`admission`] whether it may
//! run, has [`call`] run it, and lets [`aftermath`] tell everything that follows changes.
//! [`express`] is the short way for runs of data commands that nothing could refuse or follow.

mod admission;
mod aftermath;
mod call;
mod delivery;
mod express;
mod pipeline;
mod request;

pub(crate) use call::{Commands, Running};
pub(crate) use delivery::Delivery;
pub(crate) use pipeline::Halt;
