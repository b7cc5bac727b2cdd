//! The data thread's end of a connection.

use std::io::{self, ErrorKind, IoSlice};
use std::pin::Pin;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use tokio::io::AsyncWrite;

use crate::relay::Relay;
use crate::{Parcel, lock};

/// The most bytes that a pipe takes ahead of its socket. It is what a socket's buffer grows to, so
/// that a replica or a subscriber gets as much in one turn as it would without a pipe.
pub(crate) const WINDOW: usize = 4 << 20;

#[derive(Default)]
pub(crate) struct Shared {
    pub state: Mutex<State>,
    /// The bytes of the output, and of those that the pump is sending. It changes under the lock.
    pub unsent: AtomicUsize,
}

#[derive(Default)]
pub(crate) struct State {
    pub input: Option<Parcel>,
    /// Whether the pump holds a second parcel, and so has stopped reading.
    pub is_input_waiting: bool,
    /// How the input has ended.
    pub end: Option<Result<(), ErrorKind>>,
    pub output: Vec<u8>,
    /// Whether the socket is full.
    pub is_blocked: bool,
    pub write_failure: Option<ErrorKind>,
    pub is_dropped: bool,
    pub pump: Option<Waker>,
    pub reader: Option<Waker>,
    pub writer: Option<Waker>,
}

/// Stands for a socket that an I/O thread serves. As with a socket, what it has taken is sent
/// without a flush. Dropping it closes the socket, after one more attempt to write.
pub struct Pipe {
    shared: Arc<Shared>,
    to_pump: Arc<Relay>,
}

/// Tells how much memory the output in a pipe takes.
pub struct Unsent(Arc<Shared>);

impl Unsent {
    /// The bytes at this moment.
    pub fn bytes(&self) -> usize {
        self.0.unsent.load(Relaxed)
    }
}

impl Pipe {
    pub(crate) fn new(shared: Arc<Shared>, to_pump: Arc<Relay>) -> Self {
        Self { shared, to_pump }
    }

    /// A gauge of its output.
    pub fn unsent(&self) -> Unsent {
        Unsent(self.shared.clone())
    }

    /// Takes the next parcel.
    pub fn poll_receive(&mut self, cx: &Context<'_>) -> Poll<io::Result<Parcel>> {
        let state = &mut *lock(&self.shared.state);
        if let Some(parcel) = state.input.take() {
            if state.is_input_waiting {
                self.to_pump.wake(&mut state.pump);
            }
            return Poll::Ready(Ok(parcel));
        }
        match state.write_failure.map(Err).or(state.end) {
            Some(end) => Poll::Ready(end.map(|()| Parcel::default()).map_err(Into::into)),
            None => wait(&mut state.reader, cx),
        }
    }

    /// Waits until the socket has taken all output, or has failed.
    pub fn poll_sent(&mut self, cx: &Context<'_>) -> Poll<()> {
        let state = &mut *lock(&self.shared.state);
        if self.shared.unsent.load(Relaxed) == 0 || state.write_failure.is_some() {
            return Poll::Ready(());
        }
        wait(&mut state.writer, cx)
    }
}

pub(crate) fn wait<T>(slot: &mut Option<Waker>, cx: &Context<'_>) -> Poll<T> {
    slot.get_or_insert_with(|| cx.waker().clone()).clone_from(cx.waker());
    Poll::Pending
}

impl AsyncWrite for Pipe {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context,
        slices: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        let state = &mut *lock(&self.shared.state);
        let room = WINDOW - self.shared.unsent.load(Relaxed);
        if let Some(failure) = state.write_failure {
            return Poll::Ready(Err(failure.into()));
        } else if room == 0 || state.is_blocked {
            return wait(&mut state.writer, cx);
        }
        let taken = slices.iter().map(|slice| slice.len()).sum::<usize>().min(room);
        let end = state.output.len() + taken;
        state.output.reserve(taken);
        for slice in slices {
            state.output.extend_from_slice(&slice[..slice.len().min(end - state.output.len())]);
        }
        self.shared.unsent.fetch_add(taken, Relaxed);
        self.to_pump.wake(&mut state.pump);
        Poll::Ready(Ok(taken))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        self.get_mut().poll_sent(cx).map(Ok)
    }
}

impl Drop for Pipe {
    fn drop(&mut self) {
        let state = &mut *lock(&self.shared.state);
        state.is_dropped = true;
        self.to_pump.wake(&mut state.pump);
    }
}
