//! From a client's bytes to its replies: parsing in batches, admitting, and calling.

mod admission;
mod call;
mod pipeline;

pub(crate) use call::Commands;
pub(crate) use pipeline::Halt;
