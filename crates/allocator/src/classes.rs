//! The size classes, and the pages of each that have room.

use std::alloc::Layout;
use std::ptr;

use crate::lock::Lock;
use crate::pool::{self, PAGE, Page};

/// Up to this size classes are 8 bytes apart, and beyond it 128.
const FINE_LIMIT: usize = 1024;
const LIMIT: usize = 4096;
pub(crate) const COUNT: usize = FINE_LIMIT / 8 + (LIMIT - FINE_LIMIT) / 128;

#[derive(Clone, Copy, Eq, PartialEq)]
pub(crate) struct Class(usize);

impl Class {
    /// A block lies at a multiple of its class's size, so rounding the size up aligns it.
    #[inline]
    pub fn of(layout: Layout) -> Option<Self> {
        let last_byte = layout.size().wrapping_sub(1) | (layout.align() - 1);
        match last_byte {
            0..FINE_LIMIT => Some(Self(last_byte / 8)),
            FINE_LIMIT..LIMIT => Some(Self(FINE_LIMIT / 8 + (last_byte - FINE_LIMIT) / 128)),
            _ => None,
        }
    }

    pub fn all() -> impl Iterator<Item = Self> {
        (0..COUNT).map(Self)
    }

    #[inline]
    pub fn index(self) -> usize {
        self.0
    }

    fn blocks_per_page(self) -> u32 {
        (PAGE / self.size()) as u32
    }

    #[inline]
    pub fn size(self) -> usize {
        match self.0.checked_sub(FINE_LIMIT / 8) {
            None => (self.0 + 1) * 8,
            Some(coarse) => FINE_LIMIT + (coarse + 1) * 128,
        }
    }
}

/// A free block, which holds the link to the next.
pub(crate) struct Block {
    pub next: *mut Block,
}

/// The state of a page that is divided into blocks.
pub(crate) struct Blocks {
    free: *mut Block,
    previous: Option<Page>,
    next: Option<Page>,
    in_use: u32,
    /// How many blocks from the start have ever been handed out. The rest are untouched.
    carved: u32,
}

/// The list of a class's pages that are not full. Its lock also guards the [`Blocks`] of all the
/// class's pages.
struct Pages {
    head: Option<Page>,
    /// The blocks in them that have been used and freed.
    gaps: usize,
}

static CLASSES: [Lock<Pages>; COUNT] = [const { Lock::new(Pages { head: None, gaps: 0 }) }; COUNT];

impl Pages {
    /// # Safety
    ///
    /// `page` belongs to this class and is not in the list.
    unsafe fn link(&mut self, page: Page) {
        // SAFETY: the lock is held, and both pages are this class's.
        unsafe {
            ((*page.blocks()).previous, (*page.blocks()).next) = (None, self.head);
            if let Some(head) = self.head.replace(page) {
                (*head.blocks()).previous = Some(page);
            }
        }
    }

    /// # Safety
    ///
    /// `page` is in the list.
    unsafe fn unlink(&mut self, page: Page) {
        // SAFETY: the lock is held, and the page and its neighbours are this class's.
        unsafe {
            let Blocks { previous, next, .. } = *page.blocks();
            match previous {
                Some(previous) => (*previous.blocks()).next = next,
                None => self.head = next,
            }
            if let Some(next) = next {
                (*next.blocks()).previous = previous;
            }
        }
    }

    fn take(&mut self, class: Class, wanted: u32) -> (*mut Block, u32) {
        // SAFETY: the lock is held, the page is this class's, and each block is free until listed here.
        unsafe {
            if self.head.is_none()
                && let Some(page) = pool::take()
            {
                let (free, previous, next) = (ptr::null_mut(), None, None);
                page.blocks().write(Blocks { free, previous, next, in_use: 0, carved: 0 });
                self.link(page);
            }
            let Some(page) = self.head else { return (ptr::null_mut(), 0) };
            let (blocks, capacity) = (&mut *page.blocks(), class.blocks_per_page());
            let count = wanted.min(capacity - blocks.in_use);
            let mut head = ptr::null_mut();
            let mut link = &raw mut head;
            for _ in 0..count {
                let mut block = blocks.free;
                if block.is_null() {
                    block = page.start().add(blocks.carved as usize * class.size()).cast();
                    blocks.carved += 1;
                } else {
                    blocks.free = (*block).next;
                    self.gaps -= 1;
                }
                *link = block;
                link = &raw mut (*block).next;
            }
            *link = ptr::null_mut();
            blocks.in_use += count;
            if blocks.in_use == capacity {
                self.unlink(page);
            }
            (head, count)
        }
    }

    /// # Safety
    ///
    /// `block` came from this class, whose pages have this `capacity`, and is no longer used.
    #[inline]
    unsafe fn give(&mut self, block: *mut Block, capacity: u32) {
        // SAFETY: the lock is held, and the block's page is this class's while the block is out.
        unsafe {
            let page = Page::containing(block.cast());
            let blocks = &mut *page.blocks();
            block.write(Block { next: std::mem::replace(&mut blocks.free, block) });
            blocks.in_use -= 1;
            self.gaps += 1;
            let is_only_page = blocks.previous.is_none() && blocks.next.is_none();
            if blocks.in_use == capacity - 1 {
                self.link(page);
            } else if blocks.in_use == 0 && !is_only_page {
                self.gaps -= blocks.carved as usize;
                self.unlink(page);
                pool::give(page);
            }
        }
    }
}

/// Takes up to `wanted` blocks from one page, as a list and its length. It is empty only if the
/// system has no memory.
pub(crate) fn take(class: Class, wanted: u32) -> (*mut Block, u32) {
    CLASSES[class.0].with(|pages| pages.take(class, wanted))
}

/// Returns the first `count` blocks of a list to their pages, and gives the rest of the list.
///
/// # Safety
///
/// The list has that many blocks, which came from [`take`] for this class and are no longer used.
pub(crate) unsafe fn give(class: Class, mut head: *mut Block, count: u32) -> *mut Block {
    let capacity = class.blocks_per_page();
    // SAFETY: as the caller promises.
    CLASSES[class.0].with(|pages| unsafe {
        for _ in 0..count {
            let next = (*head).next;
            pages.give(std::mem::replace(&mut head, next), capacity);
        }
        head
    })
}

/// Moves a block out of a page with gaps into the page that is being filled, and gives its address.
///
/// A page at a lower address is not emptied, but is filled next. So if this is done for every block
/// in any order, they gather in the lowest pages, and the huge pages above are freed whole.
///
/// # Safety
///
/// `block` came from [`take`] for this class, and its owner goes on with the address returned.
pub(crate) unsafe fn repack(class: Class, block: *mut u8) -> *mut u8 {
    let capacity = class.blocks_per_page();
    // SAFETY: the lock is held. A page with gaps is in the list, so that has a head with room.
    CLASSES[class.0].with(|pages| unsafe {
        let page = Page::containing(block);
        if (*page.blocks()).in_use * 16 > capacity * 15 || pages.head == Some(page) {
            return block;
        } else if pages.head > Some(page) {
            pages.unlink(page);
            pages.link(page);
            return block;
        }
        let moved = pages.take(class, 1).0.cast();
        ptr::copy_nonoverlapping(block, moved, class.size());
        pages.give(block.cast(), capacity);
        moved
    })
}

/// The bytes of the gaps that freed blocks have left in pages that are still in use.
pub fn gap_bytes() -> usize {
    Class::all().map(|class| CLASSES[class.0].with(|pages| pages.gaps) * class.size()).sum()
}
