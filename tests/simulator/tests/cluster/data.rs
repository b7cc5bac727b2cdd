//! A model of a server's data and its replication: a list of writes, which a replica copies whole.

use std::time::Duration;

use redoubt_cluster_bus::{Cluster, Dataset, NodeId};
use redoubt_simulator::{Millis, Socket};

use crate::node::{Host, Packet, Site};

/// A write, by a number that no other has.
pub type Write = u64;

/// The pause before a replica connects again.
const RETRY: Millis = 50;

#[derive(Default)]
pub struct Data {
    pub writes: Vec<Write>,
    /// When the load at the start ends.
    loading_until: Option<Millis>,
    upstream: Option<Upstream>,
    retry_at: Millis,
    replicas: Vec<Socket>,
}

struct Upstream {
    primary: NodeId,
    socket: Socket,
    is_synced: bool,
}

impl Data {
    pub fn loading(writes: Vec<Write>, until: Millis) -> Self {
        Self { writes, loading_until: Some(until), ..Self::default() }
    }

    pub fn is_loaded(&self) -> bool {
        self.loading_until.is_none()
    }

    pub fn write(&mut self, write: Write, host: &mut Host) {
        self.writes.push(write);
        self.replicas.iter().for_each(|&to| host.send(to, Packet::Data(self.writes.clone())));
    }

    /// Takes the role that the node has, and tells how the data stands.
    pub fn follow(&mut self, cluster: &Cluster, site: &Site, host: &mut Host) -> Dataset {
        self.loading_until.take_if(|until| *until <= host.now());
        let wanted = cluster.myself().primary;
        if let Some(old) = self.upstream.take_if(|it| Some(it.primary) != wanted) {
            host.close(old.socket);
        }
        if let Some(primary) = cluster.primary() {
            self.replicas.drain(..).for_each(|socket| host.close(socket));
            if self.upstream.is_none()
                && self.is_loaded()
                && self.retry_at <= host.now()
                && cluster.may_sync()
                && let Some(node) = site.resolve(&primary.address.host_text().to_string())
            {
                let socket = host.connect(node);
                host.send(socket, Packet::Sync);
                self.upstream = Some(Upstream { primary: primary.id, socket, is_synced: false });
                self.retry_at = host.now() + RETRY;
            }
        }
        Dataset {
            offset: self.writes.len() as u64,
            is_loading: !self.is_loaded(),
            has_keys: !self.writes.is_empty(),
            link_silence: self.upstream.as_ref().filter(|it| it.is_synced).map(|_| Duration::ZERO),
            is_paused: cluster.wants_pause(),
        }
    }

    pub fn receive(&mut self, socket: Socket, packet: Packet, host: &mut Host) {
        let is_ready = self.is_loaded() && self.upstream.is_none();
        match (packet, &mut self.upstream) {
            (Packet::Data(writes), Some(upstream)) if upstream.socket == socket => {
                (self.writes, upstream.is_synced) = (writes, true)
            }
            (Packet::Sync, _) if is_ready => {
                host.send(socket, Packet::Data(self.writes.clone()));
                self.replicas.push(socket);
            }
            _ => host.close(socket),
        }
    }

    pub fn lose(&mut self, socket: Socket) {
        self.upstream.take_if(|it| it.socket == socket);
        self.replicas.retain(|&other| other != socket);
    }
}
