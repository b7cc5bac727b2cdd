//! Cluster plans and their execution, backups and imports.
//!
//! A job surveys the nodes (`survey`, `view`), plans from the surveys alone (`plan`), and then
//! executes (`execute`). A plan holds only what is still missing, so a job that was interrupted is
//! finished by running it again. Nodes are reached over RESP, and may be Redoubt, Redis or Valkey
//! servers.

#![forbid(unsafe_code)]

mod access;
pub mod backup;
pub mod change;
mod cluster;
mod console;
mod endpoint;
mod error;
mod execute;
pub mod import;
mod info;
pub mod inspect;
pub mod local;
mod node;
mod plan;
mod selection;
mod survey;
mod transfer;
mod view;

pub use access::{Access, Credentials};
pub use console::{Consent, Console};
pub use endpoint::Endpoint;
pub use error::{Error, Problem};
pub use plan::{Measure, Promotion, Reshard};
pub use selection::{NodeName, Slots, Weight};
