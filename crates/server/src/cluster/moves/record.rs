//! What is known of a move, for CLUSTER GETSLOTMIGRATIONS, and what both ends check while it runs.

use redoubt_cluster_bus::{MoveId, NodeId, SlotSet};
use redoubt_protocol::Reply;
use tracing::{info, warn};

use super::Failure;
use crate::server::Server;

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(super) enum Direction {
    Export,
    Import,
}

#[derive(Clone, Debug, Eq, PartialEq)]
pub(super) enum Stage {
    /// For an earlier move, another snapshot, or the other end.
    Waiting,
    Copying,
    CatchingUp,
    /// The target has everything, and the move can no longer be called off.
    HandingOver,
    Success,
    Failed(Failure),
    Cancelled,
}

impl Stage {
    pub fn is_final(&self) -> bool {
        matches!(self, Self::Success | Self::Failed(_) | Self::Cancelled)
    }

    fn name(&self) -> &'static str {
        match self {
            Self::Waiting => "waiting",
            Self::Copying => "copying",
            Self::CatchingUp => "catching-up",
            Self::HandingOver => "handing-over",
            Self::Success => "success",
            Self::Failed(_) => "failed",
            Self::Cancelled => "cancelled",
        }
    }
}

#[derive(Clone)]
pub(super) struct Record {
    pub id: MoveId,
    pub direction: Direction,
    pub source: NodeId,
    pub target: NodeId,
    pub slots: SlotSet,
    pub stage: Stage,
    /// In Unix seconds: when it was made, last changed, and when the other end last did its part.
    pub created: u64,
    pub updated: u64,
    pub heard: u64,
    pub keys_total: usize,
    pub keys_done: usize,
}

impl Record {
    pub fn new(
        id: MoveId,
        direction: Direction,
        (source, target): (NodeId, NodeId),
        slots: SlotSet,
        now: u64,
    ) -> Self {
        let (stage, created, updated, heard) = (Stage::Waiting, now, now, now);
        let (keys_total, keys_done) = (0, 0);
        Self {
            id,
            direction,
            source,
            target,
            slots,
            stage,
            created,
            updated,
            heard,
            keys_total,
            keys_done,
        }
    }

    /// Takes a final stage, and logs it.
    pub fn end(&mut self, stage: Stage) {
        let Self { id, source, target, .. } = self;
        let count = self.slots.len();
        match &stage {
            Stage::Failed(cause) => warn!("Slot move {id} has failed: {}", cause.escape_debug()),
            Stage::Cancelled => info!("Slot move {id} is cancelled"),
            _ => {
                self.keys_done = self.keys_total;
                info!("Slot move {id} is done: {count} slot(s) went from {source} to {target}");
            }
        }
        self.stage = stage;
    }

    /// The fields that Valkey has, and two for progress bars.
    pub fn write(&self, reply: &mut Reply, unsent_bytes: usize) {
        let ranges = self.slots.ranges().iter();
        let ranges: Vec<_> = ranges.map(|run| format!("{}-{}", run.first(), run.last())).collect();
        let operation = if self.direction == Direction::Export { "EXPORT" } else { "IMPORT" };
        let message = if let Stage::Failed(cause) = &self.stage { cause } else { "" };
        let text = |reply: &mut Reply, name: &str, value: &str| {
            reply.bulk(name);
            reply.bulk(value);
        };
        let number = |reply: &mut Reply, name: &str, value: usize| {
            reply.bulk(name);
            reply.count(value);
        };
        reply.map(14);
        text(reply, "name", &self.id.to_string());
        text(reply, "operation", operation);
        text(reply, "slot_ranges", &ranges.join(" "));
        text(reply, "target_node", &self.target.to_string());
        text(reply, "source_node", &self.source.to_string());
        number(reply, "create_time", self.created as usize);
        number(reply, "last_update_time", self.updated as usize);
        number(reply, "last_ack_time", self.heard as usize);
        text(reply, "state", self.stage.name());
        text(reply, "message", message);
        // Nothing forks, so no page is ever copied.
        number(reply, "cow_size", 0);
        number(reply, "remaining_repl_size", unsent_bytes);
        number(reply, "keys_total", self.keys_total);
        number(reply, "keys_done", self.keys_done.min(self.keys_total));
    }
}

/// What has to stay true at either end until the slots are offered.
#[derive(Clone)]
pub(super) struct Terms {
    pub id: MoveId,
    pub source: NodeId,
    pub target: NodeId,
    pub slots: SlotSet,
    /// How often the data had been flushed when the move began.
    flushes: u64,
}

impl Terms {
    pub fn of(record: &Record, server: &Server) -> Self {
        let Record { id, source, target, .. } = *record;
        Self { id, source, target, slots: record.slots.clone(), flushes: server.keyspace.flushes() }
    }

    pub fn check(&self, server: &mut Server) -> Result<(), Failure> {
        if server.keyspace.flushes() != self.flushes {
            return Err("The data was flushed".into());
        }
        let node = server.node();
        if node.moves.unfinished().all(|record| record.id != self.id) {
            return Err("It was cancelled".into());
        }
        node.view.check_move(self.source, self.target, &self.slots).map_err(|why| why.to_string())
    }

    /// The keys that this node has in the slots.
    pub fn count_keys(&self, server: &Server) -> usize {
        count_keys(server, &self.slots)
    }
}

pub(super) fn count_keys(server: &Server, slots: &SlotSet) -> usize {
    let database = &server.keyspace.databases()[crate::cluster::DB];
    slots.slots().map(|slot| database.len_of_slot(slot)).sum()
}
