//! The task that passes events and time to the state machine, and its batches to the bus thread.

use std::rc::Rc;
use std::time::Instant;

use redoubt_cluster_bus::{Batch, Event, Transport};
use tokio::sync::{Notify, mpsc};
use tokio::task::yield_now;
use tokio::time::sleep_until;
use tracing::warn;

use super::Node;
use super::slot_keys::Purge;
use crate::server::{Server, Shared};

pub(crate) struct Driver {
    transport: Transport,
    events: mpsc::Receiver<Event>,
    changed: Rc<Notify>,
    purge: Purge,
    was_up: bool,
}

impl Driver {
    pub(super) fn new(node: &Node, events: mpsc::Receiver<Event>) -> Self {
        let (transport, changed) = (node.transport.clone(), node.changed.clone());
        Self { transport, events, changed, purge: Purge::default(), was_up: node.view.is_up() }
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
        let (view, clock, now) =
            (&mut server.cluster.as_mut()?.view, &server.clock, Instant::now());
        let has_time = || !clock.is_slice_over(clock.now(), clock.tick());
        let waiting = std::iter::from_fn(|| has_time().then(|| self.events.try_recv().ok())?);
        arrived.into_iter().chain(waiting).for_each(|event| view.handle_event(event, now));
        view.handle_timeout(now);

        let mut may_serve_less = std::mem::replace(&mut self.was_up, view.is_up()) && !view.is_up();
        if let Some(batch) = view.poll_batch() {
            may_serve_less |= batch.save.is_some();
            room.send(batch);
        }
        let deadline = view.poll_timeout();
        if may_serve_less {
            server.release_stranded_clients();
        }
        Some(if self.purge.advance(server) { now } else { deadline })
    }
}
