//! A piece of disk work on a side thread, whose result the data thread picks up or waits for.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};

use tokio::sync::Notify;

pub(super) struct Errand<T>(Receiver<T>);

impl<T: Send + 'static> Errand<T> {
    /// Starts `work`, and notifies `done` when its result is there.
    pub fn start(done: &Arc<Notify>, work: impl FnOnce() -> T + Send + 'static) -> Self {
        let ((sender, receiver), done) = (mpsc::sync_channel(1), done.clone());
        tokio::task::spawn_blocking(move || {
            drop(sender.send(work()));
            done.notify_one();
        });
        Self(receiver)
    }

    /// The result of the errand in `slot`, which is then emptied. With `wait`, it blocks for it.
    pub fn collect(slot: &mut Option<Self>, wait: bool) -> Option<T> {
        let receiver = &slot.as_ref()?.0;
        let result = if wait { receiver.recv().ok() } else { receiver.try_recv().ok() }?;
        *slot = None;
        Some(result)
    }
}
