//! FLUSHALL and FLUSHDB without ASYNC, which stall nobody but their own client.
//!
//! The keys are gone at once and freed on the side thread. The reply waits for that, so it still
//! means that the memory is free.

use std::time::Duration;

use redoubt_commands::Outcome;
use redoubt_keyspace::Receipt;
use tokio::time::Instant;

use crate::client::ReplyMode;
use crate::clients::Handle;
use crate::server::Server;
use crate::waiting::{Cause, Wait};

const POLL_PERIOD: Duration = Duration::from_millis(1);

impl Server {
    /// Runs `flush`, and holds its reply back if it leaves keys to be freed.
    #[cold]
    pub fn run_flush(
        &mut self,
        handle: Handle,
        flush: impl FnOnce(&mut Self) -> Outcome,
    ) -> Outcome {
        let can_wait = self.running.depth == 0
            && self.clients[handle].is_ordinary()
            && self.delivery.is_answering(handle)
            && self.clients[handle].session.reply_mode == ReplyMode::On;
        let (mark, receipt) = (self.reply.mark(), Receipt::default());
        self.keyspace.set_flush_receipt(can_wait.then(|| receipt.clone()));
        let outcome = flush(self);
        self.keyspace.set_flush_receipt(None);
        if !receipt.is_settled() {
            self.reply.truncate(mark);
            let until = Some(Instant::now() + POLL_PERIOD);
            self.clients[handle].wait = Some(Wait { cause: Cause::Flush(receipt), until });
        }
        outcome
    }

    /// Answers a client that waits for a flush if its keys are freed. `self.reply` must be empty.
    pub fn poll_flush(&mut self, handle: Handle) {
        match &mut self.clients[handle].wait {
            Some(Wait { cause: Cause::Flush(receipt), until }) if !receipt.is_settled() => {
                *until = Some(Instant::now() + POLL_PERIOD);
                self.clients[handle].waker.wake_by_ref();
            }
            _ => self.answer_flush(handle),
        }
    }

    pub fn answer_flush(&mut self, handle: Handle) {
        self.end_wait(handle);
        self.reply_to(handle, |server| server.reply.ok());
    }
}
