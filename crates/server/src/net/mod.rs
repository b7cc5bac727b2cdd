//! Sockets: listening, accepting, and moving each connection's bytes.

mod accept;
mod burst;
mod connection;
mod input;
mod listeners;
mod outbound;
mod output;
mod socket;
mod tls;
mod transport;

pub(crate) use accept::accept_connections;
pub(crate) use burst::{Burst, send_bursts};
pub(crate) use connection::serve;
pub(crate) use input::Scratch;
pub(crate) use listeners::{Listeners, bind_all};
pub(crate) use outbound::{Outbound, connect_blocking, dial};
pub(crate) use output::Output;
pub(crate) use socket::{delay_small_packets, hang_up, has_hung_up};
pub(crate) use tls::Tls;
pub(crate) use transport::Direct;
