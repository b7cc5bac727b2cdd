//! The task that passes events and time to the state machine, and its batches to the bus thread.

use std::rc::Rc;
use std::time::Instant;

use redoubt_cluster_bus::{Batch, Event, Publication, Saved, Transport};
use redoubt_pubsub::Kind;
use tokio::sync::{Notify, mpsc, watch};
use tokio::task::yield_now;
use tokio::time::sleep_until;
use tracing::warn;

use super::Node;
use crate::server::{Server, Shared};

pub(crate) struct Driver {
    transport: Transport,
    events: mpsc::Receiver<Event>,
    saved: watch::Receiver<Saved>,
    changed: Rc<Notify>,
    /// Whether the node was up, and the revision of its state, when clients were last checked.
    checked: (bool, u64),
}

impl Driver {
    pub(super) fn new(node: &Node, events: mpsc::Receiver<Event>) -> Self {
        let (transport, changed) = (node.transport.clone(), node.changed.clone());
        let saved = transport.saved();
        Self { transport, events, saved, changed, checked: (false, 0) }
    }

    pub async fn run(mut self, shared: Shared) {
        let (transport, mut arrived) = (self.transport.clone(), None);
        while let Ok(room) = transport.reserve().await {
            let Some(deadline) = self.turn(&mut shared.borrow_mut(), arrived.take(), room) else {
                return;
            };
            yield_now().await;
            tokio::select! {
                event = self.events.recv() => arrived = event,
                _ = self.saved.changed() => {}
                () = self.changed.notified() => {}
                () = sleep_until(deadline.into()) => {}
            }
        }
        warn!("The cluster bus has stopped");
    }

    /// One slice of work. It returns when the next is due.
    fn turn(
        &mut self,
        server: &mut Server,
        arrived: Option<Event>,
        room: mpsc::Permit<Batch>,
    ) -> Option<Instant> {
        server.update_time();
        server.follow_cluster_role();
        self.take_events(server, arrived)?;

        let view = &mut server.cluster.as_mut()?.view;
        view.handle_timeout(Instant::now());
        view.settle();
        let state = (view.is_up(), view.revision());
        if std::mem::replace(&mut self.checked, state) != state {
            server.release_stranded_clients();
            server.void_stranded_leases();
            server.reserve_files_for_bus();
        }
        server.follow_cluster_role();
        let saved = self.saved.borrow_and_update().clone();
        server.keep_promises(&saved);

        let view = &mut server.cluster.as_mut()?.view;
        if let Some(batch) = view.poll_batch() {
            room.send(batch);
        }
        let deadline = view.poll_timeout();
        Some(if server.purge_slice() { Instant::now() } else { deadline })
    }

    /// Handles the events that are waiting, until the slice is over.
    fn take_events(&mut self, server: &mut Server, mut arrived: Option<Event>) -> Option<()> {
        let now = Instant::now();
        while let Some(event) = arrived.take().or_else(|| self.events.try_recv().ok()) {
            let node = server.cluster.as_mut()?;
            if !node.packet_filter.drops(&event) {
                node.view.handle_event(event, now);
            }
            for Publication { is_sharded, channel, payload } in node.view.poll_publications() {
                let kind = if is_sharded { Kind::Shard } else { Kind::Channel };
                server.publish(kind, &channel, &payload);
            }
            if server.clock.is_slice_over(server.clock.now(), server.clock.tick()) {
                break;
            }
        }
        Some(())
    }
}
