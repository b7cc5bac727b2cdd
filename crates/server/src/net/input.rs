//! The bytes that a client has sent and that have not run yet.
//!
//! Most reads hold whole requests, so they go into one buffer that all clients share and that stays
//! in the cache. A client has a buffer of its own only while something is left over.

use std::io;
use std::ops::Range;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::BufMut;
use redoubt_protocol::RequestParser;
use tokio::io::AsyncRead;

const SHARED_BYTES: usize = 64 * 1024;
/// A leftover up to this size is copied to the shared buffer rather than read onto.
const MAX_CARRIED: usize = SHARED_BYTES / 2;
/// The most that one read takes of a big request.
const MAX_READ: usize = 1 << 20;

/// Buffers that serve one client after another.
#[derive(Default)]
pub(crate) struct Scratch {
    input: Vec<u8>,
    /// Always empty; only its allocation is kept.
    pub args: Vec<&'static [u8]>,
}

#[derive(Default)]
pub(super) struct Input {
    bytes: Vec<u8>,
    consumed: usize,
    is_shared: bool,
}

impl Input {
    pub fn new(bytes: Vec<u8>) -> Self {
        Self { bytes, ..Self::default() }
    }

    #[inline]
    pub fn pending(&self) -> &[u8] {
        &self.bytes[self.consumed..]
    }

    #[inline]
    pub fn consume(&mut self, len: usize) {
        self.consumed += len;
    }

    /// The size of the buffer, if it is the client's own.
    #[inline]
    pub fn capacity(&self) -> usize {
        if self.is_shared { 0 } else { self.bytes.capacity() }
    }

    /// Grows in proportion to what has arrived, but not beyond the end of an `awaited` argument
    /// that is most of the request.
    #[cold]
    fn make_room(&mut self, awaited: Option<Range<usize>>) {
        let len = self.pending().len();
        let missing = awaited
            .filter(|argument| argument.len() > argument.start && argument.end > len)
            .map_or(usize::MAX, |argument| argument.end - len);
        if self.bytes.capacity() - self.bytes.len() < missing.min(MAX_CARRIED) {
            self.bytes.drain(..std::mem::take(&mut self.consumed));
            self.bytes.reserve_exact(SHARED_BYTES.max(len / 2).min(missing));
        }
    }

    /// Reads once. [`Self::settle`] must follow before any other client reads.
    #[inline]
    pub fn poll_read(
        &mut self,
        stream: &mut (impl AsyncRead + Unpin),
        scratch: &mut Scratch,
        parser: &RequestParser,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<usize>> {
        if self.pending().len() <= MAX_CARRIED {
            let mut shared = std::mem::take(&mut scratch.input);
            shared.reserve_exact(SHARED_BYTES);
            shared.extend_from_slice(self.pending());
            *self = Self { bytes: shared, consumed: 0, is_shared: true };
        } else {
            self.make_room(parser.awaited_argument(self.pending()));
        }
        tokio_util::io::poll_read_buf(Pin::new(stream), cx, &mut (&mut self.bytes).limit(MAX_READ))
    }

    /// Hands the shared buffer back, or frees a buffer that has little left in it.
    #[inline]
    pub fn settle(&mut self, scratch: &mut Scratch) {
        if self.is_shared || (self.consumed > 0 && self.pending().len() <= MAX_CARRIED) {
            let own = Self { bytes: self.pending().to_vec(), consumed: 0, is_shared: false };
            let Self { mut bytes, is_shared, .. } = std::mem::replace(self, own);
            if is_shared {
                bytes.clear();
                scratch.input = bytes;
            }
        }
    }
}
