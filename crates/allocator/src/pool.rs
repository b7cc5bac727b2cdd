//! Pages of 64 KiB, cut from aligned chunks that are mapped from the system.
//!
//! A chunk's first page describes the others, so a block's page is found by masking its address.
//! A span that is wholly free goes back to the system at once, which splits no huge page. Free pages
//! in other spans go back on request.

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
    /// Of those, the pages that have been used and are still resident.
    stale: [u32; SPANS_PER_CHUNK],
    /// Of those, the pages that have gone back to the system out of a span that is in use. While
    /// there is one, the chunk asks for no huge pages, or the kernel would fill it in again.
    holes: [u32; SPANS_PER_CHUNK],
    number: usize,
}

struct Pool {
    chunks: [*mut Chunk; MAX_CHUNKS],
    chunk_count: usize,
    /// No chunk before this one has a free page.
    first_with_room: usize,
    /// No chunk from this one on has a stale page.
    end_of_stale: usize,
    /// One free span that is kept, so that use which hovers at a boundary makes no system calls.
    spare: Option<(*mut Chunk, usize)>,
    pages_in_use: usize,
    stale_pages: usize,
}

static POOL: Lock<Pool> = Lock::new(Pool {
    chunks: [ptr::null_mut(); MAX_CHUNKS],
    chunk_count: 0,
    first_with_room: 0,
    end_of_stale: 0,
    spare: None,
    pages_in_use: 0,
    stale_pages: 0,
});

/// A page of some chunk.
#[derive(Clone, Copy, Eq, PartialEq, PartialOrd)]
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
            // SAFETY: chunks stay mapped, and the lock guards these fields.
            unsafe {
                if let Some(span) = (*chunk).free.iter().position(|&bits| bits != 0) {
                    let page = (*chunk).free[span].trailing_zeros();
                    (*chunk).free[span] &= !(1 << page);
                    pool.stale_pages -= ((*chunk).stale[span] >> page & 1) as usize;
                    (*chunk).stale[span] &= !(1 << page);
                    set_holes(chunk, span, (*chunk).holes[span] & !(1 << page));
                    pool.spare.take_if(|spare| *spare == (chunk, span));
                    pool.pages_in_use += 1;
                    return NonNull::new(address_of(chunk, span, page)).map(Page);
                }
            }
            pool.first_with_room += 1;
        }
    })
}

/// # Safety
///
/// `page` came from [`take`], and nothing in it is used any more.
pub(crate) unsafe fn give(page: Page) {
    let (chunk, span) = (page.chunk(), page.number() / PAGES_PER_SPAN);
    // SAFETY: chunks stay mapped, and the lock guards these fields.
    POOL.with(|pool| unsafe {
        let bit = 1 << (page.number() % PAGES_PER_SPAN);
        (*chunk).free[span] |= bit;
        (*chunk).stale[span] |= bit;
        pool.first_with_room = pool.first_with_room.min((*chunk).number);
        pool.end_of_stale = pool.end_of_stale.max((*chunk).number + 1);
        pool.pages_in_use -= 1;
        pool.stale_pages += 1;
        if (*chunk).free[span] == u32::MAX
            && let Some((chunk, span)) = pool.spare.replace((chunk, span))
        {
            pool.release(chunk, span);
        }
    });
}

/// Returns the stale pages of the highest span that has any, and tells whether it did. It does not
/// while they take no more bytes than are `tolerated` beside those in use.
pub(crate) fn release_span(tolerated: fn(usize) -> usize) -> bool {
    // SAFETY: chunks stay mapped, and the lock guards these fields.
    POOL.with(|pool| unsafe {
        while pool.stale_pages * PAGE > tolerated(pool.pages_in_use * PAGE) {
            let chunk = pool.chunks[pool.end_of_stale - 1];
            if let Some(span) = (*chunk).stale.iter().rposition(|&bits| bits != 0) {
                pool.release(chunk, span);
                return true;
            }
            pool.end_of_stale -= 1;
        }
        false
    })
}

impl Pool {
    /// Returns the free pages of a span to the system.
    ///
    /// # Safety
    ///
    /// `chunk` is one of the pool's.
    unsafe fn release(&mut self, chunk: *mut Chunk, span: usize) {
        // SAFETY: the lock guards these fields, and keeps the free pages from being taken.
        unsafe {
            let mut free = (*chunk).free[span];
            self.stale_pages -= std::mem::take(&mut (*chunk).stale[span]).count_ones() as usize;
            set_holes(chunk, span, if free == u32::MAX { 0 } else { free });
            while free != 0 {
                let first = free.trailing_zeros();
                let count = (free >> first).trailing_ones();
                let start = address_of(chunk, span, first).cast();
                libc::madvise(start, count as usize * PAGE, libc::MADV_DONTNEED);
                free &= u32::MAX.unbounded_shl(first + count);
            }
        }
    }
}

fn address_of(chunk: *mut Chunk, span: usize, page: u32) -> *mut u8 {
    chunk.cast::<u8>().wrapping_add(span * SPAN + page as usize * PAGE)
}

/// # Safety
///
/// `chunk` is one of the pool's, whose lock is held.
unsafe fn set_holes(chunk: *mut Chunk, span: usize, bits: u32) {
    // SAFETY: the lock guards these fields.
    let (holes, number) = unsafe { (&mut (*chunk).holes, (*chunk).number) };
    let was_whole = *holes == [0; _];
    holes[span] = bits;
    if was_whole != (*holes == [0; _]) {
        advise_huge_pages(chunk, number, !was_whole);
    }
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

        let chunk = start.cast::<Chunk>();
        advise_huge_pages(chunk, number, true);
        (*chunk).number = number;
        (*chunk).free = [u32::MAX; SPANS_PER_CHUNK];
        (*chunk).free[0] &= !1;
        Some(chunk)
    }
}

/// Asks for huge pages in a chunk, or for no more of them. A refusal only costs speed or memory.
fn advise_huge_pages(chunk: *mut Chunk, number: usize, are_wanted: bool) {
    let from = if number == 0 { SMALL_PAGED } else { 0 };
    #[cfg(target_os = "linux")]
    // SAFETY: this advice changes no contents.
    unsafe {
        let advice = if are_wanted { libc::MADV_HUGEPAGE } else { libc::MADV_NOHUGEPAGE };
        libc::madvise(chunk.wrapping_byte_add(from).cast(), CHUNK - from, advice);
    }
    #[cfg(not(target_os = "linux"))]
    let _ = (chunk, from, are_wanted);
}
