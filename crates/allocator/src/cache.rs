//! Each thread's few free blocks of every class.

use std::cell::Cell;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

use crate::USED;
use crate::classes::{self, Block, Class};

struct Bin {
    head: Cell<*mut Block>,
    len: Cell<u32>,
    /// Zero until the thread has arranged to empty its cache on exit, and again after that.
    limit: Cell<u32>,
}

struct Cache {
    bins: [Bin; classes::COUNT],
    unreported_bytes: Cell<isize>,
    is_opened: Cell<bool>,
}

/// Empties the cache when its thread ends. The cache itself has no destructor, so that it can be
/// reached without a check, and by other destructors afterwards.
struct Closer;

thread_local! {
    static CACHE: Cache = const {
        Cache {
            bins: [const { Bin { head: Cell::new(ptr::null_mut()), len: Cell::new(0), limit: Cell::new(0) } }; classes::COUNT],
            unreported_bytes: Cell::new(0),
            is_opened: Cell::new(false),
        }
    };
    static CLOSER: Closer = const { Closer };
}

#[inline]
pub(crate) fn unreported_bytes() -> isize {
    CACHE.with(|cache| cache.unreported_bytes.get())
}

/// A block of `class`, or null if the system has no memory.
#[inline]
pub(crate) fn take(class: Class) -> *mut u8 {
    CACHE.with(|cache| {
        let bin = &cache.bins[class.index()];
        if bin.head.get().is_null() && !cache.refill(class) {
            return ptr::null_mut();
        }
        // SAFETY: the head is a free block, which holds a link.
        let block = bin.head.replace(unsafe { (*bin.head.get()).next });
        bin.len.update(|len| len - 1);
        cache.unreported_bytes.update(|bytes| bytes + class.size() as isize);
        block.cast()
    })
}

/// # Safety
///
/// `block` came from [`take`] for `class`, on any thread, and is no longer used.
#[inline]
pub(crate) unsafe fn give(class: Class, block: *mut u8) {
    CACHE.with(|cache| {
        let (bin, block) = (&cache.bins[class.index()], block.cast::<Block>());
        // SAFETY: the block is unused, and is large and aligned enough for a link.
        unsafe { block.write(Block { next: bin.head.replace(block) }) };
        bin.len.update(|len| len + 1);
        cache.unreported_bytes.update(|bytes| bytes - class.size() as isize);
        if bin.len.get() > bin.limit.get() {
            cache.drain(class);
        }
    });
}

/// Returns the calling thread's free blocks, each of which may keep a page in use.
pub fn empty_thread_cache() {
    CACHE.with(|cache| Class::all().for_each(|class| cache.keep(class, 0)));
}

impl Cache {
    #[cold]
    fn refill(&self, class: Class) -> bool {
        self.settle();
        let bin = &self.bins[class.index()];
        if bin.head.get().is_null() {
            let (head, len) = classes::take(class, (bin.limit.get() / 2).max(1));
            bin.head.set(head);
            bin.len.set(len);
        }
        bin.len.get() > 0
    }

    /// Leaves the bin at most half full.
    #[cold]
    fn drain(&self, class: Class) {
        self.settle();
        self.keep(class, self.bins[class.index()].limit.get() / 2);
    }

    fn keep(&self, class: Class, blocks: u32) {
        let bin = &self.bins[class.index()];
        let surplus = bin.len.get().saturating_sub(blocks);
        // SAFETY: the bin lists `len` free blocks of this class.
        bin.head.set(unsafe { classes::give(class, bin.head.get(), surplus) });
        bin.len.update(|len| len - surplus);
    }

    /// Reports this thread's use, and on the first call opens its cache.
    fn settle(&self) {
        USED.fetch_add(self.unreported_bytes.take(), Relaxed);
        if !self.is_opened.replace(true) && CLOSER.try_with(|_| {}).is_ok() {
            for class in Class::all() {
                self.bins[class.index()].limit.set((8192 / class.size()).clamp(4, 64) as u32);
            }
        }
    }
}

impl Drop for Closer {
    fn drop(&mut self) {
        CACHE.with(|cache| {
            for class in Class::all() {
                cache.bins[class.index()].limit.set(0);
                cache.drain(class);
            }
        });
    }
}
