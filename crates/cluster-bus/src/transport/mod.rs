//! The side thread that carries out batches: it saves `nodes.conf` and runs the gRPC links.
//!
//! Every queue is bounded. When events are not taken, links stop being read; when batches are not
//! done, [`Transport::reserve`] waits; a link whose peer does not read is closed.

mod access;
mod inbound;
mod links;
mod moves;
mod outbound;
#[cfg(test)]
mod tests;

use std::net::{IpAddr, TcpListener};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{io, thread};

use tokio::sync::{mpsc, watch};
use tracing::{info, warn};

use crate::{Action, Batch, Event, Host, NodesFile, Saved, Snapshot};
pub use access::Access;
use links::Links;
pub use moves::{MAX_CHUNK_BYTES, Opening, Parcel, Receipt, Receiving, Sending};

const BATCH_QUEUE: usize = 64;
const EVENT_QUEUE: usize = 256;

/// The handle to the bus thread, which ends when the last clone is dropped.
#[derive(Clone, Debug)]
pub struct Transport {
    batches: mpsc::Sender<Batch>,
    file: Arc<Mutex<NodesFile>>,
    saved: watch::Receiver<Saved>,
    links: Arc<Links>,
    runtime: tokio::runtime::Handle,
    moves: Arc<tokio::sync::Mutex<mpsc::Receiver<Receiving>>>,
}

impl Transport {
    /// Starts the thread. What happens on the bus arrives at the returned receiver.
    pub fn start(
        listeners: Vec<TcpListener>,
        file: NodesFile,
        access: Access,
    ) -> io::Result<(Self, mpsc::Receiver<Event>)> {
        let (batches, batch_queue) = mpsc::channel(BATCH_QUEUE);
        let (events, event_queue) = mpsc::channel(EVENT_QUEUE);
        let (new_moves, moves) = mpsc::channel(1);
        let mut bound = Vec::new();
        for listener in &listeners {
            listener.set_nonblocking(true)?;
            bound.push(listener.local_addr()?.ip());
        }
        let links = Arc::new(Links::new(events, access, bound));
        let file = Arc::new(Mutex::new(file));
        let (saves, saved) = watch::channel(Saved::default());
        let worker = Worker { links: links.clone(), file: file.clone(), saves, unsaved: None };

        // The runtime is made on its own thread, since the caller's may not be allowed to drop one.
        let (report, started) = std::sync::mpsc::sync_channel(1);
        thread::Builder::new().name("cluster-bus".into()).spawn(move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
            let listening = runtime.and_then(|runtime| {
                runtime.block_on(async { inbound::listen(listeners, &worker.links, new_moves) })?;
                Ok(runtime)
            });
            match listening {
                Ok(runtime) => {
                    let _ = report.send(Ok(runtime.handle().clone()));
                    runtime.block_on(worker.run(batch_queue));
                }
                Err(error) => drop(report.send(Err(error))),
            }
        })?;
        let runtime = started.recv().map_err(io::Error::other)??;
        Ok((
            Self { batches, file, saved, links, runtime, moves: Arc::new(moves.into()) },
            event_queue,
        ))
    }

    /// Waits for room for one batch.
    pub async fn reserve(&self) -> io::Result<mpsc::Permit<'_, Batch>> {
        self.batches.reserve().await.map_err(|_| io::Error::other("the cluster bus has stopped"))
    }

    /// Tells what comes of the snapshots in the batches.
    pub fn saved(&self) -> watch::Receiver<Saved> {
        self.saved.clone()
    }

    /// Saves the latest snapshot on the calling thread, for a reply that promises it is on disk.
    pub fn save_now(&self, snapshot: &Snapshot) -> io::Result<()> {
        lock(&self.file).save(snapshot)
    }

    /// Sets who may use the bus. Open links are not asked for a new secret or certificate, so that
    /// these can be changed on one node after another.
    pub fn set_access(&self, access: Access) {
        *lock(&self.links.access) = Arc::new(access);
    }

    /// Starts a slot move to the node whose bus is at this host and port.
    pub fn open_move(&self, target: (Host, u16), opening: Opening) -> Sending {
        let (sending, task) = moves::open(self.links.clone(), target, opening);
        self.runtime.spawn(task);
        sending
    }

    /// Waits until another node starts a slot move to this one.
    pub async fn accept_move(&self) -> Option<Receiving> {
        self.moves.lock().await.recv().await
    }

    /// Sets the address that new links leave from. With none, it is one that the bus listens on.
    pub fn set_source(&self, source: Option<IpAddr>) {
        *lock(&self.links.source) = source;
    }

    /// How many links were closed because their peer did not read them.
    pub fn overflowed_links(&self) -> u64 {
        self.links.overflowed.load(Relaxed)
    }
}

struct Worker {
    links: Arc<Links>,
    file: Arc<Mutex<NodesFile>>,
    saves: watch::Sender<Saved>,
    /// What could not be saved. While there is any, the node says nothing.
    unsaved: Option<Snapshot>,
}

impl Worker {
    async fn run(mut self, mut batches: mpsc::Receiver<Batch>) {
        let mut waiting = Vec::new();
        while batches.recv_many(&mut waiting, BATCH_QUEUE).await > 0 {
            // One save serves all the batches that have waited, so a slow disk delays by one write.
            let mut latest = waiting.iter().rev().find_map(|batch| batch.save.clone());
            for Batch { now, save, after_save } in waiting.drain(..) {
                now.into_iter().for_each(|action| self.act(action));
                let was_failing = self.unsaved.is_some();
                if let Some(snapshot) = save.and_then(|_| latest.take()).or(self.unsaved.take()) {
                    self.save(snapshot, was_failing).await;
                }
                after_save.into_iter().for_each(|action| self.act(action));
                // Lets the links drain, so that a run of batches cannot fill their queues.
                tokio::task::yield_now().await;
            }
        }
    }

    async fn save(&mut self, snapshot: Snapshot, was_failing: bool) {
        let (file, copy) = (self.file.clone(), snapshot.clone());
        let saving = tokio::task::spawn_blocking(move || {
            let mut file = lock(&file);
            if file.covers(&copy) { Ok(()) } else { file.save(&copy) }
        });
        let result = saving.await.unwrap_or_else(|error| Err(error.into()));
        match (&result, was_failing) {
            (Err(error), false) => warn!(
                "Cannot save the cluster configuration: {error}. This node stays silent on the bus \
                 until it can."
            ),
            (Ok(()), true) => info!("The cluster configuration can be saved again"),
            _ => {}
        }
        let failure = result.as_ref().err().map(ToString::to_string);
        self.saves.send_replace(Saved { revision: snapshot.revision, failure });
        self.unsaved = result.is_err().then_some(snapshot);
    }

    fn act(&self, action: Action) {
        match action {
            Action::Connect(link, host, port) => outbound::connect(&self.links, link, host, port),
            Action::Send(link, message) if self.unsaved.is_none() => {
                self.links.send(link, &message)
            }
            Action::Send(..) => {}
            Action::Close(link) => self.links.close(link),
        }
    }
}

/// A panic aborts the process, so a poisoned lock guards nothing half done.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
