//! The target's side of a move.

use std::time::Duration;

use redoubt_cluster_bus::{Opening, Parcel, Receiving};
use tokio::task::{spawn_local, yield_now};
use tokio::time::{Instant, sleep, timeout};
use tracing::info;

use super::applying::{Inbox, Pace};
use super::record::{Direction, Record, Stage, Terms};
use super::{Failure, between_scripts, guarded, when};
use crate::cluster::DB;
use crate::server::{Server, Shared};

/// How long the source may be ahead of this node in what it knows of the cluster.
const GOSSIP_DELAY: Duration = Duration::from_secs(2);
const SAVE_RETRY: Duration = Duration::from_millis(100);

pub(super) async fn accept_all(shared: Shared) {
    let transport = shared.borrow_mut().node().transport.clone();
    while let Some(link) = transport.accept_move().await {
        spawn_local(run(shared.clone(), link));
    }
}

async fn run(shared: Shared, mut link: Receiving) {
    let Opening { id, source, target, ref slots, keys } = link.opening;
    let terms = between_scripts(&shared, |server| {
        info!("Slot move {id} is to bring {} slot(s) from {source}", slots.len());
        let now = server.clock.unix().as_secs();
        let record = Record::new(id, Direction::Import, (source, target), slots.clone(), now);
        let terms = Terms::of(&record, server);
        server.record_move(Record { keys_total: keys as usize, ..record });
        terms
    });
    let import = Import { shared: &shared, terms: terms.await };
    let mut outcome = import.make_way().await;
    if outcome.is_ok() {
        let mut inbox = Inbox::new(&mut shared.borrow_mut());
        outcome = import.run(&mut link, &mut inbox).await;
        inbox.close(&mut shared.borrow_mut());
        if import.end().await {
            outcome = Ok(());
        }
    }
    let stage = outcome.clone().map_or_else(Stage::Failed, |()| Stage::Success);
    shared.borrow_mut().update_move(id, |record| record.end(stage));
    if let Err(failure) = outcome {
        let _ = link.receipts.send(Err(format!("At the target: {failure}"))).await;
    }
}

struct Import<'a> {
    shared: &'a Shared,
    terms: Terms,
}

impl Import<'_> {
    /// Waits until the slots are empty here, and hides them.
    async fn make_way(&self) -> Result<(), Failure> {
        let (terms, start) = (&self.terms, Instant::now());
        when(self.shared, |server| {
            if terms.target != server.node().view.myself().id {
                return Some(Err("Another node is at its address".into()));
            }
            if let Err(failure) = terms.check(server) {
                return (start.elapsed() > GOSSIP_DELAY).then_some(Err(failure));
            }
            let is_purging = !server.node().purge.is_idle();
            let database = &server.keyspace.databases()[DB];
            // An earlier move has them, or its remains are being removed.
            if is_purging || terms.slots.slots().any(|slot| database.is_hidden(slot)) {
                let is_late = start.elapsed().as_secs() > server.config.repl_timeout;
                return is_late.then(|| Err("An earlier move still has the slots".into()));
            }
            if let Some(slot) = terms.slots.slots().find(|&slot| database.len_of_slot(slot) > 0) {
                return Some(Err(format!(
                    "It has keys in slot {slot} already: move or delete them first"
                )));
            }
            terms.slots.slots().for_each(|slot| server.keyspace.set_hidden(DB, slot, true));
            Some(Ok(()))
        })
        .await
    }

    /// Takes in the data and waits for the offer. It returns why the move has failed, which holds
    /// unless the slots were taken.
    async fn run(&self, link: &mut Receiving, inbox: &mut Inbox) -> Result<(), Failure> {
        self.mark_slots().await?;
        guarded(self.shared, self.take_data(link, inbox), |server| self.terms.check(server))
            .await?;
        let Terms { id, source, ref slots, .. } = self.terms;
        between_scripts(self.shared, |server| {
            self.terms.check(server)?;
            server.update_move(id, |record| record.stage = Stage::HandingOver);
            server.hold_slots(id, slots);
            server.node().view.await_offer(id, source, slots.clone(), Instant::now().into());
            Ok::<_, Failure>(())
        })
        .await?;
        let _ = link.receipts.send(Ok(())).await;
        let settled = when(self.shared, |server| {
            if server.node().view.awaits_offer(id) {
                self.terms.check(server).err()
            } else {
                Some("The offer could not be taken".into())
            }
        });
        Err(tokio::select! { cause = settled => cause, _ = link.parcels.recv() => GONE.into() })
    }

    /// Notes on disk that keys in these slots are copies, so that a restart drops them.
    async fn mark_slots(&self) -> Result<(), Failure> {
        self.shared
            .borrow_mut()
            .node()
            .view
            .mark_as_copies(&self.terms.slots, Instant::now().into());
        self.save().await.map_err(|cause| format!("Cannot save the cluster configuration: {cause}"))
    }

    /// Waits for an attempt to put the node's present state on disk.
    async fn save(&self) -> Result<(), String> {
        let (revision, mut saved) = {
            let server = &mut *self.shared.borrow_mut();
            let node = server.node();
            node.changed.notify_one();
            (node.view.revision(), node.transport.saved())
        };
        let saved = saved.wait_for(|saved| saved.revision >= revision).await;
        saved.map_err(|error| error.to_string())?.failure.clone().map_or(Ok(()), Err)
    }

    /// Returns with the last checkpoint reached, and not yet answered.
    async fn take_data(&self, link: &mut Receiving, inbox: &mut Inbox) -> Result<(), Failure> {
        let mut stage = Stage::Copying;
        loop {
            link.receipts.send(Ok(())).await.map_err(|_| GONE)?;
            self.shared.borrow_mut().update_move(self.terms.id, |record| record.stage = stage);
            let is_last = loop {
                match link.parcels.recv().await.ok_or(GONE)?? {
                    Parcel::Chunk(chunk) => self.apply(inbox, &chunk).await?,
                    Parcel::Checkpoint { is_last } => break is_last,
                }
            };
            if !inbox.is_empty() {
                return Err("The data ends in the middle of a command".into());
            }
            self.secure().await?;
            if is_last {
                return Ok(());
            }
            stage = Stage::CatchingUp;
        }
    }

    async fn apply(&self, inbox: &mut Inbox, chunk: &[u8]) -> Result<(), Failure> {
        inbox.push(chunk);
        self.shared.borrow_mut().update_move(self.terms.id, |record| record.heard = record.updated);
        loop {
            let slice = when(self.shared, |server| match inbox.run_slice(server, &self.terms) {
                Ok(Pace::Held) => None,
                pace => Some(pace),
            });
            let pace = self.patiently("room for more writes", slice).await??;
            yield_now().await;
            if pace == Pace::Done {
                return Ok(());
            }
        }
    }

    /// Waits until the data so far would outlive this process, and this node.
    async fn secure(&self) -> Result<(), Failure> {
        let (position, offset) = between_scripts(self.shared, |server| {
            server.demand_aof_sync();
            server.request_acks();
            (server.aof_position(), server.replication.offset())
        })
        .await;
        let on_disk = |server: &mut Server| {
            (!server.aof.is_enabled() || server.aof_synced() >= Some(position)).then_some(())
        };
        self.patiently("the append-only file", when(self.shared, on_disk)).await?;
        let on_replicas = |server: &mut Server| {
            (server.count_replicas_with(offset) >= server.node().view.count_live_replicas())
                .then_some(())
        };
        self.patiently("the replicas", when(self.shared, on_replicas)).await
    }

    async fn patiently<T>(&self, what: &str, wait: impl Future<Output = T>) -> Result<T, Failure> {
        // Less long than the source waits, so that the operator hears what was missing.
        let limit = Duration::from_secs(self.shared.borrow().config.repl_timeout).mul_f32(0.9);
        timeout(limit, wait).await.map_err(|_| format!("It has waited too long for {what}"))
    }

    /// Serves the slots if they have become this node's, or else drops the copy, and tells which.
    async fn end(&self) -> bool {
        let Terms { id, ref slots, .. } = self.terms;
        let is_taken = self.shared.borrow_mut().node().view.end_wait_for_offer(id);
        // A restart before the claim is on disk would give the slots back, without the new writes.
        while is_taken && self.save().await.is_err() {
            sleep(SAVE_RETRY).await;
        }
        between_scripts(self.shared, |server| {
            if is_taken {
                slots.slots().for_each(|slot| server.keyspace.set_hidden(DB, slot, false));
            } else if let Some(node) = &mut server.cluster {
                node.purge.add(slots, &mut server.keyspace);
                node.changed.notify_one();
            }
            server.release_slots(id);
        })
        .await;
        is_taken
    }
}

const GONE: &str = "The connection to the source has ended";
