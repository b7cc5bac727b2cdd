//! Getting replies and messages to the right client in the right order.
//!
//! `server.reply` belongs to one client at a time. A message for that client waits until its reply
//! is whole; a message for any other goes straight to that client's queue.

use redoubt_protocol::{Mark, Reply};

use crate::client::{Phase, ReplyMode};
use crate::clients::{Handle, MIN_OUTPUT_LIMIT};
use crate::server::Server;

#[derive(Default)]
pub(crate) struct Delivery {
    /// The client whose reply is being written.
    answering: Option<Handle>,
    /// Messages for that client.
    held: Vec<u8>,
    /// Whether the reply is made of messages, which CLIENT REPLY does not silence.
    pub is_message: bool,
}

impl Delivery {
    /// Whether the reply that is being written is for this client.
    pub fn is_answering(&self, handle: Handle) -> bool {
        self.answering == Some(handle)
    }
}

impl Server {
    /// Gives `self.reply` to a client for one reply. It must hold no other client's bytes.
    #[inline]
    pub fn begin_reply(&mut self, handle: Handle) -> Mark {
        let client = &self.clients[handle];
        let limit = client.output_limit(&self.config.client_output_buffer_limit).hard;
        self.reply.set_version(client.session.version);
        self.reply.set_limit(if limit > 0 {
            limit.max(MIN_OUTPUT_LIMIT)
        } else {
            Reply::DEFAULT_LIMIT
        });
        (self.delivery.answering, self.delivery.is_message) = (Some(handle), false);
        self.reply.mark()
    }

    /// Ends the reply that began at `mark`.
    #[inline]
    pub fn end_reply(&mut self, handle: Handle, mark: Mark) {
        let client = &self.clients[handle];
        if (client.session.reply_mode != ReplyMode::On && !self.delivery.is_message)
            || !client.is_ordinary()
        {
            self.reply.truncate(mark);
        }
        self.delivery.answering = None;
        if !self.delivery.held.is_empty() {
            self.reply.buffer().extend(std::mem::take(&mut self.delivery.held));
        }
        let limit = client.output_limit(&self.config.client_output_buffer_limit);
        if self.reply.overflowed() {
            self.disconnect_for_output(handle);
        } else if limit.hard > 0 || limit.soft > 0 {
            self.enforce_output_limit(handle, self.reply.bytes().len());
        }
    }

    /// Moves what `self.reply` holds to the queue of its client, so that another can have it.
    pub fn queue_replies(&mut self, handle: Handle) {
        let client = &mut self.clients[handle];
        if client.phase == Phase::Closed {
            self.reply.buffer().clear();
        }
        client.output.take_from(self.reply.buffer(), 0);
    }

    /// Lets `write` reply to a client outside its own turn. `self.reply` must be empty.
    pub fn reply_to(&mut self, handle: Handle, write: impl FnOnce(&mut Self)) {
        let mark = self.begin_reply(handle);
        write(self);
        self.end_reply(handle, mark);
        self.queue_replies(handle);
        self.clients[handle].waker.wake_by_ref();
    }

    /// Sends a client encoded bytes that it has not asked for.
    pub fn deliver(&mut self, handle: Handle, message: &[u8]) {
        let client = &mut self.clients[handle];
        if self.delivery.answering == Some(handle) {
            self.delivery.held.extend_from_slice(message);
        } else if client.phase == Phase::Open {
            if client.output.is_empty() {
                client.waker.wake_by_ref();
            }
            self.hold_message(handle, self.delivery.answering);
            self.clients[handle].output.push(message);
            self.enforce_output_limit(handle, 0);
            self.account_for_client(handle);
        }
    }

    /// Sends a client the message that `write` writes in that client's protocol.
    pub fn deliver_with(&mut self, handle: Handle, write: impl FnOnce(&mut Reply)) {
        let mut message = Reply::new(self.clients[handle].session.version);
        write(&mut message);
        self.deliver(handle, message.bytes());
    }
}
