//! A long list, as a deque of listpacks of bounded size.
//!
//! The nodes at the two ends keep spare room, so that a push writes one entry and a pop moves one
//! offset. A node is cut to size when another takes its place at the end. An element too large for
//! a listpack is a node of its own. No node is empty.

mod iter;
mod limit;
mod node;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::ops::Range;

pub use self::iter::Iter;
pub use self::limit::NodeLimit;
use self::node::{Node, Run};
use crate::element::Element;
use crate::listpack::{Listpack, Packed, START};
use crate::repack::{self, Repack};

/// Removals merge thinned nodes only in a list with more nodes than this. A shorter one has little
/// to gain, and keeps the boundaries that decide when Redis calls it a listpack again.
const FEW_NODES: usize = 8;

/// An end of a list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    /// The left end, at index 0.
    Front,
    /// The right end.
    Back,
}

/// The contents of one node.
#[derive(Clone, Copy)]
pub enum NodeRef<'a> {
    /// One or more elements.
    Packed(&'a Packed),
    /// One big element.
    Plain(&'a [u8]),
}

/// A sequence of byte strings.
#[derive(Clone, Default)]
pub struct Quicklist {
    nodes: VecDeque<Node>,
    len: usize,
}

impl Repack for Quicklist {
    fn repack(&mut self, cursor: u64) -> u64 {
        repack::nodes(&mut self.nodes, cursor, Node::repack)
    }
}

impl Quicklist {
    /// The number of elements.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there is no element.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The nodes, from the front.
    #[inline]
    pub fn nodes(&self) -> impl ExactSizeIterator<Item = NodeRef<'_>> {
        self.nodes.iter().map(|node| match node {
            Node::Packed(run) => NodeRef::Packed(run.packed()),
            Node::Plain(bytes) => NodeRef::Plain(bytes),
        })
    }

    /// The bytes allocated, estimated from the first `samples` nodes.
    pub fn allocated_bytes(&self, samples: usize) -> usize {
        let sampled = self.nodes.iter().take(samples);
        let count = sampled.len().max(1);
        sampled.map(Node::allocated_bytes).sum::<usize>() * self.nodes.len() / count
            + self.nodes.capacity() * size_of::<Node>()
    }

    /// The elements with these indexes, which must exist.
    pub fn range(&self, indexes: Range<usize>) -> Iter<'_> {
        if indexes.is_empty() {
            return Iter::default();
        }
        let first = self.locate(indexes.start);
        let reach = first.1 + indexes.len() - 1;
        let is_within_first = reach < self.nodes[first.0].len();
        let last = if is_within_first { (first.0, reach) } else { self.locate(indexes.end - 1) };
        Iter::new(&self.nodes, first, last)
    }

    /// Adds an element at one end.
    #[inline]
    pub fn push(&mut self, end: End, element: &[u8], limit: NodeLimit) {
        self.len += 1;
        match self.end_node(end) {
            Some(Node::Packed(run)) if limit.has_room(run.size(), run.len(), element.len()) => {
                match end {
                    End::Front => run.push_front(element.into()),
                    End::Back => run.push_back(element.into()),
                }
            }
            _ => self.push_node(end, node_of(element, limit)),
        }
    }

    /// Appends the elements of a listpack, as one node if the limit allows it.
    pub fn append(&mut self, packed: &Packed, limit: NodeLimit) {
        let len = packed.len();
        if len > 0 && limit.allows(packed.as_bytes().len(), len) {
            self.len += len;
            self.push_node(End::Back, Node::Packed(Run::new([packed.iter().as_bytes()], len)));
        } else {
            for element in packed.iter() {
                element.with_bytes(|bytes| self.push(End::Back, bytes, limit));
            }
        }
    }

    /// Removes the element at one end, after showing it to `read`.
    #[inline]
    pub fn pop<R>(&mut self, end: End, read: impl FnOnce(Element<'_>) -> R) -> Option<R> {
        let (result, is_spent) = match self.end_node(end)? {
            Node::Plain(bytes) => (read(Element::Bytes(bytes)), true),
            Node::Packed(run) => {
                let mut rest = run.packed().iter();
                let before = rest.as_bytes().len();
                let result = read(if end == End::Front { rest.next() } else { rest.next_back() }?);
                let bytes = before - rest.as_bytes().len();
                match end {
                    End::Front => run.drop_front(1, bytes),
                    End::Back => run.drop_back(1, bytes),
                }
                (result, run.len() == 0)
            }
        };
        self.len -= 1;
        if is_spent {
            self.pop_node(end);
        }
        Some(result)
    }

    /// Removes `count` elements, or as many as there are, from one end.
    pub fn discard(&mut self, end: End, count: usize) {
        let mut count = count.min(self.len);
        self.len -= count;
        while count > 0 {
            match self.end_node(end) {
                Some(Node::Packed(run)) if run.len() > count => {
                    let len = run.len();
                    return match end {
                        End::Front => run.drop_front(count, run.entries(0..count).len()),
                        End::Back => run.drop_back(count, run.entries(len - count..len).len()),
                    };
                }
                node => count -= node.map_or(count, |node| node.len()),
            }
            self.pop_node(end);
        }
    }

    /// Adds an element on one side of the element at `index`, which must exist.
    pub fn insert(&mut self, index: usize, side: End, element: &[u8], limit: NodeLimit) {
        let (at, offset) = self.locate(index);
        self.len += 1;
        self.place(at, offset + usize::from(side == End::Back), side, element, limit);
    }

    /// Replaces the element at `index`, which must exist.
    pub fn set(&mut self, index: usize, element: &[u8], limit: NodeLimit) {
        let (at, offset) = self.locate(index);
        let run = match &mut self.nodes[at] {
            Node::Packed(run) if run.len() > 1 => run,
            Node::Plain(_) => {
                self.place(at, 1, End::Back, element, limit);
                return drop(self.nodes.remove(at));
            }
            node => return *node = node_of(element, limit),
        };
        let size_without = run.size() - run.entries(offset..offset + 1).len();
        if limit.has_room(size_without, 0, element.len()) {
            run.splice(offset..offset + 1, element.into());
        } else {
            let len = run.len();
            *run = Run::new([run.entries(0..offset), run.entries(offset + 1..len)], len - 1);
            self.place(at, offset, End::Back, element, limit);
        }
    }

    /// Removes up to `most` elements equal to `element`, those nearest to `from` first, and
    /// returns how many.
    pub fn remove_equal(
        &mut self,
        element: &[u8],
        from: End,
        most: usize,
        limit: NodeLimit,
    ) -> usize {
        let may_merge = self.nodes.len() > FEW_NODES;
        let (mut removed, mut passed) = (0, Vec::new());
        while removed < most {
            let Some(mut node) = self.take_node(from) else { break };
            let count = match &mut node {
                Node::Plain(bytes) => usize::from(**bytes == *element),
                Node::Packed(run) => {
                    let rest = without(run.packed(), element, from, most - removed);
                    let count = rest.as_ref().map_or(0, |rest| run.len() - rest.len());
                    if let Some(rest) = rest {
                        *run = Run::new([rest.iter().as_bytes()], rest.len());
                    }
                    count
                }
            };
            removed += count;
            let is_spent = if matches!(node, Node::Plain(_)) { count > 0 } else { node.len() == 0 };
            if is_spent {
                continue;
            }
            let neighbour = passed.last().filter(|_| may_merge && count > 0);
            let merged = neighbour.and_then(|neighbour| match from {
                End::Front => merged(neighbour, &node, limit),
                End::Back => merged(&node, neighbour, limit),
            });
            if merged.is_some() {
                passed.pop();
            }
            passed.push(merged.unwrap_or(node));
        }
        for node in passed.into_iter().rev() {
            match from {
                End::Front => self.nodes.push_front(node),
                End::Back => self.nodes.push_back(node),
            }
        }
        self.len -= removed;
        self.release_spare_nodes();
        removed
    }

    /// The node that holds `index`, and the index within it.
    fn locate(&self, index: usize) -> (usize, usize) {
        assert!(index < self.len, "the index is inside the list");
        let (mut at, mut start) = (0, 0);
        if index < self.len / 2 {
            while start + self.nodes[at].len() <= index {
                start += self.nodes[at].len();
                at += 1;
            }
        } else {
            (at, start) = (self.nodes.len(), self.len);
            while start > index {
                at -= 1;
                start -= self.nodes[at].len();
            }
        }
        (at, index - start)
    }

    /// Stores `element` after the first `offset` elements of node `at`. If that splits the node,
    /// the element joins the half on `side`.
    fn place(&mut self, at: usize, offset: usize, side: End, element: &[u8], limit: NodeLimit) {
        let len = self.nodes[at].len();
        let mut put = |at: usize, offset: Option<usize>| match self.nodes.get_mut(at) {
            Some(Node::Packed(run)) if limit.has_room(run.size(), run.len(), element.len()) => {
                let offset = offset.unwrap_or(run.len());
                run.splice(offset..offset, element.into());
                true
            }
            _ => false,
        };
        if put(at, Some(offset))
            || (offset == len && put(at + 1, Some(0)))
            || (offset == 0 && at > 0 && put(at - 1, None))
        {
            return;
        }
        let new = node_of(element, limit);
        match &mut self.nodes[at] {
            Node::Packed(run) if 0 < offset && offset < len => {
                let right = Run::new([run.entries(offset..len)], len - offset);
                *run = Run::new([run.entries(0..offset)], offset);
                self.nodes.insert(at + 1, Node::Packed(right));
                self.nodes.insert(at + 1, new);
                let is_back = usize::from(side == End::Back);
                let is_joined = self.merge_with_next(at + is_back, limit);
                self.merge_around(
                    if side == End::Back { at } else { at + 2 - usize::from(is_joined) },
                    limit,
                );
            }
            _ => self.nodes.insert(at + usize::from(offset > 0), new),
        }
    }

    /// Merges what fits among the two nodes on each side of node `at`, the outer pairs first.
    fn merge_around(&mut self, mut at: usize, limit: NodeLimit) {
        self.merge_with_next(at + 1, limit);
        for distance in [2, 1] {
            at -= usize::from(at >= distance && self.merge_with_next(at - distance, limit));
        }
        self.merge_with_next(at, limit);
    }

    fn merge_with_next(&mut self, at: usize, limit: NodeLimit) -> bool {
        let next = self.nodes.get(at + 1);
        let Some(node) = next.and_then(|next| merged(&self.nodes[at], next, limit)) else {
            return false;
        };
        self.nodes[at] = node;
        self.nodes.remove(at + 1);
        true
    }

    #[inline]
    fn end_node(&mut self, end: End) -> Option<&mut Node> {
        match end {
            End::Front => self.nodes.front_mut(),
            End::Back => self.nodes.back_mut(),
        }
    }

    fn push_node(&mut self, end: End, node: Node) {
        if let Some(Node::Packed(run)) = self.end_node(end) {
            run.seal();
        }
        match end {
            End::Front => self.nodes.push_front(node),
            End::Back => self.nodes.push_back(node),
        }
    }

    fn take_node(&mut self, end: End) -> Option<Node> {
        match end {
            End::Front => self.nodes.pop_front(),
            End::Back => self.nodes.pop_back(),
        }
    }

    fn pop_node(&mut self, end: End) {
        self.take_node(end);
        self.release_spare_nodes();
    }

    fn release_spare_nodes(&mut self) {
        if self.nodes.capacity() > 4 * (self.nodes.len() + 1) {
            self.nodes.shrink_to(2 * self.nodes.len());
        }
    }
}

fn node_of(element: &[u8], limit: NodeLimit) -> Node {
    if limit.is_exceeded_by(element.len()) {
        return Node::Plain(element.into());
    }
    let mut run = Run::new([], 0);
    run.splice(0..0, element.into());
    Node::Packed(run)
}

/// Two neighbours as one node, if the limit allows it.
fn merged(left: &Node, right: &Node, limit: NodeLimit) -> Option<Node> {
    let (Node::Packed(left), Node::Packed(right)) = (left, right) else { return None };
    let len = left.len() + right.len();
    limit.allows(left.size() + right.size() - (START + 1), len).then(|| {
        Node::Packed(Run::new([left, right].map(|run| run.packed().iter().as_bytes()), len))
    })
}

/// A copy of `packed` without the `most` elements equal to `element` that are nearest to `from`,
/// or nothing if there is no such element.
pub fn without(packed: &Packed, element: &[u8], from: End, most: usize) -> Option<Listpack> {
    let unwanted = Element::new(element);
    packed.find(unwanted, 1)?;
    let first = match from {
        End::Front => 0,
        End::Back => packed.iter().filter(|&other| other == unwanted).count().saturating_sub(most),
    };
    let mut seen = 0;
    let kept = packed.iter().filter(|&other| {
        seen += usize::from(other == unwanted);
        other != unwanted || seen <= first || seen - first > most
    });
    Some(kept.collect())
}
