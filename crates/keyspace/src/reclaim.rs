//! Freeing big values on a side thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{Sender, channel};
use std::thread;

/// Below this many allocations, handing a value over costs more than freeing it.
const MIN_EFFORT: usize = 64;
/// With this many values waiting, the data thread frees further ones itself.
const MAX_WAITING: usize = 16 * 1024;

/// Where a removed value is freed.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub enum Freeing {
    /// On the data thread, before the command returns.
    #[default]
    Now,
    /// On a side thread, if it is big.
    Lazily,
}

impl Freeing {
    /// From a `lazyfree-*` option.
    pub fn lazy_if(lazy: bool) -> Self {
        if lazy { Self::Lazily } else { Self::Now }
    }
}

/// Tells when values that were handed over have been freed.
#[derive(Clone, Default)]
pub struct Receipt(Arc<()>);

impl Receipt {
    /// Whether this is the last copy: each value takes one with it.
    pub fn is_settled(&self) -> bool {
        Arc::strong_count(&self.0) == 1
    }
}

/// Dropped on the side thread. It counts as `objects` keys or values.
struct Garbage {
    value: Option<Box<dyn Send>>,
    objects: u64,
    counters: Arc<Counters>,
    /// Let go once the counters are up to date.
    _receipt: Option<Receipt>,
}

impl Drop for Garbage {
    fn drop(&mut self) {
        self.value = None;
        self.counters.freed.fetch_add(self.objects, Relaxed);
        self.counters.pending.fetch_sub(self.objects, Relaxed);
    }
}

#[derive(Default)]
struct Counters {
    pending: AtomicU64,
    freed: AtomicU64,
}

/// The handle of the side thread, which starts with the first big value.
#[derive(Default)]
pub struct Reclaimer {
    queue: Option<Sender<Garbage>>,
    pub(crate) flush_receipt: Option<Receipt>,
    counters: Arc<Counters>,
}

impl Reclaimer {
    /// The objects waiting to be freed.
    pub fn pending(&self) -> u64 {
        self.counters.pending.load(Relaxed)
    }

    /// The objects freed lazily since the last reset.
    pub fn freed(&self) -> u64 {
        self.counters.freed.load(Relaxed)
    }

    pub(crate) fn reset_stats(&self) {
        self.counters.freed.store(0, Relaxed);
    }

    /// Frees `value`, which takes about `effort` deallocations.
    #[inline]
    pub(crate) fn free(&mut self, value: impl Send + 'static, effort: usize) {
        if effort > MIN_EFFORT {
            self.hand_over(Box::new(value), 1);
        }
    }

    pub(crate) fn free_database(
        &mut self,
        database: impl Send + 'static,
        keys: u64,
        freeing: Freeing,
    ) {
        let receipt = self.flush_receipt.clone().filter(|_| freeing == Freeing::Now);
        if freeing == Freeing::Lazily || receipt.is_some() {
            self.send(Box::new(database), keys, receipt);
        }
    }

    pub(crate) fn hand_over(&mut self, value: Box<dyn Send>, objects: u64) {
        self.send(value, objects, None);
    }

    /// If the queue is full or the thread cannot start, `value` is dropped here.
    fn send(&mut self, value: Box<dyn Send>, objects: u64, receipt: Option<Receipt>) {
        self.counters.pending.fetch_add(objects, Relaxed);
        let garbage = Garbage {
            value: Some(value),
            objects,
            counters: Arc::clone(&self.counters),
            _receipt: receipt,
        };
        if self.queue.is_none() {
            let (sender, receiver) = channel();
            let worker = thread::Builder::new().name("lazy-free".into());
            self.queue =
                worker.spawn(move || receiver.into_iter().for_each(drop)).ok().map(|_| sender);
        }
        // Each waiting value holds the counters. A channel with a bound of its own would take the
        // memory for all of them at once.
        if let Some(queue) = &self.queue
            && Arc::strong_count(&self.counters) <= MAX_WAITING
        {
            drop(queue.send(garbage));
        }
    }
}
