//! Cluster plans and their execution.
//!
//! A job surveys the nodes, plans from the surveys alone, and then executes. A plan holds only what
//! is still missing, so a job that was interrupted is finished by running it again. Nodes are
//! reached over RESP, and may be Redoubt, Redis or Valkey servers.

#![forbid(unsafe_code)]

mod console;
pub mod create;
mod endpoint;
mod error;
pub mod local;
mod node;
mod survey;

pub use endpoint::Endpoint;
pub use error::{Error, Problem};
pub use node::Credentials;
