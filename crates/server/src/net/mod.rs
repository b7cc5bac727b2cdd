//! Sockets: listening, accepting, and moving each connection's bytes.

mod accept;
mod connection;
mod input;
mod listeners;
mod output;
mod tls;

pub(crate) use accept::accept_connections;
pub(crate) use connection::has_hung_up;
pub(crate) use input::Scratch;
pub(crate) use listeners::{Listeners, bind_all};
pub(crate) use output::Output;
pub(crate) use tls::Tls;
