//! The task that moves bytes between a socket and its pipe.

use std::cell::RefCell;
use std::io::{self, ErrorKind};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::lock;
use crate::parcel::{Packer, Parcel};
use crate::pipe::{Shared, wait};
use crate::relay::Relay;

thread_local! {
    /// Serves one connection after another, so that an idle one holds no buffer.
    static READ_BUFFER: RefCell<Box<[u8]>> = RefCell::new(vec![0; 64 * 1024].into());
}

pub(crate) struct Pump<S> {
    stream: S,
    shared: Arc<Shared>,
    to_pipe: Arc<Relay>,
    packer: Packer,
    /// A parcel for which the pipe has no room yet.
    held: Option<Parcel>,
    has_input_ended: bool,
    /// Output that has been taken from the pipe, and how much of it the stream has taken.
    sending: Vec<u8>,
    sent: usize,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Pump<S> {
    pub fn new(stream: S, shared: Arc<Shared>, to_pipe: Arc<Relay>) -> Self {
        let (packer, held, has_input_ended, sending, sent) = Default::default();
        Self { stream, shared, to_pipe, packer, held, has_input_ended, sending, sent }
    }

    /// Sends until the pipe is empty or the socket is full, and tells whether the pipe is dropped.
    fn send(&mut self, cx: &mut Context<'_>) -> bool {
        loop {
            let outcome = self.poll_write(cx);
            let state = &mut *lock(&self.shared.state);
            let is_blocked = outcome.is_pending();
            if let Poll::Ready(outcome) = outcome {
                state.write_failure = state.write_failure.or(outcome.err().map(|it| it.kind()));
                if state.write_failure.is_some() {
                    self.to_pipe.wake(&mut state.reader);
                }
                if !self.sending.is_empty() || state.is_blocked {
                    self.shared.unsent.fetch_sub(self.sending.len(), Relaxed);
                    self.to_pipe.wake(&mut state.writer);
                }
                (self.sending, self.sent) = (std::mem::take(&mut state.output), 0);
            }
            state.is_blocked = is_blocked;
            if is_blocked || self.sending.is_empty() {
                let _ = wait::<()>(&mut state.pump, cx);
                return state.is_dropped;
            }
        }
    }

    fn poll_write(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        while self.sent < self.sending.len() {
            match ready!(Pin::new(&mut self.stream).poll_write(cx, &self.sending[self.sent..]))? {
                0 => return Poll::Ready(Err(ErrorKind::WriteZero.into())),
                written => self.sent += written,
            }
        }
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    /// Reads until the socket is empty or the pipe is full.
    fn poll_receive(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        while !self.has_input_ended {
            let received = match self.held.take() {
                Some(parcel) => Ok(Some(parcel)),
                None => ready!(self.poll_read(cx)),
            };
            let state = &mut *lock(&self.shared.state);
            state.is_input_waiting = matches!(received, Ok(Some(_))) && state.input.is_some();
            match received {
                Ok(Some(parcel)) if state.is_input_waiting => {
                    self.held = Some(parcel);
                    return wait(&mut state.pump, cx);
                }
                Ok(Some(parcel)) => state.input = Some(parcel),
                end => {
                    state.end = Some(end.map(drop).map_err(|error| error.kind()));
                    self.has_input_ended = true;
                }
            }
            self.to_pipe.wake(&mut state.reader);
        }
        Poll::Ready(())
    }

    fn poll_read(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<Option<Parcel>>> {
        READ_BUFFER.with_borrow_mut(|buffer| {
            let mut buffer = ReadBuf::new(buffer);
            ready!(Pin::new(&mut self.stream).poll_read(cx, &mut buffer))?;
            let received = Some(buffer.filled()).filter(|bytes| !bytes.is_empty());
            Poll::Ready(Ok(received.map(|bytes| self.packer.pack(bytes))))
        })
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> Future for Pump<S> {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        if self.send(cx) {
            // One attempt at a proper end: a peer that does not read is not waited for.
            let _ = Pin::new(&mut self.stream).poll_shutdown(cx);
            return Poll::Ready(());
        }
        let _ = self.poll_receive(cx);
        Poll::Pending
    }
}
