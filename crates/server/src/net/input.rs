//! The bytes that a client has sent and that have not run yet.
//!
//! Most reads hold whole requests, so they go into one buffer that all clients share and that stays
//! in the cache. A client has a buffer of its own only while something is left over.

use std::io;
use std::ops::Range;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::BufMut;
use redoubt_io_threads::Parcel;
use redoubt_protocol::{Outline, RequestParser};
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
pub(crate) struct Input {
    bytes: Vec<u8>,
    consumed: usize,
    is_shared: bool,
    /// The requests in `bytes`, if an I/O thread has parsed them.
    outline: Option<Box<Outline>>,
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
    pub fn outline(&self) -> Option<&Outline> {
        self.outline.as_deref()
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
    /// that is most of the request. There is room for `at_least` bytes in any case.
    #[cold]
    fn make_room(&mut self, awaited: Option<Range<usize>>, at_least: usize) {
        let len = self.pending().len();
        let missing = awaited
            .filter(|argument| argument.len() > argument.start && argument.end > len)
            .map_or(usize::MAX, |argument| argument.end - len);
        if self.bytes.capacity() - self.bytes.len() < missing.min(MAX_CARRIED).max(at_least) {
            self.bytes.drain(..std::mem::take(&mut self.consumed));
            self.bytes.reserve_exact(SHARED_BYTES.max(len / 2).min(missing).max(at_least));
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
            *self = Self { is_shared: true, ..Self::new(shared) };
        } else {
            self.make_room(parser.awaited_argument(self.pending()), 0);
        }
        tokio_util::io::poll_read_buf(Pin::new(stream), cx, &mut (&mut self.bytes).limit(MAX_READ))
    }

    /// Adds what an I/O thread has read, and tells how many bytes are new.
    pub fn append(&mut self, parcel: Parcel, parser: &RequestParser) -> usize {
        let Parcel { bytes, carried, outline } = parcel;
        let received = bytes.len() - carried;
        if self.pending().len() == carried {
            *self = Self { outline: Some(outline.into()), ..Self::new(bytes) };
        } else if received > 0 {
            self.make_room(parser.awaited_argument(self.pending()), received);
            self.bytes.extend_from_slice(&bytes[carried..]);
            self.outline = None;
        }
        received
    }

    /// Hands the shared buffer back, or frees a buffer that has little left in it.
    #[inline]
    pub fn settle(&mut self, scratch: &mut Scratch) {
        if self.is_shared || (self.consumed > 0 && self.pending().len() <= MAX_CARRIED) {
            let own = Self::new(self.pending().to_vec());
            let Self { mut bytes, is_shared, .. } = std::mem::replace(self, own);
            if is_shared {
                bytes.clear();
                scratch.input = bytes;
            }
        }
    }
}
