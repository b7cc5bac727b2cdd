//! The links of the skiplist: searching along them, and keeping them true as runs change.
//!
//! A search stops in the last node whose first member lies strictly before the target, or in the
//! head. The nodes at which it steps down, its [`Path`], are then exactly those whose links pass
//! over the target or lead into the next node. So every change is made to the path's node and the
//! one after it, and needs no second search.
//!
//! The head holds members like any node and is never removed. Only the head of an empty list is
//! empty, and only the last node holds fewer than [`SPARSE`] members. A full node passes members to
//! a neighbour before it splits, which keeps runs over four fifths full under random insertions.

use std::ops::Range;
use std::ptr::NonNull;

use super::node::{CAPACITY, Key, Link, Node, Run};

/// With a quarter of the nodes reaching each next level, enough for a billion members.
const MAX_HEIGHT: usize = 14;
/// A node with fewer members evens out with its neighbour, or merges with it.
pub(super) const SPARSE: usize = CAPACITY * 3 / 8;
/// The most members that a merge may give a node.
const MERGED: usize = CAPACITY * 7 / 8;
/// The free places that make a neighbour worth passing members to.
const WORTHWHILE_ROOM: usize = 4;

/// Where a search ended.
pub(super) struct Path {
    /// For each level in use, the last node visited and the rank of its first member.
    steps: [(Node, usize); MAX_HEIGHT],
    /// The members of the lowest node that lie before the target.
    index: usize,
}

impl Path {
    #[inline]
    pub fn rank(&self) -> usize {
        self.steps[0].1 + self.index
    }

    #[inline]
    pub fn place(&self) -> (Node, usize) {
        (self.steps[0].0, self.index)
    }
}

/// Keys in order. It owns its nodes and never follows a key's pointer.
///
/// All nodes reached from `head` are alive. A [`Path`] is valid until the next change.
pub(super) struct Order {
    head: Node,
    /// The levels of the head that are in use.
    height: usize,
    nodes: usize,
}

impl Order {
    pub fn new() -> Self {
        Self { head: Node::new(MAX_HEIGHT), height: 1, nodes: 1 }
    }

    pub fn nodes(&self) -> usize {
        self.nodes
    }

    pub fn allocated_bytes(&self) -> usize {
        // Towers have four thirds of a link on average.
        Node::size(MAX_HEIGHT) + (self.nodes - 1) * (Node::size(1) + size_of::<Link>() / 3)
    }

    /// Finds the first key that is not `before` the target.
    #[inline]
    pub fn seek(&self, before: impl Fn(Key) -> bool) -> Path {
        let mut path = self.descend(|_, first| before(first));
        let node = path.steps[0].0;
        // SAFETY: the node is one of this list's, which is borrowed.
        let (run, mut len) = unsafe { (node.run(), node.links()[0].span) };
        run.prefetch(len);
        while len > 1 {
            let middle = path.index + len / 2;
            path.index =
                std::hint::select_unpredictable(before(run.get(middle)), middle, path.index);
            len -= len / 2;
        }
        path.index += usize::from(len == 1 && before(run.get(path.index)));
        path
    }

    /// Finds the place with `rank` keys before it, which must exist.
    #[inline]
    pub fn seek_rank(&self, rank: usize) -> Path {
        let mut path = self.descend(|start, _| start < rank);
        path.index = rank - path.steps[0].1;
        path
    }

    #[inline]
    fn descend(&self, goes_on: impl Fn(usize, Key) -> bool) -> Path {
        let mut steps = [(self.head, 0); MAX_HEIGHT];
        let (mut node, mut rank) = steps[0];
        for level in (0..self.height).rev() {
            loop {
                // SAFETY: the node is one of this list's, which is borrowed.
                let link = unsafe { &node.links()[level] };
                match link.next {
                    Some(next) if goes_on(rank + link.span, link.first) => {
                        (node, rank) = (next, rank + link.span);
                    }
                    _ => break,
                }
            }
            steps[level] = (node, rank);
        }
        Path { steps, index: 0 }
    }

    /// Adds `key` where `path` ends.
    ///
    /// # Safety
    ///
    /// `path` is from this list, which has not changed since.
    #[inline]
    pub unsafe fn insert(&mut self, mut path: Path, key: Key) {
        // SAFETY: the path's nodes are alive, and each reference ends before the next is made.
        unsafe {
            let Link { next, span, .. } = path.steps[0].0.links()[0];
            if span == CAPACITY {
                if next.is_none() && path.index == CAPACITY {
                    // Rising scores, such as timestamps, leave full nodes behind them.
                    self.add_node(&path).run_mut().set(0, key);
                    return self.resize_next(&path, 1);
                }
                path = self.make_room(path);
            }
            let (node, index) = path.place();
            let run = node.run_mut();
            run.slide(index..node.links()[0].span, index + 1);
            run.set(index, key);
            self.resize(&path, 1);
        }
    }

    /// Gives the key where `path` ends a new score if that leaves it in its place, and returns
    /// whether it did. The first key of a node is left alone, since links hold copies of it.
    ///
    /// # Safety
    ///
    /// `path` is from this list, which has not changed since.
    #[inline]
    pub unsafe fn rescore(&mut self, path: &Path, score: f64) -> bool {
        let (node, index) = path.place();
        // SAFETY: the path's nodes are alive, and the list is borrowed exclusively.
        let (scores, len) = unsafe { (&mut node.run_mut().scores, node.links()[0].span) };
        let stays =
            index > 0 && index + 1 < len && scores[index - 1] < score && score < scores[index + 1];
        if stays {
            scores[index] = score;
        }
        stays
    }

    /// Gives the key where `path` ends the new address of its item. If it is the first of its node,
    /// the node is offered to be moved too.
    ///
    /// # Safety
    ///
    /// `path` is from this list, which has not changed since, and a key follows it.
    pub unsafe fn repack(&mut self, path: &Path, item: NonNull<u8>) {
        let (node, index) = path.place();
        // SAFETY: the path's nodes are alive. They and the following node are all that point to the
        // next one, and only the following node and the list itself point to the head.
        unsafe {
            let moved = match node.links()[0] {
                Link { next: Some(next), span, .. } if index == span => {
                    let next = next.repack();
                    next.run_mut().items[0] = item;
                    for (level, (node, _)) in path.steps[..next.links().len()].iter().enumerate() {
                        let link = &mut node.links_mut()[level];
                        (link.next, link.first.item) = (Some(next), item);
                    }
                    next
                }
                _ if index == 0 => {
                    self.head = self.head.repack();
                    self.head.run_mut().items[0] = item;
                    self.head
                }
                _ => return node.run_mut().items[index] = item,
            };
            if let Some(following) = moved.links()[0].next {
                following.set_previous(moved);
            }
        }
    }

    /// Removes up to `most` keys of one run, starting where `path` ends, and returns how many.
    /// `leaving` sees them first.
    ///
    /// # Safety
    ///
    /// `path` is from this list, which has not changed since, and a key follows its end.
    #[inline]
    pub unsafe fn remove(
        &mut self,
        path: &Path,
        most: usize,
        leaving: impl FnOnce(&Run, Range<usize>),
    ) -> usize {
        // SAFETY: the path's nodes are alive, and each reference ends before the next is made.
        unsafe {
            let (node, index) = path.place();
            let Link { next, span, .. } = node.links()[0];
            let (holder, index) = match next {
                Some(next) if index == span => (next, 0),
                _ => (node, index),
            };
            let len = holder.links()[0].span;
            let count = most.min(len - index);
            leaving(holder.run(), index..index + count);
            holder.run_mut().slide(index + count..len, index);
            if holder == node {
                self.resize(path, -(count as isize));
            } else {
                self.resize_next(path, -(count as isize));
            }
            if let Some(next) = next.filter(|_| len - count < SPARSE) {
                let total = node.links()[0].span + next.links()[0].span;
                if total <= MERGED || next.links()[0].span == 0 {
                    self.move_boundary(path, next, total);
                    self.remove_node(path, next);
                } else {
                    self.move_boundary(path, next, total / 2);
                }
            }
            count
        }
    }

    /// Moves members out of the path's full node, and finds the same rank again.
    #[cold]
    unsafe fn make_room(&mut self, path: Path) -> Path {
        let (node, start) = path.steps[0];
        // SAFETY: the caller gives a valid path, which adding a node after it leaves valid. The
        // place before a node's first member belongs to the previous node.
        unsafe {
            let with_room = |neighbour: Option<Node>| {
                let len = neighbour?.links()[0].span;
                (len + WORTHWHILE_ROOM <= CAPACITY).then_some((neighbour?, (CAPACITY + len) / 2))
            };
            if let Some((next, even)) = with_room(node.links()[0].next) {
                self.move_boundary(&path, next, even);
            } else if let Some((_, even)) = with_room(node.previous()) {
                self.move_boundary(&self.seek_rank(start), node, even);
            } else {
                let next = self.add_node(&path);
                self.move_boundary(&path, next, CAPACITY / 2);
            }
        }
        self.seek_rank(path.rank())
    }

    /// Records that the path's node gained `change` members after its first.
    #[inline]
    unsafe fn resize(&mut self, path: &Path, change: isize) {
        for (level, (node, _)) in path.steps[..self.height].iter().enumerate() {
            // SAFETY: the caller gives a valid path.
            let link = unsafe { &mut node.links_mut()[level] };
            link.span = link.span.wrapping_add_signed(change);
        }
    }

    /// Records that the node after the path's gained `change` members at its front.
    unsafe fn resize_next(&mut self, path: &Path, change: isize) {
        // SAFETY: the caller gives a valid path, and the next node is none of the path's.
        unsafe {
            let next = path.steps[0].0.links()[0].next.expect("a node follows");
            for (level, (node, _)) in path.steps[..self.height].iter().enumerate() {
                let mut link = &mut node.links_mut()[level];
                if let Some(onward) = next.links_mut().get_mut(level) {
                    link.first = next.run().get(0);
                    link = onward;
                }
                link.span = link.span.wrapping_add_signed(change);
            }
        }
    }

    /// Moves members between the path's node and `next` until the former has `len`.
    unsafe fn move_boundary(&mut self, path: &Path, next: Node, len: usize) {
        let node = path.steps[0].0;
        // SAFETY: the caller gives a valid path and the node after it, so the runs are distinct.
        unsafe {
            let (left, right) = (node.run_mut(), next.run_mut());
            let (left_len, right_len) = (node.links()[0].span, next.links()[0].span);
            if len < left_len {
                right.slide(0..right_len, left_len - len);
                right.copy(left, len..left_len, 0);
            } else {
                left.copy(right, 0..len - left_len, left_len);
                right.slide(len - left_len..right_len, 0);
            }
            let gained = len as isize - left_len as isize;
            self.resize(path, gained);
            self.resize_next(path, -gained);
        }
    }

    /// Links in an empty node after the path's. The caller must give it members.
    unsafe fn add_node(&mut self, path: &Path) -> Node {
        let height = (1 + rand::random::<u32>().trailing_zeros() as usize / 2).min(MAX_HEIGHT);
        let new = Node::new(height);
        // SAFETY: the caller gives a valid path, whose unused levels name the head.
        unsafe {
            if height > self.height {
                let len = self.len();
                self.head.links_mut()[self.height..height]
                    .iter_mut()
                    .for_each(|link| link.span = len);
                self.height = height;
            }
            let (node, rank) = path.steps[0];
            let start = rank + node.links()[0].span;
            for (level, &(before, rank)) in path.steps[..height].iter().enumerate() {
                let link = &mut before.links_mut()[level];
                new.links_mut()[level] = Link { span: rank + link.span - start, ..*link };
                (link.next, link.span) = (Some(new), start - rank);
            }
            new.set_previous(node);
            if let Some(after) = new.links()[0].next {
                after.set_previous(new);
            }
        }
        self.nodes += 1;
        new
    }

    /// Unlinks and frees `next`, the empty node after the path's.
    unsafe fn remove_node(&mut self, path: &Path, next: Node) {
        // SAFETY: the caller gives a valid path, which holds every link into `next`.
        unsafe {
            for (level, onward) in next.links().iter().enumerate() {
                let link = &mut path.steps[level].0.links_mut()[level];
                *link = Link { span: link.span + onward.span, ..*onward };
            }
            if let Some(after) = next.links()[0].next {
                after.set_previous(path.steps[0].0);
            }
            next.free();
            while self.height > 1 && self.head.links()[self.height - 1].next.is_none() {
                self.height -= 1;
            }
        }
        self.nodes -= 1;
    }

    fn len(&self) -> usize {
        self.links_at(self.height - 1).map(|link| link.span).sum()
    }

    /// The links of one level, from the head on.
    pub fn links_at(&self, level: usize) -> impl Iterator<Item = &Link> {
        // SAFETY: the nodes are this list's, which is borrowed.
        let link_of = move |node: Node| unsafe { &node.links()[level] };
        std::iter::successors(Some(link_of(self.head)), move |link| link.next.map(link_of))
    }
}

impl Drop for Order {
    fn drop(&mut self) {
        let mut next = Some(self.head);
        while let Some(node) = next {
            // SAFETY: each node is visited once, and read before it is freed.
            unsafe {
                next = node.links()[0].next;
                node.free();
            }
        }
    }
}
