//! Atomic slot moves: the data's part in them.
//!
//! The source sends a snapshot of the slots, as commands, and then the effects of the writes since
//! ([`export`], [`effects`]). The target runs them on tables that its clients do not see, and logs
//! them for its own disk and replicas ([`import`], [`applying`]). When the target is close behind, the
//! source holds the requests for those slots back and sends the rest. Who owns the slots from there
//! on, whatever fails, is decided by the state machine of `cluster-bus`.

mod applying;
mod commands;
mod effects;
mod export;
mod import;
mod record;

use std::rc::Rc;
use std::time::Duration;

use redoubt_cluster_bus::{MoveId, SlotSet};
use redoubt_protocol::Slot;
use tokio::sync::Notify;
use tokio::task::spawn_local;
use tokio::time::{Instant, sleep};

pub(super) use self::commands::BINDINGS;
use self::effects::Outbox;
use self::record::Record;
use super::Node;
use crate::server::{Server, Shared};

/// How often a condition is looked at that nothing announces.
const POLL: Duration = Duration::from_millis(1);
/// The longest that a request waits for a handover.
const MAX_HOLD: Duration = Duration::from_secs(5);

/// Why a move has failed, for its operator.
type Failure = String;

#[derive(Default)]
pub(crate) struct Moves {
    /// The oldest first.
    records: Vec<Record>,
    /// The effects for the running export.
    outbox: Option<Outbox>,
    holds: Vec<Hold>,
    /// Wakes the task that runs the exports, one after another.
    queued: Rc<Notify>,
}

/// Slots that are changing owner, and that are not served meanwhile.
struct Hold {
    id: MoveId,
    slots: SlotSet,
    /// Until when requests wait. Later ones are told to try again.
    patience: Instant,
}

impl Moves {
    /// If `slot` is being handed over: until when its requests should wait for that.
    #[inline]
    pub fn hold_on(&self, slot: Slot) -> Option<Instant> {
        self.holds.iter().find(|hold| hold.slots.contains(slot)).map(|hold| hold.patience)
    }

    #[inline]
    pub fn is_holding(&self) -> bool {
        !self.holds.is_empty()
    }

    /// The memory of effects that have yet to be sent.
    fn buffer_bytes(&self) -> usize {
        self.outbox.as_ref().map_or(0, Outbox::bytes)
    }

    /// Whether a move that has not ended has this slot.
    pub fn involves(&self, slot: Slot) -> bool {
        self.unfinished().any(|record| record.slots.contains(slot))
    }

    fn unfinished(&self) -> impl Iterator<Item = &Record> {
        self.records.iter().filter(|record| !record.stage.is_final())
    }
}

/// Starts the tasks. It must be called before any request is served, since a handover that a
/// restart has interrupted still holds its slots.
pub(crate) fn start(shared: &Shared) {
    shared.borrow_mut().take_up_open_offer();
    spawn_local(export::run_all(shared.clone()));
    spawn_local(import::accept_all(shared.clone()));
}

impl Server {
    /// This server as a node, for the tasks that only a node has.
    fn node(&mut self) -> &mut Node {
        self.cluster.as_mut().expect("slots move only in cluster mode")
    }

    pub fn export_buffer_bytes(&self) -> usize {
        self.cluster.as_ref().map_or(0, |node| node.moves.buffer_bytes())
    }

    /// Stops serving the slots, and tells until when their requests will wait.
    fn hold_slots(&mut self, id: MoveId, slots: &SlotSet) -> Instant {
        let patience = Instant::now() + MAX_HOLD;
        self.node().moves.holds.push(Hold { id, slots: slots.clone(), patience });
        patience
    }

    fn release_slots(&mut self, id: MoveId) {
        self.node().moves.holds.retain(|hold| hold.id != id);
        self.resume_postponed();
    }

    /// Changes the record of a move that has not ended.
    fn update_move(&mut self, id: MoveId, change: impl FnOnce(&mut Record)) {
        let now = self.clock.unix().as_secs();
        let mut records = self.node().moves.records.iter_mut().rev();
        if let Some(record) = records.find(|record| record.id == id && !record.stage.is_final()) {
            record.updated = now;
            change(record);
        }
    }

    /// Adds a record, and forgets the oldest of those that have ended beyond the configured number.
    fn record_move(&mut self, record: Record) {
        let kept = self.config.cluster_slot_migration_log_max_len;
        let records = &mut self.node().moves.records;
        records.push(record);
        let mut excess = records.len().saturating_sub(kept);
        records.retain(|record| {
            let is_dropped = excess > 0 && record.stage.is_final();
            excess -= usize::from(is_dropped);
            !is_dropped
        });
    }
}

/// Tries `step` between the turns of clients until it gives something, and never inside a script.
/// A long wait, such as for a target that is away, is looked at less and less often.
async fn when<T>(shared: &Shared, mut step: impl FnMut(&mut Server) -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        let outcome = {
            let server = &mut *shared.borrow_mut();
            server.update_time();
            if server.scripts.is_busy() { None } else { step(server) }
        };
        match outcome {
            Some(outcome) => return outcome,
            None => sleep((began.elapsed() / 100).clamp(POLL, 100 * POLL)).await,
        }
    }
}

/// Runs `step` once, as soon as no script is running.
async fn between_scripts<T>(shared: &Shared, step: impl FnOnce(&mut Server) -> T) -> T {
    when(shared, |_| Some(())).await;
    step(&mut shared.borrow_mut())
}

/// Runs `work`, unless `check` finds a reason to give up first.
async fn guarded<T>(
    shared: &Shared,
    work: impl Future<Output = Result<T, Failure>>,
    check: impl Fn(&mut Server) -> Result<(), Failure>,
) -> Result<T, Failure> {
    const PERIOD: Duration = Duration::from_millis(10);
    let objection = async {
        loop {
            sleep(PERIOD).await;
            check(&mut shared.borrow_mut())?;
        }
    };
    tokio::select! { outcome = work => outcome, objection = objection => objection }
}
