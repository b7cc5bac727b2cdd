//! How much one listpack of a list may hold.

/// What an element is assumed to cost beyond its bytes when deciding whether it fits.
const ENTRY_OVERHEAD: usize = 8;
/// The size that bounds a node whose limit is a count.
const COUNTED_NODE_BYTES: usize = 8192;

/// The meaning of `list-max-listpack-size`: a positive setting is a number of elements, and -1 to
/// -5 stand for 4 KiB to 64 KiB.
#[derive(Clone, Copy, Debug)]
pub struct NodeLimit {
    bytes: usize,
    len: Option<usize>,
}

impl NodeLimit {
    /// The limit for a setting. Zero acts as 1, and anything below -5 as -5.
    #[inline]
    pub fn new(setting: i64) -> Self {
        match usize::try_from(setting) {
            Ok(len) => Self { bytes: COUNTED_NODE_BYTES, len: Some(len.max(1)) },
            Err(_) => Self { bytes: 2048 << setting.unsigned_abs().min(5), len: None },
        }
    }

    /// Whether a listpack of this size and length is within the limit.
    #[inline]
    pub fn allows(self, bytes: usize, len: usize) -> bool {
        bytes <= self.bytes && self.len.is_none_or(|limit| len <= limit)
    }

    /// Whether a listpack is within half of what the setting names.
    #[inline]
    pub fn allows_twice(self, bytes: usize, len: usize) -> bool {
        self.len.map_or(bytes <= self.bytes / 2, |limit| len <= limit / 2)
    }

    /// Whether a listpack can take one more element of `extra` bytes.
    #[inline]
    pub(super) fn has_room(self, bytes: usize, len: usize, extra: usize) -> bool {
        self.allows(bytes + extra + ENTRY_OVERHEAD, len + 1)
    }

    /// Whether an element is too large for any listpack.
    #[inline]
    pub(super) fn is_exceeded_by(self, element: usize) -> bool {
        element > self.bytes
    }
}
