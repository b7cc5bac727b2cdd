//! The functions of commands that need a connection or the server. Their rows are in the command
//! table, and each module here lists which function goes with which name.

mod administration;
mod client;
mod client_list;
mod command;
mod config;
mod connection;

use redoubt_commands::{Args, Outcome};

pub(crate) use self::client::on_or_off;
use crate::clients::Handle;
use crate::server::Server;

/// It writes its reply to `server.reply`.
pub(crate) type HostedHandler = fn(&mut Server, Handle, Args<'_>) -> Outcome;

/// Full command names and their functions.
pub(crate) type Bindings = &'static [(&'static str, HostedHandler)];

pub(crate) fn bindings() -> Vec<(&'static str, HostedHandler)> {
    [
        administration::BINDINGS,
        client::BINDINGS,
        client_list::BINDINGS,
        command::BINDINGS,
        config::BINDINGS,
        connection::BINDINGS,
        crate::aof::BINDINGS,
        crate::caching::BINDINGS,
        crate::debug::BINDINGS,
        crate::info::BINDINGS,
        crate::memory::BINDINGS,
        crate::messaging::BINDINGS,
        crate::migrate::BINDINGS,
        crate::pause::BINDINGS,
        crate::profiling::BINDINGS,
        crate::saving::BINDINGS,
        crate::transactions::BINDINGS,
        crate::waiting::BINDINGS,
        &crate::cluster::BINDINGS.concat(),
        &crate::scripts::BINDINGS.concat(),
        &crate::sentinel::BINDINGS.concat(),
        &crate::security::BINDINGS.concat(),
    ]
    .iter()
    .chain(&crate::replication::BINDINGS)
    .flat_map(|bindings| bindings.iter().copied())
    .collect()
}
