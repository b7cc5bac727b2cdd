//! Lua scripts and functions.
//!
//! [`Scripts`] holds what EVAL runs and [`Functions`] what FCALL runs, each in a Lua state of its
//! own. Both hand out a [`Program`], which runs against a [`Host`]. It runs on a stack of its own
//! and comes back to the caller's for every command, so the host can pause it between any two
//! steps, return to its event loop, and resume it later.

#![forbid(unsafe_code)]

mod debugger;
mod flags;
mod functions;
mod host;
mod libraries;
mod native;
mod program;
mod registration;
mod remains;
mod replies;
mod scripts;
mod vm;

pub use debugger::Debugger;
pub use flags::Flags;
pub use functions::{Functions, Library, Policy};
pub use host::{Control, Host, Progress};
pub use program::Program;
pub use remains::Remains;
pub use scripts::Scripts;

/// The text of an error reply, starting with its code.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Error(pub Vec<u8>);

impl Error {
    fn new(text: &str) -> Self {
        Self::around(text, b"", "")
    }

    fn around(before: &str, middle: &[u8], after: &str) -> Self {
        Self([b"ERR ", before.as_bytes(), middle, after.as_bytes()].concat())
    }
}

impl From<mlua::Error> for Error {
    fn from(error: mlua::Error) -> Self {
        match error.downcast_ref() {
            Some(native::Raised::Reply(text)) => Self(text.clone()),
            _ => Self::new(&native::message_of(&error)),
        }
    }
}
