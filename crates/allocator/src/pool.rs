//! Pages of 64 KiB, cut from aligned chunks that are mapped from the system.
//!
//! A chunk's first page describes the others, so a block's page is found by masking its address.
//! Memory goes back to the system a whole span at a time, which never splits a huge page.

use std::ptr::{self, NonNull};

use crate::classes::Blocks;
use crate::lock::Lock;

pub(crate) const PAGE: usize = 64 << 10;
/// The size of a huge page.
const SPAN: usize = 2 << 20;
const CHUNK: usize = 32 << 20;
const PAGES_PER_SPAN: usize = SPAN / PAGE;
const SPANS_PER_CHUNK: usize = CHUNK / SPAN;
/// Enough for 8 TiB.
const MAX_CHUNKS: usize = 1 << 18;
/// The start of the first chunk is left on small pages, so that an idle server stays small.
const SMALL_PAGED: usize = 4 * SPAN;

const _: () = assert!(PAGES_PER_SPAN == u32::BITS as usize && size_of::<Chunk>() <= PAGE);

#[repr(C)]
struct Chunk {
    /// One for each page, owned by whoever has taken that page.
    pages: [Blocks; CHUNK / PAGE],
    /// A bit for each page that is free, owned by the pool's lock.
    free: [u32; SPANS_PER_CHUNK],
    number: usize,
}

struct Pool {
    chunks: [*mut Chunk; MAX_CHUNKS],
    chunk_count: usize,
    /// No chunk before this one has a free page.
    first_with_room: usize,
    /// One free span that is kept, so that use which hovers at a boundary makes no system calls.
    spare: *mut u8,
    pages_in_use: usize,
}

static POOL: Lock<Pool> = Lock::new(Pool {
    chunks: [ptr::null_mut(); MAX_CHUNKS],
    chunk_count: 0,
    first_with_room: 0,
    spare: ptr::null_mut(),
    pages_in_use: 0,
});

/// A page of some chunk.
#[derive(Clone, Copy, Eq, PartialEq)]
pub(crate) struct Page(NonNull<u8>);

impl Page {
    /// # Safety
    ///
    /// `address` lies in a page that came from [`take`].
    #[inline]
    pub unsafe fn containing(address: *mut u8) -> Self {
        // SAFETY: the page lies in a mapping, so its start is not null.
        Self(unsafe { NonNull::new_unchecked(address.map_addr(|address| address & !(PAGE - 1))) })
    }

    #[inline]
    pub fn start(self) -> *mut u8 {
        self.0.as_ptr()
    }

    /// The page's record in its chunk.
    #[inline]
    pub fn blocks(self) -> *mut Blocks {
        self.chunk().cast::<Blocks>().wrapping_add(self.number())
    }

    #[inline]
    fn chunk(self) -> *mut Chunk {
        self.start().map_addr(|address| address & !(CHUNK - 1)).cast()
    }

    #[inline]
    fn number(self) -> usize {
        self.0.addr().get() % CHUNK / PAGE
    }

    fn span(self) -> *mut u8 {
        self.start().map_addr(|address| address & !(SPAN - 1))
    }
}

pub(crate) fn bytes_in_use() -> usize {
    POOL.with(|pool| pool.pages_in_use * PAGE)
}

/// The lowest free page, so that the higher spans tend to empty; `None` if the system has no memory.
pub(crate) fn take() -> Option<Page> {
    POOL.with(|pool| {
        loop {
            if pool.first_with_room == pool.chunk_count {
                *pool.chunks.get_mut(pool.chunk_count)? = map_chunk(pool.chunk_count)?;
                pool.chunk_count += 1;
            }
            let chunk = pool.chunks[pool.first_with_room];
            // SAFETY: chunks stay mapped, and the lock guards this field.
            let free = unsafe { &mut (*chunk).free };
            if let Some((span, bits)) = free.iter_mut().enumerate().find(|(_, bits)| **bits != 0) {
                let number = span * PAGES_PER_SPAN + bits.trailing_zeros() as usize;
                *bits &= *bits - 1;
                let page = Page(NonNull::new(chunk.cast::<u8>().wrapping_add(number * PAGE))?);
                if pool.spare == page.span() {
                    pool.spare = ptr::null_mut();
                }
                pool.pages_in_use += 1;
                return Some(page);
            }
            pool.first_with_room += 1;
        }
    })
}

/// # Safety
///
/// `page` came from [`take`], and nothing in it is used any more.
pub(crate) unsafe fn give(page: Page) {
    POOL.with(|pool| {
        // SAFETY: chunks stay mapped, and the lock guards these fields.
        let (bits, chunk) = unsafe {
            (&mut (*page.chunk()).free[page.number() / PAGES_PER_SPAN], (*page.chunk()).number)
        };
        *bits |= 1 << (page.number() % PAGES_PER_SPAN);
        pool.first_with_room = pool.first_with_room.min(chunk);
        pool.pages_in_use -= 1;
        if *bits == u32::MAX {
            let surplus = std::mem::replace(&mut pool.spare, page.span());
            if !surplus.is_null() {
                // SAFETY: every page of the span is free, and none can be taken under the lock.
                unsafe { libc::madvise(surplus.cast(), SPAN, libc::MADV_DONTNEED) };
            }
        }
    });
}

fn map_chunk(number: usize) -> Option<*mut Chunk> {
    let (protection, flags) =
        (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANON);
    // SAFETY: this maps fresh memory, unmaps only the parts around the aligned chunk, and writes
    // only inside the chunk.
    unsafe {
        let mapping = libc::mmap(ptr::null_mut(), 2 * CHUNK, protection, flags, -1, 0);
        if mapping == libc::MAP_FAILED {
            return None;
        }
        let before = mapping.addr().next_multiple_of(CHUNK) - mapping.addr();
        let start = mapping.byte_add(before);
        if before > 0 {
            libc::munmap(mapping, before);
        }
        libc::munmap(start.byte_add(CHUNK), CHUNK - before);
        advise_huge_pages(start, if number == 0 { SMALL_PAGED } else { 0 });

        let chunk = start.cast::<Chunk>();
        (*chunk).number = number;
        (*chunk).free = [u32::MAX; SPANS_PER_CHUNK];
        (*chunk).free[0] &= !1;
        Some(chunk)
    }
}

/// Asks for huge pages in a chunk from byte `from` on. A refusal only costs speed.
fn advise_huge_pages(chunk: *mut libc::c_void, from: usize) {
    #[cfg(target_os = "linux")]
    // SAFETY: this advice changes no contents.
    unsafe {
        libc::madvise(chunk.wrapping_byte_add(from), CHUNK - from, libc::MADV_HUGEPAGE);
    }
    #[cfg(not(target_os = "linux"))]
    let _ = (chunk, from);
}
