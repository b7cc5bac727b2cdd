//! The task of one connection: read, run, write.
//!
//! Reading never waits for writing, so a client that sends a huge pipeline before it reads is
//! served, and its replies queue up to its output limit. A turn is one read or one slice of time,
//! after which every other ready connection gets its own.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use redoubt_protocol::RequestParser;
use tokio::io::AsyncWrite;
use tokio::time::{Sleep, sleep_until};
use tracing::{debug, warn};

use super::input::Input;
use super::transport::Transport;
use crate::client::Phase;
use crate::clients::Handle;
use crate::execute::Halt;
use crate::server::{Server, Shared};
use crate::waiting::Wait;

/// A read this large suggests that more is waiting.
const FULL_READ: usize = 16 * 1024;
/// The most unread input that a client may have before it has authenticated.
const MAX_INPUT_BEFORE_AUTH: usize = 1 << 20;

/// The most of its primary's stream that a replica takes while it cannot apply any.
const MAX_HELD_STREAM: usize = 64 << 20;

/// How a turn ends, other than by waiting for the socket.
enum Turn {
    /// There is more to do, once the others have had theirs.
    Yield,
    Close,
}

struct Connection<T> {
    handle: Handle,
    transport: T,
    input: Input,
    parser: RequestParser,
    /// Runs while the client waits for a limited time.
    timer: Option<Pin<Box<Sleep>>>,
}

/// Serves a client until it leaves. `received` is what has already been read from it.
pub(crate) async fn serve(
    shared: Shared,
    handle: Handle,
    transport: impl Transport,
    received: Vec<u8>,
) {
    let waker = poll_fn(|cx| Poll::Ready(cx.waker().clone())).await;
    shared.borrow_mut().clients[handle].waker = waker;
    let mut connection = Connection {
        handle,
        transport,
        input: Input::new(received),
        parser: RequestParser::default(),
        timer: None,
    };
    let outcome = loop {
        let turn = poll_fn(|cx| connection.poll_turn(&mut shared.borrow_mut(), cx)).await;
        crate::scripts::finish_if_paused(&shared, handle, !matches!(turn, Ok(Turn::Yield))).await;
        match turn {
            Ok(Turn::Yield) => tokio::task::yield_now().await,
            Ok(Turn::Close) => break "closed".to_owned(),
            Err(error) => break format!("lost: {error}"),
        }
    };
    let mut server = shared.borrow_mut();
    debug!("Connection from {} {outcome}", server.clients[handle].origin.peer);
    server.disconnect(handle);
    server.clients.release(handle);
}

impl<T: Transport> Connection<T> {
    fn poll_turn(&mut self, server: &mut Server, cx: &mut Context<'_>) -> Poll<io::Result<Turn>> {
        let mut is_in_burst = false;
        loop {
            if self.poll_timer(server, cx).is_ready() {
                server.time_out(self.handle);
            }
            let is_flushed = !is_in_burst && self.poll_flush(server, cx)?.is_ready();
            match server.clients[self.handle].phase {
                _ if server.scripts.can_resume_for(self.handle) => {
                    return Poll::Ready(Ok(Turn::Yield));
                }
                Phase::Open if !server.stop.is_requested() => {}
                Phase::Open => return Poll::Pending,
                Phase::Draining if !is_flushed || self.transport.poll_sent(cx).is_pending() => {
                    return Poll::Pending;
                }
                Phase::Draining | Phase::Closed => return Poll::Ready(Ok(Turn::Close)),
            }

            let has_backlog = server.clients[self.handle].has_backlog;
            let received =
                if has_backlog { Poll::Ready(Ok(0)) } else { self.poll_receive(server, cx) };
            if let Poll::Ready(Ok(_)) = received {
                self.run_requests(server);
            }
            self.input.settle(&mut server.scratch);
            self.note_input(server);
            let Poll::Ready(received) = received? else { return Poll::Pending };

            is_in_burst = T::IS_PLAIN && server.add_to_burst(self.handle);
            if !is_in_burst {
                self.send_replies(server, cx)?;
            }
            server.account_for_client(self.handle);
            if server.clients[self.handle].has_backlog || received >= FULL_READ {
                return Poll::Ready(Ok(Turn::Yield));
            }
        }
    }

    #[inline]
    fn poll_timer(&mut self, server: &Server, cx: &mut Context<'_>) -> Poll<()> {
        let until = server.clients[self.handle].wait.as_ref().and_then(|wait| wait.until);
        if until != self.timer.as_ref().map(|timer| timer.deadline()) {
            self.timer = until.map(|until| Box::pin(sleep_until(until)));
        }
        self.timer.as_mut().map_or(Poll::Pending, |timer| timer.as_mut().poll(cx))
    }

    fn poll_receive(
        &mut self,
        server: &mut Server,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<usize>> {
        let client = &server.clients[self.handle];
        // A primary is never dropped for sending too much, so one that has to wait is not read from.
        if client.is_primary()
            && client.wait.is_some()
            && self.input.pending().len() > MAX_HELD_STREAM
        {
            return Poll::Pending;
        }
        // The wait is short, and a client that has closed its sending half is still owed the reply.
        if client.wait.as_ref().is_some_and(Wait::is_for_nodes_file) {
            return Poll::Pending;
        }
        let received = std::task::ready!(self.transport.poll_receive(
            &mut self.input,
            &self.parser,
            server,
            cx
        ))?;
        server.stats.reads += 1;
        server.stats.input_bytes += received as u64;
        let client = &mut server.clients[self.handle];
        let limit = if client.session.authenticated {
            server.config.client_query_buffer_limit
        } else {
            MAX_INPUT_BEFORE_AUTH
        };
        if received == 0 && client.wait.as_ref().is_some_and(Wait::is_for_flush) {
            server.answer_flush(self.handle);
        } else if received == 0 && client.wait.is_some() {
            server.disconnect(self.handle);
        } else if received == 0 {
            // The client may have closed only its sending half, and still wait for its replies.
            client.phase = Phase::Draining;
            server.detach_debugger(self.handle);
        } else if self.input.pending().len() + client.queued_bytes() > limit && !client.is_primary()
        {
            warn!(
                "Closing client that reached max query buffer length: {}",
                server.describe_client(self.handle)
            );
            server.stats.input_limit_disconnections += 1;
            server.disconnect(self.handle);
        }
        Poll::Ready(Ok(received))
    }

    #[inline]
    fn note_input(&self, server: &mut Server) {
        let (client, pending) = (&mut server.clients[self.handle], self.input.pending());
        (client.input_len, client.input_capacity) = (pending.len(), self.input.capacity());
        let awaited = self.parser.awaited_argument(pending);
        client.input_parsed = awaited.as_ref().map_or(0, |awaited| awaited.start);
        if let Some(awaited) = awaited {
            server.evict_if_never_fitting(self.handle, awaited.end);
        }
    }

    fn run_requests(&mut self, server: &mut Server) {
        if server.scripts.is_busy() && server.clients[self.handle].is_primary() {
            // A primary's stream can be neither refused nor run now, so it stays in the input.
            server.clients[self.handle].has_backlog = true;
            return;
        }
        self.note_input(server);
        // A request too large for `maxmemory-clients` must not run, even if it is whole by now.
        if self.input.capacity() > 0 {
            server.account_for_client(self.handle);
        }
        let (consumed, halt) = server.run_requests(
            self.handle,
            self.input.pending(),
            self.input.outline(),
            &mut self.parser,
        );
        self.input.consume(consumed);
        server.clients[self.handle].has_backlog = halt == Halt::OutOfTime;
    }

    /// Writes this turn's replies straight from the shared buffer if it can, and queues the rest.
    fn send_replies(&mut self, server: &mut Server, cx: &mut Context<'_>) -> io::Result<()> {
        let (client, replies) = (&mut server.clients[self.handle], server.reply.buffer());
        let mut sent = Ok(0);
        if client.phase == Phase::Closed {
            *replies = Vec::new();
        } else if client.output.is_empty()
            && !client.output.is_held()
            && !replies.is_empty()
            && let Poll::Ready(written) = Pin::new(self.transport.writer()).poll_write(cx, replies)
        {
            server.stats.count_write(*written.as_ref().unwrap_or(&0));
            sent = written;
        }
        client.output.take_from(replies, *sent.as_ref().unwrap_or(&0));
        sent.map(drop)
    }

    fn poll_flush(&mut self, server: &mut Server, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if server.clients[self.handle].output.is_held() {
            server.release_output(self.handle);
        }
        let client = &mut server.clients[self.handle];
        while !client.output.is_empty() {
            server.stats.count_write(std::task::ready!(
                client.output.poll_write(self.transport.writer(), cx)
            )?);
            client.last_active = server.clock.now();
        }
        if client.replica().is_some() {
            std::task::ready!(server.poll_stream(self.handle, self.transport.writer(), cx))?;
        }
        Pin::new(self.transport.writer()).poll_flush(cx)
    }
}
