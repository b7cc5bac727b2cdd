//! The replies that a client's socket has not taken yet, or may not take yet.

use std::collections::VecDeque;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::AsyncWrite;

/// Small replies are gathered into chunks of up to this size.
const CHUNK: usize = 16 * 1024;
/// A buffer larger than this is queued as it is rather than copied.
const MAX_COPIED: usize = 256 * 1024;
const CHUNKS_PER_WRITE: usize = 32;

/// A queue of bytes, which takes no memory while it is empty.
#[derive(Default)]
pub(crate) struct Output {
    chunks: VecDeque<Vec<u8>>,
    /// How much of the first chunk has been sent.
    sent: usize,
    len: usize,
    allocated: usize,
    /// How many bytes have been sent from it in all.
    passed: u64,
    /// Ascending in both fields.
    holds: VecDeque<Hold>,
    /// The latest round in which its connection has asked to be woken.
    enlisted: Option<u64>,
}

/// The bytes from the `from`th on stay until the log reaches the position `until`.
struct Hold {
    from: u64,
    until: u64,
}

impl Output {
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline]
    pub fn is_held(&self) -> bool {
        !self.holds.is_empty()
    }

    /// The position that the log must reach before what is queued next may leave.
    pub fn held_until(&self) -> u64 {
        self.holds.back().map_or(0, |hold| hold.until)
    }

    /// Holds whatever is queued from now on until the log reaches a position. What has been queued
    /// keeps its own, so a client that never stops writing still gets its replies.
    pub fn hold_until(&mut self, until: u64) {
        let from = self.passed + self.len as u64;
        match self.holds.back_mut() {
            Some(last) if last.until >= until => {}
            Some(last) if last.from == from => last.until = until,
            _ => self.holds.push_back(Hold { from, until }),
        }
    }

    /// Ends the holds for positions up to `reached`.
    pub fn release(&mut self, reached: u64) {
        while self.holds.pop_front_if(|hold| hold.until <= reached).is_some() {}
        if self.holds.is_empty() {
            self.holds.shrink_to(4);
        }
    }

    /// Tells whether this is the first call for `round`.
    pub fn enlist(&mut self, round: u64) -> bool {
        self.enlisted.replace(round) != Some(round)
    }

    pub fn chunk_count(&self) -> usize {
        self.chunks.len()
    }

    pub fn allocated_bytes(&self) -> usize {
        self.allocated
    }

    pub fn push(&mut self, bytes: &[u8]) {
        match self.chunks.back_mut() {
            _ if bytes.is_empty() => {}
            Some(last) if last.len() + bytes.len() <= CHUNK => {
                self.len += bytes.len();
                self.allocated -= last.capacity();
                last.extend_from_slice(bytes);
                self.allocated += last.capacity();
            }
            _ => self.push_buffer(bytes.to_vec()),
        }
    }

    /// Queues bytes without copying them.
    pub fn push_buffer(&mut self, buffer: Vec<u8>) {
        self.len += buffer.len();
        self.allocated += buffer.capacity();
        self.chunks.push_back(buffer);
    }

    /// Queues `buffer` except for its first `sent` bytes, and leaves it empty and small. If `sent`
    /// is not zero, the queue must be empty.
    #[inline]
    pub fn take_from(&mut self, buffer: &mut Vec<u8>, sent: usize) {
        if buffer.len() - sent > MAX_COPIED {
            buffer.shrink_to_fit();
            self.push_buffer(std::mem::take(buffer));
            self.len -= sent;
            self.sent += sent;
        } else if buffer.len() > sent {
            self.push(&buffer[sent..]);
        }
        buffer.clear();
        buffer.shrink_to(4 * MAX_COPIED);
    }

    /// Writes once, and returns how much the socket took. If all is held, nothing wakes the task.
    pub fn poll_write(
        &mut self,
        stream: &mut (impl AsyncWrite + Unpin),
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<usize>> {
        let mut free =
            self.holds.front().map_or(self.len, |hold| (hold.from - self.passed) as usize);
        if free == 0 {
            return Poll::Pending;
        }
        let mut slices = [IoSlice::new(&[]); CHUNKS_PER_WRITE];
        for (index, (slice, chunk)) in slices.iter_mut().zip(&self.chunks).enumerate() {
            let unsent = &chunk[if index == 0 { self.sent } else { 0 }..];
            *slice = IoSlice::new(&unsent[..unsent.len().min(free)]);
            free -= slice.len();
        }
        let slices = &slices[..self.chunks.len().min(CHUNKS_PER_WRITE)];
        let written = ready!(Pin::new(stream).poll_write_vectored(cx, slices))?;
        self.len -= written;
        self.passed += written as u64;
        self.sent += written;
        while let Some(chunk) = self.chunks.pop_front_if(|chunk| chunk.len() <= self.sent) {
            self.sent -= chunk.len();
            self.allocated -= chunk.capacity();
        }
        if self.is_empty() {
            self.chunks.shrink_to(4);
        }
        Poll::Ready(if written == 0 { Err(io::ErrorKind::WriteZero.into()) } else { Ok(written) })
    }
}
