//! Offering allocations to the allocator, which may move them out of pages that have many gaps.
//!
//! The offer is a reallocation to the same size. Nothing else changes: contents, capacities and the
//! order of a scan all stay.

use std::alloc::{self, Layout};
use std::collections::VecDeque;
use std::mem;
use std::ptr::{self, NonNull};

/// Larger allocations share their pages with few others.
const MAX_BYTES: usize = 4096;

/// A container that can offer its allocations, a few at a time.
pub trait Repack {
    /// Takes one short step and returns the next cursor. A pass starts at 0 and is over when 0 is
    /// returned. Any cursor is safe to give, whatever has happened to the container.
    fn repack(&mut self, cursor: u64) -> u64;
}

/// Offers a block, and gives its new address.
///
/// # Safety
///
/// The block is allocated with this layout, unless that is empty, and its old address is not used again.
#[inline]
pub unsafe fn block(block: NonNull<u8>, layout: Layout) -> NonNull<u8> {
    if !(1..=MAX_BYTES).contains(&layout.size()) {
        return block;
    }
    // SAFETY: as the caller promises.
    let moved = unsafe { alloc::realloc(block.as_ptr(), layout, layout.size()) };
    NonNull::new(moved).unwrap_or_else(|| alloc::handle_alloc_error(layout))
}

/// Offers the allocation of a box, and gives its contents.
pub fn boxed<T>(boxed: &mut Box<T>) -> &mut T {
    // SAFETY: the box is read out and written back with nothing between that unwinds, and any value
    // may be moved bytewise.
    unsafe {
        let old = NonNull::from(Box::leak(ptr::read(boxed)));
        ptr::write(boxed, Box::from_raw(block(old.cast(), Layout::new::<T>()).cast().as_ptr()));
    }
    boxed
}

/// Offers the allocation of a vector.
pub fn vec<T>(vec: &mut Vec<T>) {
    let Ok(layout) = Layout::array::<T>(vec.capacity()) else { return };
    let mut old = mem::ManuallyDrop::new(mem::take(vec));
    // SAFETY: a vector's pointer is never null, its allocation has this layout, and the old one is
    // forgotten.
    unsafe {
        let start = block(NonNull::new_unchecked(old.as_mut_ptr()).cast(), layout);
        *vec = Vec::from_raw_parts(start.cast().as_ptr(), old.len(), old.capacity());
    }
}

/// Offers the allocation of a slice.
pub(crate) fn slice<T>(slice: &mut Box<[T]>) {
    let mut items = mem::take(slice).into_vec();
    vec(&mut items);
    *slice = items.into();
}

/// A step through a queue of nodes, of which `offer` is given one.
pub(crate) fn nodes<T>(nodes: &mut VecDeque<T>, cursor: u64, offer: impl FnOnce(&mut T)) -> u64 {
    if cursor == 0 && nodes.capacity() * size_of::<T>() <= MAX_BYTES {
        let mut items = Vec::from(mem::take(nodes));
        vec(&mut items);
        *nodes = items.into();
    }
    if let Some(node) = nodes.get_mut(cursor as usize) {
        offer(node);
    }
    if cursor < (nodes.len() as u64).saturating_sub(1) { cursor + 1 } else { 0 }
}

/// In this crate's tests every offer is taken, and the old block is spoilt.
#[cfg(test)]
mod tests {
    use std::alloc::{GlobalAlloc, System};

    use super::*;

    struct Restless;

    #[global_allocator]
    static ALLOCATOR: Restless = Restless;

    // SAFETY: it is the system's allocator, with the `realloc` that allocates, copies and frees.
    unsafe impl GlobalAlloc for Restless {
        unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
            // SAFETY: as the caller promises.
            unsafe { System.alloc(layout) }
        }

        unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
            // SAFETY: as the caller promises.
            unsafe {
                block.write_bytes(0xdd, layout.size().min(MAX_BYTES));
                System.dealloc(block, layout);
            }
        }
    }

    #[test]
    fn a_pass_moves_every_node_and_keeps_their_order() {
        let mut queue = VecDeque::from([Box::new(2), Box::new(3)]);
        queue.push_front(Box::new(1));
        let addresses =
            |queue: &VecDeque<Box<i32>>| queue.iter().map(|it| &raw const **it).collect();
        let (before, mut cursor): (Vec<_>, _) = (addresses(&queue), 0);
        for next in [1, 2, 0] {
            cursor = nodes(&mut queue, cursor, |node| _ = boxed(node));
            assert_eq!(cursor, next);
        }
        assert!(before.into_iter().zip(addresses(&queue)).all(|(old, new)| old != new));
        assert_eq!(queue, [1, 2, 3].map(Box::new));
        assert_eq!(nodes(&mut queue, u64::MAX, |_| panic!()), 0);
    }
}
