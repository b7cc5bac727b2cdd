//! Sending the replies of many clients one right after another.
//!
//! A write that finds its reader asleep has to wake it, which costs more than running a command.
//! Between writes that are spaced by other work, a reader that serves many connections falls asleep
//! again, and the kernel's code for sending leaves the cache. So a short reply waits in its client's
//! queue until the clients that are ready have had their turns, or a burst is full.

use std::future::poll_fn;
use std::task::{Context, Poll, Waker};

use super::socket::Bare;
use crate::client::Phase;
use crate::clients::Handle;
use crate::clock::Tick;
use crate::server::{Server, Shared};

/// A longer reply gives its reader enough to do.
const MAX_REPLY: usize = 32 * 1024;
/// A longer reply is queued with its buffer.
const MAX_COPIED: usize = 4096;
const MAX_CLIENTS: usize = 32;
/// What stays in the processor's cache until it is sent.
const MAX_BYTES: usize = 128 * 1024;

#[derive(Default)]
pub(crate) struct Burst {
    /// With their ids, since a handle may pass to another client meanwhile.
    clients: Vec<(Handle, u64)>,
    bytes: usize,
    began: Option<Tick>,
    sender: Option<Waker>,
}

/// The task that sends a burst once the tasks that were ready at its start have run.
pub(crate) async fn send_bursts(shared: Shared) {
    poll_fn(|cx| {
        let server = &mut *shared.borrow_mut();
        server.send_burst();
        server.burst.sender.get_or_insert_with(|| cx.waker().clone());
        Poll::<()>::Pending
    })
    .await
}

impl Server {
    /// Leaves the replies of this turn for the next burst, if they may wait, and tells whether it
    /// did. The client's socket must take its bytes as they are.
    #[inline]
    pub(super) fn add_to_burst(&mut self, handle: Handle) -> bool {
        // A reply that the socket would take must not count towards evicting a client.
        if self.client_memory_limit().is_some() {
            return false;
        }
        let (client, burst) = (&mut self.clients[handle], &mut self.burst);
        let replies = self.reply.buffer();
        let len = replies.len();
        let is_ready = client.output.is_empty() && !client.output.is_held();
        let is_plain = client.phase == Phase::Open && client.is_ordinary();
        if !(is_ready && is_plain && (1..=MAX_REPLY).contains(&len)) {
            return false;
        }
        if len > MAX_COPIED {
            replies.shrink_to(2 * len);
            let next = Vec::with_capacity(len + len / 8);
            client.output.push_buffer(std::mem::replace(replies, next));
        } else {
            client.output.take_from(replies, 0);
        }
        burst.bytes += len;
        burst.clients.push((handle, client.id));
        let began = *burst.began.get_or_insert_with(|| {
            burst.sender.iter().for_each(Waker::wake_by_ref);
            self.clock.now()
        });
        if burst.clients.len() == MAX_CLIENTS
            || burst.bytes >= MAX_BYTES
            || self.clock.is_slice_over(began, self.clock.tick())
        {
            self.send_burst();
        }
        true
    }

    /// Writes the replies that wait. What a socket does not take is left to its connection's task.
    pub fn send_burst(&mut self) {
        (self.burst.began, self.burst.bytes) = (None, 0);
        let mut clients = std::mem::take(&mut self.burst.clients);
        for (handle, id) in clients.drain(..) {
            let Some(client) = self.clients.get_mut(handle).filter(|it| it.id == id) else {
                continue;
            };
            let (mut socket, mut cx) = (Bare(client.origin.fd), Context::from_waker(Waker::noop()));
            if let Poll::Ready(Ok(written)) = client.output.poll_write(&mut socket, &mut cx) {
                self.stats.count_write(written);
            }
            if !client.output.is_empty() || client.phase != Phase::Open {
                client.waker.wake_by_ref();
            }
            self.account_for_client(handle);
        }
        self.burst.clients = clients;
    }
}
