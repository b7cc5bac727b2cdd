//! Waking the tasks of another thread in batches.
//!
//! Waking a task from outside its runtime costs a system call. So wakers are gathered, and the first
//! of them schedules a task that rings the other thread. That task runs after all that were ready
//! before it, which have added their wakers by then.

use std::sync::{Arc, Mutex};
use std::task::Waker;

use tokio::runtime::Handle;
use tokio::sync::Notify;

use crate::lock;

/// One direction between two threads. It holds a few wakers for each connection at most, since a
/// task leaves a new one only when it runs.
#[derive(Default)]
pub(crate) struct Relay {
    gathered: Mutex<Vec<Waker>>,
    is_due: Notify,
    has_arrived: Notify,
}

impl Relay {
    /// Starts the task at each end.
    pub fn connect(self: &Arc<Self>, from: &Handle, to: &Handle) {
        let (near, far) = (self.clone(), self.clone());
        from.spawn(async move {
            loop {
                near.is_due.notified().await;
                near.has_arrived.notify_one();
            }
        });
        to.spawn(async move {
            loop {
                far.has_arrived.notified().await;
                far.deliver();
            }
        });
    }

    /// Wakes the task that has left its waker in `slot`, if one has.
    pub fn wake(&self, slot: &mut Option<Waker>) {
        let Some(waker) = slot.take() else { return };
        let mut gathered = lock(&self.gathered);
        gathered.push(waker);
        if gathered.len() == 1 {
            self.is_due.notify_one();
        }
    }

    /// Wakes the gathered tasks, on their own thread.
    pub fn deliver(&self) {
        let gathered = std::mem::take(&mut *lock(&self.gathered));
        gathered.into_iter().for_each(Waker::wake);
    }
}
