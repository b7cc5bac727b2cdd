//! A client's socket: requests in, replies out, and the limits on both.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Buf;
use redoubt_protocol::{Parsed, ProtocolError, RequestLimits, RequestParser, encode_command};
use tracing::warn;

use super::requests::{Outcome, Request};
use super::{Job, Seat, Session};
use crate::state::Proxy;
use crate::wire::{Stream, Wire};

/// How much is read beyond the requests that can be taken up.
const READ_AHEAD: usize = 64 * 1024;

pub struct Front {
    wire: Wire,
    parser: RequestParser,
    /// Always empty: only its allocation is kept.
    spare_args: Vec<&'static [u8]>,
    /// The input holds no whole request.
    is_starved: bool,
    /// The client will send no more, though it may still read.
    has_ended: bool,
}

impl Front {
    pub fn new(stream: Stream) -> Self {
        let (parser, spare_args) = Default::default();
        Self { wire: Wire::new(stream), parser, spare_args, is_starved: true, has_ended: false }
    }

    /// Serves the client until it asks for a job, or is gone.
    pub async fn next_job(&mut self, session: &mut Session, seat: &Seat) -> Option<Job> {
        poll_fn(|cx| self.poll_turn(cx, session, seat)).await.ok().flatten()
    }

    fn poll_turn(
        &mut self,
        cx: &mut Context<'_>,
        session: &mut Session,
        seat: &Seat,
    ) -> Poll<io::Result<Option<Job>>> {
        session.subscriptions.relay(cx, seat);
        loop {
            if let Some(job) = self.take_requests(session, seat) {
                return Poll::Ready(Ok(Some(job)));
            }
            if !self.read(cx, self.is_starved) {
                break;
            }
        }
        let is_flushed = self.write(cx, seat)?;
        let pipeline = seat.pipeline();
        let is_over = pipeline.is_closing || (self.has_ended && self.is_starved);
        if is_over && is_flushed && pipeline.is_idle() {
            Poll::Ready(Ok(None))
        } else {
            Poll::Pending
        }
    }

    /// Keeps replies flowing while `work` runs, and tells whether it ran to its end.
    pub async fn attend(
        &mut self,
        mut work: Pin<Box<impl Future<Output = ()>>>,
        needs_listener: bool,
        seat: &Seat,
    ) -> bool {
        poll_fn(|cx| {
            if work.as_mut().poll(cx).is_ready() {
                return Poll::Ready(true);
            }
            while self.read(cx, false) {}
            if self.write(cx, seat).is_err() || (needs_listener && self.has_ended) {
                return Poll::Ready(false);
            }
            Poll::Pending
        })
        .await
    }

    /// Tells whether anything has arrived.
    fn read(&mut self, cx: &mut Context<'_>, is_needed: bool) -> bool {
        if self.has_ended || (!is_needed && self.wire.input.len() >= READ_AHEAD) {
            return false;
        }
        let outcome = self.wire.poll_fill(cx);
        self.has_ended = matches!(outcome, Poll::Ready(Err(_)));
        matches!(outcome, Poll::Ready(Ok(())))
    }

    /// Tells whether all output has left, and has the task woken when there is more.
    fn write(&mut self, cx: &mut Context<'_>, seat: &Seat) -> io::Result<bool> {
        let proxy = &mut *seat.proxy.borrow_mut();
        let pipeline = &mut proxy.clients[seat.key];
        pipeline.bell.listen(cx);
        let is_flushed = self.wire.poll_drain(cx, pipeline.output.buffer())?.is_ready();
        if pipeline.unread_bytes() > seat.settings.buffer_limit {
            warn!("Client {} is dropped: its unread replies exceed the limit", pipeline.id);
            proxy.stats.overflows += 1;
            return Err(io::ErrorKind::QuotaExceeded.into());
        }
        Ok(is_flushed)
    }

    /// Hands the session as many requests as it can take now.
    fn take_requests(&mut self, session: &mut Session, seat: &Seat) -> Option<Job> {
        self.is_starved = self.wire.input.is_empty();
        if self.is_starved {
            return None;
        }
        let proxy = &mut *seat.proxy.borrow_mut();
        let max_bulk_len = seat.settings.buffer_limit;
        let (mut rest, mut job) = (&self.wire.input[..], None);
        let mut args = emptied(std::mem::take(&mut self.spare_args));
        while job.is_none() && proxy.clients[seat.key].has_room() {
            args.clear();
            let limits = RequestLimits { max_bulk_len, authenticated: session.is_authenticated };
            let (len, outcome) = match self.parser.parse(rest, limits, &mut args) {
                Ok(Parsed::Array { len }) if is_well_framed(&rest[..len], &args) => (
                    len,
                    session.handle(proxy, seat.key, Request { args: &args, bytes: &rest[..len] }),
                ),
                Ok(Parsed::Array { len }) => (len, handle_reframed(session, proxy, seat, &args)),
                Ok(Parsed::Inline { len, words }) => {
                    let words: Vec<_> = words.iter().map(Vec::as_slice).collect();
                    (len, handle_reframed(session, proxy, seat, &words))
                }
                Ok(Parsed::Incomplete) if rest.len() <= max_bulk_len => {
                    self.is_starved = true;
                    break;
                }
                Ok(Parsed::Incomplete) => {
                    proxy.stats.overflows += 1;
                    hang_up(proxy, seat, "the request exceeds the proxy's buffer limit");
                    break;
                }
                Err(
                    ProtocolError::ArrayTooLongBeforeAuth | ProtocolError::BulkTooLongBeforeAuth,
                ) if session.rebuff.is_none() => {
                    self.parser = RequestParser::default();
                    (0, Session::try_default_user(&proxy.clients[seat.key]))
                }
                Err(error) => {
                    hang_up(proxy, seat, &error.to_string());
                    break;
                }
            };
            match outcome {
                Outcome::Taken(started) => {
                    proxy.stats.commands += 1;
                    (rest, job) = (&rest[len..], started);
                }
                Outcome::Deferred(started) => {
                    job = started;
                    break;
                }
            }
        }
        let taken = self.wire.input.len() - rest.len();
        self.spare_args = emptied(args);
        self.wire.input.advance(taken);
        job
    }
}

fn hang_up(proxy: &mut Proxy, seat: &Seat, reason: &str) {
    let pipeline = &mut proxy.clients[seat.key];
    pipeline.answer(|reply| reply.error(format!("ERR {reason}")));
    pipeline.is_closing = true;
}

fn handle_reframed(
    session: &mut Session,
    proxy: &mut Proxy,
    seat: &Seat,
    args: &[&[u8]],
) -> Outcome {
    let mut bytes = Vec::new();
    encode_command(&mut bytes, args);
    session.handle(proxy, seat.key, Request { args, bytes: &bytes })
}

/// Whether each line of a request ends as it should. The parser lets any bytes pass there, but a
/// stricter node would close a connection that other clients depend on.
#[inline]
fn is_well_framed(request: &[u8], args: &[&[u8]]) -> bool {
    let header = request.iter().position(|&byte| byte == b'\r');
    header.is_some_and(|end| request.get(end + 1) == Some(&b'\n'))
        && args.iter().all(|arg| {
            let start = arg.as_ptr().addr() - request.as_ptr().addr();
            request[start - 1] == b'\n' && request[start + arg.len()..].starts_with(b"\r\n")
        })
}

/// The same allocation, for slices of another lifetime.
fn emptied<'a>(mut args: Vec<&[u8]>) -> Vec<&'a [u8]> {
    args.clear();
    args.shrink_to(64);
    args.into_iter().map(|_| &[][..]).collect()
}
