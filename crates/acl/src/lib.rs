//! Users, their rules, and the check of a request.
//!
//! A [`User`] has passwords and one or more [`Selector`]s, each a complete set of allowed commands,
//! keys and channels. A request is allowed if one selector allows all of it. Users are values: a
//! change makes a new one, so a rule that fails leaves nothing half applied.

#![forbid(unsafe_code)]

mod commands;
mod denial;
mod log;
mod password;
mod rule;
mod selector;
mod user;
mod users;

pub use denial::{Denial, Reason};
pub use log::{Context, Entry, Incident, Log};
pub use password::{PasswordHash, generate_password};
pub use rule::{Fault, RuleError, category_named};
pub use selector::Selector;
pub use user::User;
pub use users::{DEFAULT_USER, DeclarationError, Defaults, Users};
