//! An exact-sized byte allocation behind one thin pointer.
//!
//! The bytes state their own size in a header, so the pointer needs no length beside it. Every way
//! to make or change a [`Thin`] checks that the header agrees with the allocation, which keeps the
//! formats built on it free of `unsafe`.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::ops::Range;
use std::ptr::NonNull;

use crate::{prefetch, repack};

/// How to read a size from a header. Both functions depend on nothing but their argument.
pub(crate) trait Format {
    /// The length of the header that starts with `first`: at least one.
    fn header_len(first: u8) -> usize;

    /// The size of the whole allocation.
    fn size(header: &[u8]) -> usize;
}

pub(crate) struct Thin<F: Format>(NonNull<u8>, PhantomData<F>);

// SAFETY: a `Thin` is the only owner of plain bytes, like a `Box<[u8]>`.
unsafe impl<F: Format> Send for Thin<F> {}
// SAFETY: a shared `Thin` gives only shared access to the bytes.
unsafe impl<F: Format> Sync for Thin<F> {}

impl<F: Format> Thin<F> {
    #[inline]
    pub fn new(bytes: Vec<u8>) -> Self {
        Self(Self::leak(bytes), PhantomData)
    }

    /// The parts, one after another.
    #[inline]
    pub fn concat<const N: usize>(parts: [&[u8]; N]) -> Self {
        let mut bytes = Vec::with_capacity(parts.iter().map(|part| part.len()).sum());
        for part in parts {
            bytes.extend_from_slice(part);
        }
        Self::new(bytes)
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: `self` owns the allocation and is borrowed for as long as the result lives.
        unsafe { Self::borrow(self.0) }
    }

    /// The last `len` bytes, which must lie beyond the header.
    #[inline]
    pub fn tail_mut(&mut self, len: usize) -> &mut [u8] {
        let bytes = self.bytes();
        assert!(len <= bytes.len() - F::header_len(bytes[0]));
        let start = bytes.len() - len;
        // SAFETY: the range is inside the allocation, which `self` owns, and spares the header.
        unsafe { std::slice::from_raw_parts_mut(self.0.add(start).as_ptr(), len) }
    }

    /// Replaces `range` by a gap of `len` bytes. `finish` gets all the bytes, and must fill the
    /// gap and correct the header.
    #[inline]
    pub fn splice(&mut self, range: Range<usize>, len: usize, finish: impl FnOnce(&mut [u8])) {
        /// `self` dangles while the bytes are being changed, so unwinding must not reach it.
        struct AbortOnUnwind;

        impl Drop for AbortOnUnwind {
            fn drop(&mut self) {
                std::process::abort();
            }
        }

        let old_size = self.bytes().len();
        assert!(range.start <= range.end && range.end <= old_size);
        let new_size = old_size - range.len() + len;
        let guard = AbortOnUnwind;
        // SAFETY: the allocation is a boxed slice of this size; `self.0` is not used again before
        // it is overwritten below.
        let mut bytes = unsafe { Vec::from_raw_parts(self.0.as_ptr(), old_size, old_size) };
        if new_size > old_size {
            bytes.reserve_exact(new_size - old_size);
            bytes.resize(new_size, 0);
        }
        if new_size != old_size {
            bytes.copy_within(range.end..old_size, range.start + len);
            bytes.truncate(new_size);
        }
        finish(&mut bytes);
        self.0 = Self::leak(bytes);
        std::mem::forget(guard);
    }

    /// Offers the allocation to be moved.
    #[inline]
    pub fn repack(&mut self) {
        // SAFETY: the allocation is a boxed slice of these bytes, which `self` alone points to.
        self.0 = unsafe { repack::block(self.0, Layout::for_value(self.bytes())) };
    }

    /// Starts loading the first two cache lines.
    #[inline]
    pub fn prefetch(&self) {
        prefetch(self.0.as_ptr());
        prefetch(self.0.as_ptr().wrapping_add(64));
    }

    #[inline]
    pub fn as_raw(&self) -> NonNull<u8> {
        self.0
    }

    #[inline]
    pub fn into_raw(self) -> NonNull<u8> {
        std::mem::ManuallyDrop::new(self).0
    }

    /// # Safety
    ///
    /// `raw` came from `into_raw` and has no other owner.
    #[inline]
    pub unsafe fn from_raw(raw: NonNull<u8>) -> Self {
        Self(raw, PhantomData)
    }

    /// # Safety
    ///
    /// `raw` belongs to a `Thin<F>` that is neither freed nor changed during `'a`.
    #[inline]
    pub unsafe fn borrow<'a>(raw: NonNull<u8>) -> &'a [u8] {
        // SAFETY: `leak` checked that the header is whole and states the allocation's size.
        unsafe {
            let header = std::slice::from_raw_parts(raw.as_ptr(), F::header_len(raw.read()));
            std::slice::from_raw_parts(raw.as_ptr(), F::size(header))
        }
    }

    #[inline]
    fn leak(bytes: Vec<u8>) -> NonNull<u8> {
        assert!(F::size(&bytes[..F::header_len(bytes[0])]) == bytes.len());
        NonNull::from(Box::leak(bytes.into_boxed_slice())).cast()
    }
}

impl<F: Format> Clone for Thin<F> {
    fn clone(&self) -> Self {
        Self::new(self.bytes().to_vec())
    }
}

impl<F: Format> Drop for Thin<F> {
    #[inline]
    fn drop(&mut self) {
        let bytes = NonNull::slice_from_raw_parts(self.0, self.bytes().len());
        // SAFETY: this is the boxed slice that `leak` gave up, and `self` is its only owner.
        drop(unsafe { Box::from_raw(bytes.as_ptr()) });
    }
}

/// The `N` bytes at `at`.
#[inline]
pub(crate) fn array_at<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    let mut array = [0; N];
    array.copy_from_slice(&bytes[at..at + N]);
    array
}
