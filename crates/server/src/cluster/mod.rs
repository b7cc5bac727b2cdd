//! This server as a node of a cluster: the state machine of `cluster-bus`, joined to the
//! configuration, the requests and the data.

mod changes;
pub(crate) mod debug;
mod driver;
mod endpoint;
mod metrics;
mod moves;
mod purge;
mod queries;
mod role;
mod routing;
mod saving;
mod slot_keys;
mod startup;
mod stranded;
mod topology;

use std::io;
use std::rc::Rc;
use std::time::{Duration, Instant};

use redoubt_cluster_bus::{Cluster, Member, NodeId, Transport};
use redoubt_commands::Error;
use redoubt_config::{Config, SetError};
use tokio::sync::Notify;

pub(crate) use driver::Driver;
pub(crate) use moves::start as start_moves;
pub(crate) use routing::Detour;
pub(crate) use startup::open;

use crate::hosted::Bindings;

pub(crate) const BINDINGS: [Bindings; 7] = [
    changes::BINDINGS,
    moves::BINDINGS,
    queries::BINDINGS,
    role::BINDINGS,
    routing::BINDINGS,
    slot_keys::BINDINGS,
    topology::BINDINGS,
];

/// A cluster has no other database.
const DB: usize = 0;

pub(crate) struct Node {
    view: Cluster,
    transport: Transport,
    /// Where the bus listens, which stays the same while the server runs.
    bind: Vec<String>,
    bus_port: u16,
    /// Tells the [`Driver`] that a command has changed the view.
    changed: Rc<Notify>,
    role: role::Role,
    moves: moves::Moves,
    purge: purge::Purge,
    promises: Vec<saving::Promise>,
    packet_filter: debug::PacketFilter,
    /// For how many nodes the limit on open files has room.
    reserved_nodes: usize,
    /// An instant, and the Unix time that it stands for.
    clock_reading: (Instant, Duration),
}

impl Node {
    /// Puts the options into effect, or changes nothing.
    pub fn reconfigure(&mut self, config: &Config) -> Result<(), SetError> {
        // The bus would go on listening where it did, which a narrower `bind` is meant to prevent.
        if config.bind != self.bind {
            return Err(SetError::could_not_apply(
                "bind",
                "a cluster node needs a restart for this",
            ));
        }
        let settings = startup::settings(config, self.bus_port)
            .map_err(|(option, cause)| SetError::could_not_apply(option, cause))?;
        self.view.configure(settings, Instant::now());
        self.transport.set_source(config.bind_source_addr);
        self.changed.notify_one();
        Ok(())
    }

    pub fn set_access(&self, access: redoubt_cluster_bus::Access) {
        self.transport.set_access(access);
    }

    /// Passes on what a client has published.
    pub fn publish(&mut self, is_sharded: bool, channel: &[u8], message: &[u8]) {
        self.view.publish(is_sharded, channel, message);
        self.changed.notify_one();
    }

    /// The descriptors that are kept for the bus: a link to each node, and one from it.
    pub fn reserved_files(&self) -> usize {
        2 * self.reserved_nodes
    }

    fn member_named(&self, name: &[u8]) -> Result<&Member, Error> {
        self.view.member(node_named(name)?).ok_or_else(|| unknown_node(name))
    }

    /// Writes `nodes.conf`, and returns once it is on disk.
    pub fn save(&self) -> io::Result<()> {
        self.transport.save_now(&self.view.snapshot())
    }
}

/// The node, for a command that has no meaning without one.
fn enabled(node: &mut Option<Node>) -> Result<&mut Node, Error> {
    node.as_mut().ok_or(Error::Invalid("This instance has cluster support disabled"))
}

fn node_named(name: &[u8]) -> Result<NodeId, Error> {
    str::from_utf8(name).ok().and_then(NodeId::parse).ok_or_else(|| unknown_node(name))
}

fn unknown_node(name: &[u8]) -> Error {
    Error::echoing("Unknown node ", name, "")
}
