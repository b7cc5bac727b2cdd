//! Handshakes, which run on a thread of their own.
//!
//! A signature takes as long as a thousand commands, so a storm of new connections would otherwise
//! delay every client. A socket stays registered with the runtime that accepted it, which wakes the
//! handshake on the other thread and gets the finished stream back.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{io, thread};

use tokio::net::TcpStream;
use tokio::runtime::{Builder, Handle};
use tokio::sync::oneshot;
use tokio::task::AbortHandle;

use crate::Acceptor;

/// A connection whose handshake is over.
pub type Stream = tokio_rustls::server::TlsStream<TcpStream>;

/// The handshakes under way, by their numbers.
#[derive(Clone, Default)]
struct Unfinished(Arc<Mutex<BTreeMap<u64, AbortHandle>>>);

impl Unfinished {
    fn lock(&self) -> MutexGuard<'_, BTreeMap<u64, AbortHandle>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The thread for handshakes. Dropping this ends it.
pub struct Handshakes {
    runtime: Handle,
    patience: Duration,
    unfinished: Unfinished,
    started: u64,
    _keep_running: oneshot::Sender<()>,
}

impl Handshakes {
    /// Starts the thread. A handshake fails once it has taken longer than `patience`.
    pub fn start(patience: Duration) -> io::Result<Self> {
        let runtime = Builder::new_current_thread().enable_time().build()?;
        let (handle, (_keep_running, dropped)) = (runtime.handle().clone(), oneshot::channel());
        thread::Builder::new()
            .name("tls-handshakes".into())
            .spawn(move || runtime.block_on(dropped))?;
        Ok(Self {
            runtime: handle,
            patience,
            unfinished: Unfinished::default(),
            started: 0,
            _keep_running,
        })
    }

    /// Begins a handshake. If `limit` are under way, the oldest is given up for it, so that peers
    /// who connect and say nothing keep nobody out.
    pub fn begin(
        &mut self,
        acceptor: &Acceptor,
        stream: TcpStream,
        limit: usize,
    ) -> impl Future<Output = io::Result<Stream>> + use<> {
        self.started += 1;
        let (acceptor, patience) = (acceptor.clone(), self.patience);
        let (number, unfinished) = (self.started, self.unfinished.clone());

        // The lock is held until the task is listed, so it cannot strike itself off before that.
        let mut listed = self.unfinished.lock();
        while listed.len() >= limit
            && let Some((_, oldest)) = listed.pop_first()
        {
            oldest.abort();
        }
        let task = self.runtime.spawn(async move {
            let outcome = tokio::time::timeout(patience, acceptor.0.accept(stream)).await;
            unfinished.lock().remove(&number);
            outcome?
        });
        listed.insert(number, task.abort_handle());
        async { task.await.map_err(|_| io::Error::other("too many unfinished handshakes"))? }
    }
}
