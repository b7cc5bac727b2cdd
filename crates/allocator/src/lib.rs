//! The server's memory allocator: its own size classes for small blocks, jemalloc for the rest.
//!
//! Most of a server's memory is millions of blocks of a few dozen bytes. General allocators space
//! their classes 16 bytes apart and wider, to suit C's alignment; Rust states each block's size and
//! alignment on freeing too, so these classes are 8 bytes apart and a block has no header. Their
//! pages are backed by huge pages, which saves a TLB miss on most lookups and costs a server that
//! never forks nothing.
//!
//! A thread allocates from its own [`cache`] without a lock. Caches trade batches with the shared
//! [`classes`], which take and return pages from the [`pool`].
//!
//! Reallocating a block to the size that it has asks for it to be moved out of a page with gaps. So
//! a container can help to compact memory, and still work with any other allocator.

#![allow(unsafe_code)]

mod cache;
mod classes;
mod large;
mod lock;
mod pool;

use std::alloc::{GlobalAlloc, Layout};
use std::ptr;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

pub use crate::cache::empty_thread_cache;
use crate::classes::Class;
pub use crate::classes::gap_bytes;
pub use crate::large::start_background_purging;

/// Bytes handed out, except for what each thread's cache has not reported yet.
static USED: AtomicIsize = AtomicIsize::new(0);

/// The allocator, for `#[global_allocator]`.
pub struct Allocator;

/// The bytes that are allocated, rounded up to their size classes. It is exact for the calling
/// thread's own allocations, and lags those of another by at most that thread's cache.
#[inline]
pub fn used_bytes() -> usize {
    (USED.load(Relaxed) + cache::unreported_bytes()).max(0) as usize
}

/// The bytes of the pages that hold at least one allocation.
pub fn active_bytes() -> usize {
    pool::bytes_in_use() + large::active_bytes()
}

/// The part of [`active_bytes`] that is in this allocator's own pages, which is quick to tell.
pub fn page_bytes() -> usize {
    pool::bytes_in_use()
}

/// Returns some free pages to the system if there are many, and tells whether it did. It takes a
/// fraction of a millisecond.
pub fn release_some() -> bool {
    pool::release_span(|in_use| in_use / 16 + (2 << 20))
}

/// Returns all free memory to the system now.
pub fn purge() {
    empty_thread_cache();
    while pool::release_span(|_| 0) {}
    large::purge();
}

/// A report for people: the totals, and then jemalloc's own account of the large blocks.
pub fn report() -> String {
    format!(
        "Allocated: {}\nIn pages of small blocks and table segments: {}\nIn pages of large blocks: {}\n{}",
        used_bytes(),
        pool::bytes_in_use(),
        large::active_bytes(),
        large::report()
    )
}

/// Where blocks of one layout come from.
#[derive(Clone, Copy, Eq, PartialEq)]
enum Source {
    Class(Class),
    /// A whole page: the size of the segments of big tables.
    Page,
    Large,
}

impl Source {
    #[inline]
    fn of(layout: Layout) -> Self {
        match Class::of(layout) {
            Some(class) => Self::Class(class),
            None if layout.size() == pool::PAGE && layout.align() <= pool::PAGE => Self::Page,
            None => Self::Large,
        }
    }
}

// SAFETY: a layout always maps to the same source, whose blocks are at least that large and that
// aligned, and are handed out to one owner at a time.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        match Source::of(layout) {
            Source::Class(class) => cache::take(class),
            Source::Page => pool::take().map_or(ptr::null_mut(), |page| {
                USED.fetch_add(pool::PAGE as isize, Relaxed);
                page.start()
            }),
            // SAFETY: the caller passes a layout that is not empty.
            Source::Large => unsafe { large::allocate(layout, false) },
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller passes a block of this allocator with the layout that it was made with.
        unsafe {
            match Source::of(layout) {
                Source::Class(class) => cache::give(class, block),
                Source::Page => {
                    USED.fetch_sub(pool::PAGE as isize, Relaxed);
                    pool::give(pool::Page::containing(block));
                }
                Source::Large => large::free(block, layout),
            }
        }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller passes a layout that is not empty, and a new block has its size.
        unsafe {
            if Source::of(layout) == Source::Large {
                return large::allocate(layout, true);
            }
            let block = self.alloc(layout);
            if !block.is_null() {
                block.write_bytes(0, layout.size());
            }
            block
        }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, old: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller passes a block of layout `old`, and a size that makes a valid layout.
        unsafe {
            let new = Layout::from_size_align_unchecked(size, old.align());
            match (Source::of(old), Source::of(new)) {
                (Source::Large, Source::Large) => large::resize(block, old, new),
                (Source::Class(class), _) if old == new => classes::repack(class, block),
                (from, to) if from == to => block,
                _ => {
                    let moved = self.alloc(new);
                    if !moved.is_null() {
                        ptr::copy_nonoverlapping(block, moved, old.size().min(size));
                        self.dealloc(block, old);
                    }
                    moved
                }
            }
        }
    }
}
