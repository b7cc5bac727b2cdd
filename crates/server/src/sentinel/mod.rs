//! The server as a Sentinel: it has no data, answers only Sentinel's commands, and does the I/O of
//! the state machine in `redoubt-sentinel`.

mod changes;
mod driver;
mod link;
mod metrics;
mod queries;
mod saving;
mod scripts;

use std::io;
use std::rc::Rc;
use std::time::Instant;

use redoubt_commands::Error;
use redoubt_config::{Config, SentinelLines};
use redoubt_sentinel::{Millis, Sentinel, Stored};
use rustix::fs::Access;
use tokio::sync::Notify;
use tracing::info;

pub(crate) use self::driver::run;
pub(crate) use self::queries::report;
use crate::hosted::Bindings;
use crate::server::Server;

pub(crate) const BINDINGS: [Bindings; 2] = [changes::BINDINGS, queries::BINDINGS];

/// The commands that a Sentinel has.
const COMMANDS: &[&str] = &[
    "acl",
    "auth",
    "client",
    "command",
    "hello",
    "info",
    "ping",
    "psubscribe",
    "publish",
    "punsubscribe",
    "quit",
    "role",
    "sentinel",
    "shutdown",
    "subscribe",
    "unsubscribe",
];
/// The sections of INFO that it has.
pub(crate) const INFO_SECTIONS: &[&str] = &["Server", "Clients", "Stats", "CPU", "Sentinel"];

pub(crate) struct Watch {
    machine: Sentinel,
    /// The zero of the machine's clock, which runs once the driver does: a slow start is no stall.
    started: Option<Instant>,
    /// Wakes the driver.
    changed: Rc<Notify>,
    file: saving::File,
}

impl Watch {
    fn now(&self) -> Millis {
        self.started.map_or(0, |started| started.elapsed().as_millis() as Millis)
    }

    /// The machine at the present time.
    fn read(&mut self) -> &Sentinel {
        self.machine.set_time(self.now());
        &self.machine
    }

    /// The same, with the driver to follow up on whatever is done to it.
    fn change(&mut self) -> &mut Sentinel {
        self.machine.set_time(self.now());
        self.changed.notify_one();
        &mut self.machine
    }
}

/// Refuses the options that only a server with data can have.
pub(crate) fn check(config: &Config) -> io::Result<()> {
    if config.cluster_enabled || config.replicaof.is_some() {
        return Err(io::Error::other("A Sentinel can be neither a cluster node nor a replica"));
    }
    Ok(())
}

/// Makes `server` a Sentinel if there are `lines`, and else takes the SENTINEL command away. A
/// Sentinel's file must be writable: its votes are kept there.
pub(crate) fn open(server: &mut Server, lines: Option<&SentinelLines>) -> io::Result<()> {
    let Some(lines) = lines else {
        server.commands.index.retain(|command| command.name != "sentinel");
        return Ok(());
    };
    let stored = Stored::from_lines(&lines.words()).map_err(|(index, error)| {
        let cause = error.to_string();
        io::Error::other(lines.error(index, cause.trim_start_matches("ERR ")))
    })?;
    let scripts = stored.groups.iter().flat_map(|group| group.options.scripts());
    if let Some((option, path)) = { scripts }.find(|(_, path)| !can_run(path)) {
        return Err(io::Error::other(format!(
            "The {option} '{path}' is missing or not executable"
        )));
    }
    let config = &server.config;
    let password = config.requirepass.clone();
    let machine = Sentinel::new(stored, own_port(config), password, rand::make_rng(), 0);
    info!("Sentinel ID is {}", machine.id());
    let (started, changed) = (None, Rc::default());
    server.sentinel = Some(Watch { machine, started, changed, file: Default::default() });
    server.commands.index.retain(|command| {
        // A Sentinel has no keys to touch.
        COMMANDS.contains(&command.first_word()) && command.name != "client|no-touch"
    });
    server.commands.rebind(queries::OVERRIDES);
    server.save_sentinel()
}

fn own_port(config: &Config) -> u16 {
    if config.tls_replication && config.tls_port != 0 { config.tls_port } else { config.port }
}

fn can_run(path: &str) -> bool {
    rustix::fs::access(path, Access::EXEC_OK).is_ok() && std::path::Path::new(path).is_file()
}

fn watch(sentinel: &mut Option<Watch>) -> Result<&mut Watch, Error> {
    sentinel.as_mut().ok_or(Error::Invalid("This server is not a Sentinel"))
}

fn refusal(error: redoubt_sentinel::Error) -> Error {
    Error::coded(error.to_string())
}
