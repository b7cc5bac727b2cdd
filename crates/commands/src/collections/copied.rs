//! An element that must outlive a change to its collection.

use std::ops::Deref;

use redoubt_datastructures::element::Element;

const INLINE: usize = 126;

/// A copy of an element's bytes, which allocates only if they are many.
pub enum Copied {
    Inline([u8; INLINE], u8),
    Heap(Vec<u8>),
}

impl Copied {
    #[inline]
    pub fn new(element: Element<'_>) -> Self {
        element.with_bytes(|bytes| {
            let mut inline = [0; INLINE];
            let Some(room) = inline.get_mut(..bytes.len()) else {
                return Self::Heap(bytes.to_vec());
            };
            room.copy_from_slice(bytes);
            Self::Inline(inline, bytes.len() as u8)
        })
    }
}

impl Deref for Copied {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Inline(bytes, len) => &bytes[..usize::from(*len)],
            Self::Heap(bytes) => bytes,
        }
    }
}
