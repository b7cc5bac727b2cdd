//! Sockets: listening, accepting, and moving each connection's bytes.

mod accept;
mod connection;
mod input;
mod listeners;
mod outbound;
mod output;
mod tls;

pub(crate) use accept::accept_connections;
pub(crate) use connection::{delay_small_packets, hang_up, has_hung_up, serve};
pub(crate) use input::Scratch;
pub(crate) use listeners::{Listeners, bind_all};
pub(crate) use outbound::{Outbound, connect_blocking, dial};
pub(crate) use output::Output;
pub(crate) use tls::Tls;
