//! Keeping replication and the pause of writes in step with the node's role, and the commands that
//! change it.

use std::time::Instant;

use redoubt_cluster_bus::{Dataset, FailoverMode, NodeId};
use redoubt_commands::{Args, Error, Outcome};
use redoubt_config::Primary;
use redoubt_keyspace::{Deadline, Freeing};

use super::{DB, enabled, node_named};
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::pause::{Purpose, Scope};
use crate::replication::Cause;
use crate::server::Server;

pub(super) const BINDINGS: Bindings =
    &[("cluster|replicate", replicate), ("cluster|failover", failover), ("cluster|reset", reset)];

/// What the server has carried out of the node's wishes.
#[derive(Default)]
pub(super) struct Role {
    /// Whether the data has been loaded at the start. Until then the role stays as it was.
    pub has_started: bool,
    following: Option<NodeId>,
    is_paused: bool,
}

impl Server {
    /// Makes replication follow the node's role, and tells the node how the data stands.
    pub(super) fn follow_cluster_role(&mut self) {
        self.take_up_open_offer();
        let Some(node) = &self.cluster else { return };
        if node.role.has_started && !self.scripts.is_busy() {
            self.follow_primary_of_shard(Cause::Request);
            self.follow_pause();
        }
        let (link_silence, is_loading) = (self.silence_of_primary(), self.is_loading());
        let Some(node) = &mut self.cluster else { return };
        let is_current = node.role.following == node.view.myself().primary;
        let dataset = Dataset {
            offset: self.replication.offset(),
            is_loading: is_loading || !node.role.has_started,
            has_keys: !self.keyspace.databases()[DB].is_empty(),
            link_silence: link_silence.filter(|_| is_current),
            is_paused: node.role.is_paused,
        };
        node.view.handle_dataset(dataset, Instant::now());
    }

    /// `cause` holds for a new primary. The same one at a new address has no new right to the data.
    pub(super) fn follow_primary_of_shard(&mut self, cause: Cause) {
        let Some(node) = &mut self.cluster else { return };
        let wanted = node.view.primary().map(|primary| Primary {
            host: primary.address.host_text().to_string(),
            port: primary.address.client_port(self.config.tls_replication),
        });
        let id = node.view.myself().primary;
        let is_new = std::mem::replace(&mut node.role.following, id) != id;
        if !is_new && wanted == self.config.replicaof {
            return;
        }
        let Some(primary) = wanted else { return self.become_primary() };
        self.disconnect_replicas();
        self.become_replica(primary, if is_new { cause } else { Cause::Configuration });
        // A shutdown may have been waiting for this.
        self.background.notify_one();
    }

    fn follow_pause(&mut self) {
        let Some(node) = &mut self.cluster else { return };
        match (
            std::mem::replace(&mut node.role.is_paused, node.view.wants_pause()),
            node.role.is_paused,
        ) {
            (false, true) => self.start_pause(Purpose::Failover, Scope::Writes, Deadline(i64::MAX)),
            (true, false) => self.end_pause(Purpose::Failover),
            _ => {}
        }
    }

    /// Whether the cluster has yet to confirm that the primary is the right one to sync with.
    pub fn doubts_primary(&self) -> bool {
        self.cluster.as_ref().is_some_and(|node| !node.view.may_sync())
    }

    /// Asks a replica to take this node's slots over, and tells whether there is one.
    pub fn step_down(&mut self) -> bool {
        self.cluster.as_mut().is_some_and(|node| {
            node.changed.notify_one();
            node.view.step_down()
        })
    }
}

fn replicate(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    let (node, has_keys) =
        (enabled(&mut server.cluster)?, !server.keyspace.databases()[DB].is_empty());
    let primary = node_named(args.bytes()?)?;
    node.view.replicate(primary, has_keys, Instant::now()).map_err(Error::message)?;
    // Naming the same primary again is the way to accept one that has lost its data.
    if server.replication.has_refused_sync() {
        node.role.following = None;
    }
    server.follow_cluster_role();
    server.answer_once_saved(client, "OK".into())
}

fn failover(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    let node = enabled(&mut server.cluster)?;
    let mode = match args.keyword().as_deref() {
        _ if !args.is_empty() => return Err(Error::subcommand_syntax("cluster", args.all()[1])),
        None => FailoverMode::Plain,
        Some(b"force") => FailoverMode::Force,
        Some(b"takeover") => FailoverMode::Takeover,
        Some(_) => return Err(Error::Syntax),
    };
    node.view.fail_over(mode, Instant::now()).map_err(Error::message)?;
    server.follow_cluster_role();
    server.answer_once_saved(client, "OK".into())
}

fn reset(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    let node = enabled(&mut server.cluster)?;
    if args.len() > 1 {
        return Err(Error::subcommand_syntax("cluster", args.all()[1]));
    }
    let is_hard = !args.eat("soft") && args.eat("hard");
    args.finish()?;
    let was_replica = node.view.myself().primary.is_some();
    if !was_replica && !server.keyspace.databases()[DB].is_empty() {
        return Err(Error::Invalid(
            "CLUSTER RESET can't be called with master nodes containing keys",
        ));
    }
    node.view.reset(is_hard, Instant::now());
    server.follow_cluster_role();
    if was_replica {
        server.keyspace.flush(DB, Freeing::Lazily);
        server.effects.record(&[b"FLUSHALL"]);
    }
    server.answer_once_saved(client, "OK".into())
}
