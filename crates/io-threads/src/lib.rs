//! Threads that read, parse and write for the connections of another.
//!
//! A socket belongs to one such thread for good, where a task, its pump, serves it. The data thread
//! holds a [`Pipe`] in the socket's place. The two share one [`Parcel`] of input and one buffer of
//! output, so bytes keep their order in both directions. Each side wakes the other's tasks in
//! batches, at one system call for a batch.

#![forbid(unsafe_code)]

mod parcel;
mod pipe;
mod pump;
mod relay;
#[cfg(test)]
mod tests;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{io, thread};

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::runtime::{Builder, EnterGuard, Handle};
use tokio::sync::oneshot;

pub use crate::parcel::Parcel;
pub use crate::pipe::{Pipe, Unsent};
use crate::pump::Pump;
use crate::relay::Relay;

/// The threads, of which there may be none.
#[derive(Default)]
pub struct IoThreads(Vec<(Worker, oneshot::Sender<()>, thread::JoinHandle<()>)>);

/// One of the threads.
#[derive(Clone)]
pub struct Worker {
    runtime: Handle,
    to_pumps: Arc<Relay>,
    to_pipes: Arc<Relay>,
}

impl IoThreads {
    /// Starts `count` threads that work for the present runtime.
    pub fn start(count: usize) -> io::Result<Self> {
        let start = |number| {
            let runtime = Builder::new_current_thread().enable_io().build()?;
            let (to_pumps, to_pipes) = Default::default();
            let worker = Worker { runtime: runtime.handle().clone(), to_pumps, to_pipes };
            worker.to_pumps.connect(&Handle::current(), &worker.runtime);
            worker.to_pipes.connect(&worker.runtime, &Handle::current());
            let ((stop, stopped), to_pumps) = (oneshot::channel(), worker.to_pumps.clone());
            let thread = thread::Builder::new().name(format!("io-{number}")).spawn(move || {
                runtime.block_on(async {
                    let _ = stopped.await;
                    to_pumps.deliver();
                    // Tasks run in order, so this one ends after each pump has had its turn.
                    let _ = tokio::spawn(async {}).await;
                });
                // The sockets close with the process, as those of the data thread do.
                std::mem::forget(runtime);
            })?;
            Ok((worker, stop, thread))
        };
        (1..=count).map(start).collect::<io::Result<_>>().map(Self)
    }

    /// The thread with the fewest connections.
    pub fn least_busy(&self) -> Option<&Worker> {
        let workers = self.0.iter().map(|(worker, ..)| worker);
        workers.min_by_key(|worker| Arc::strong_count(&worker.to_pipes))
    }

    /// Ends the threads, once they have offered their sockets all that was written to the pipes.
    pub fn finish(self) {
        for (_, stop, thread) in self.0 {
            drop(stop);
            let _ = thread.join();
        }
    }
}

impl Worker {
    /// While the guard lasts, new sockets report to this thread.
    pub fn enter(&self) -> EnterGuard<'_> {
        self.runtime.enter()
    }

    /// Takes over a stream whose socket reports to this thread. It stays open while the pipe lasts.
    pub fn adopt(&self, stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static) -> Pipe {
        let shared = Arc::new(pipe::Shared::default());
        self.runtime.spawn(Pump::new(stream, shared.clone(), self.to_pipes.clone()));
        Pipe::new(shared, self.to_pumps.clone())
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
