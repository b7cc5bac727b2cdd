//! A node of the skiplist: a small tower of links, and apart from it a run of members.
//!
//! Towers are allocated on their own so that they lie close together and stay in the cache, while
//! a search reads only the one run in which it ends.

use std::alloc::{self, Layout};
use std::ops::Range;
use std::ptr::NonNull;

use crate::{prefetch, repack};

/// The members that a run has room for.
pub(super) const CAPACITY: usize = 64;

const _: () = assert!(size_of::<Run>() == 1024 && size_of::<Link>() == 32);

/// A score, and the address of the member that has it.
#[derive(Clone, Copy)]
pub(super) struct Key {
    pub score: f64,
    pub item: NonNull<u8>,
}

impl Key {
    /// Fills the places that hold no member.
    pub const NONE: Self = Self { score: 0.0, item: NonNull::dangling() };
}

/// Members in order. Its length is the span of its node's lowest link.
pub(super) struct Run {
    pub scores: [f64; CAPACITY],
    pub items: [NonNull<u8>; CAPACITY],
}

impl Run {
    #[inline]
    pub fn get(&self, index: usize) -> Key {
        Key { score: self.scores[index], item: self.items[index] }
    }

    #[inline]
    pub fn set(&mut self, index: usize, key: Key) {
        (self.scores[index], self.items[index]) = (key.score, key.item);
    }

    /// Moves some members within the run, so that they start at `to`.
    #[inline]
    pub fn slide(&mut self, indexes: Range<usize>, to: usize) {
        self.scores.copy_within(indexes.clone(), to);
        self.items.copy_within(indexes, to);
    }

    /// Copies some members of another run, so that they start at `to`.
    pub fn copy(&mut self, from: &Self, indexes: Range<usize>, to: usize) {
        self.scores[to..to + indexes.len()].copy_from_slice(&from.scores[indexes.clone()]);
        self.items[to..to + indexes.len()].copy_from_slice(&from.items[indexes]);
    }

    /// Starts loading the first `len` members, so that a binary search waits for memory once.
    #[inline]
    pub fn prefetch(&self, len: usize) {
        for index in (0..len).step_by(8) {
            prefetch(&raw const self.scores[index]);
        }
        for index in (0..len).step_by(8) {
            prefetch(&raw const self.items[index]);
        }
    }
}

/// The way from a node to the next one that is at least as tall as some level.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub next: Option<Node>,
    /// The members from this node's first up to the next node's first, or up to the end.
    pub span: usize,
    /// The next node's first member, so that a search need not visit a node to reject it.
    pub first: Key,
}

/// The start of a tower. The links follow it in the same allocation.
#[repr(C)]
struct Tower {
    run: NonNull<Run>,
    previous: Option<Node>,
    height: usize,
}

/// A copyable handle. Every unsafe method asks that the node has not been freed, and that the
/// caller keeps Rust's aliasing rules for the references returned.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Node(NonNull<Tower>);

impl Node {
    /// A node without members or neighbours.
    pub fn new(height: usize) -> Self {
        let run = Box::new(Run { scores: [0.0; CAPACITY], items: [Key::NONE.item; CAPACITY] });
        let layout = Self::layout(height);
        // SAFETY: the layout has room for a tower and `height` links, which are all written here.
        unsafe {
            let tower = NonNull::new(alloc::alloc(layout).cast::<Tower>())
                .unwrap_or_else(|| alloc::handle_alloc_error(layout));
            tower.write(Tower { run: Box::leak(run).into(), previous: None, height });
            for level in 0..height {
                let link = Link { next: None, span: 0, first: Key::NONE };
                tower.add(1).cast::<Link>().add(level).write(link);
            }
            Self(tower)
        }
    }

    /// The bytes of a node of this height.
    pub fn size(height: usize) -> usize {
        Self::layout(height).size() + size_of::<Run>()
    }

    fn layout(height: usize) -> Layout {
        Layout::from_size_align(size_of::<Tower>() + height * size_of::<Link>(), 8)
            .expect("a tower is small")
    }

    /// Offers both allocations to be moved. Every copy of the handle must be replaced by the result.
    pub unsafe fn repack(mut self) -> Self {
        // SAFETY: both allocations were made in `new`, and only the tower points to the run.
        unsafe {
            let Tower { run, height, .. } = self.0.as_mut();
            *run = repack::block(run.cast(), Layout::new::<Run>()).cast();
            let layout = Self::layout(*height);
            Self(repack::block(self.0.cast(), layout).cast())
        }
    }

    pub unsafe fn free(self) {
        // SAFETY: both allocations were made in `new`, and the caller uses the node no more.
        unsafe {
            let Tower { run, height, .. } = self.0.read();
            drop(Box::from_raw(run.as_ptr()));
            alloc::dealloc(self.0.as_ptr().cast(), Self::layout(height));
        }
    }

    #[inline]
    pub unsafe fn links<'a>(self) -> &'a [Link] {
        // SAFETY: `new` put `height` links after the tower.
        unsafe { std::slice::from_raw_parts(self.0.add(1).cast().as_ptr(), self.0.as_ref().height) }
    }

    #[inline]
    pub unsafe fn links_mut<'a>(self) -> &'a mut [Link] {
        // SAFETY: `new` put `height` links after the tower.
        unsafe {
            std::slice::from_raw_parts_mut(self.0.add(1).cast().as_ptr(), self.0.as_ref().height)
        }
    }

    #[inline]
    pub unsafe fn run<'a>(self) -> &'a Run {
        // SAFETY: the run lives as long as the node.
        unsafe { self.0.as_ref().run.as_ref() }
    }

    #[inline]
    pub unsafe fn run_mut<'a>(self) -> &'a mut Run {
        // SAFETY: the run lives as long as the node.
        unsafe { &mut *self.0.as_ref().run.as_ptr() }
    }

    #[inline]
    pub unsafe fn previous(self) -> Option<Node> {
        // SAFETY: the node is alive.
        unsafe { self.0.as_ref().previous }
    }

    #[inline]
    pub unsafe fn set_previous(mut self, previous: Node) {
        // SAFETY: the node is alive, and no reference to its tower outlives a method.
        unsafe { self.0.as_mut().previous = Some(previous) }
    }
}
