//! Clients that wait for something which can no longer happen on this node.

use redoubt_protocol::Slot;
use redoubt_pubsub::Kind;

use super::DB;
use crate::server::Server;

impl Server {
    /// Answers those who wait for keys that this node does not serve now, as it would a new request,
    /// and ends the subscriptions to channels in slots that are not its shard's.
    pub(super) fn release_stranded_clients(&mut self) {
        let Some(node) = &self.cluster else { return };
        let refusals = self.waiting.clients_by_key(DB).filter_map(|(key, client)| {
            let flags = self.clients[client].wait.as_ref()?.for_keys()?.command.flags;
            Some((client, self.route_waiter(client, flags, key).err()?))
        });
        let refusals: Vec<_> = refusals.collect();
        let primary = node.view.primary().unwrap_or(node.view.myself()).id;
        let is_elsewhere = |slot| {
            node.view.slots().owner(slot) != Some(primary) && !node.view.moves().contains_key(&slot)
        };
        let channels = self.subscriptions.names(Kind::Shard);
        let channels: Vec<_> =
            channels.filter(|name| is_elsewhere(Slot::of(name))).cloned().collect();
        for (client, error) in refusals {
            self.give_up_waiting(client, Some(&error));
        }
        channels.iter().for_each(|channel| self.close_shard_channel(channel));
    }

    /// Voids the leases in slots whose absent keys are written and deleted on another node.
    pub(super) fn void_stranded_leases(&mut self) {
        let Some(view) = self.cluster.as_ref().map(|node| &node.view) else { return };
        self.keyspace.void_leases(|slot| view.owns(slot) == view.moves().contains_key(&slot));
    }
}
