//! The entries of a stream: a log that grows at one end and is trimmed at the other.
//!
//! Nodes lie in a ring in the order of their IDs, so appending and trimming search for nothing,
//! and a lookup is a binary search and a walk through one node.

mod id;
mod node;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

pub use self::id::{Id, IdText};
pub use self::node::Entry;
use self::node::Node;
use crate::Corrupt;
use crate::listpack::Packed;
use crate::repack::{self, Repack};

/// The most bytes of fields and values in one entry, and in a node of several.
pub const MAX_BYTES: usize = 1 << 30;

/// When a node is full. Zero is no limit.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct NodeLimits {
    /// Its size.
    pub bytes: usize,
    /// Its entries, deleted ones included.
    pub entries: usize,
}

/// What trimming keeps.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Keep {
    /// This many of the newest entries.
    Newest(usize),
    /// The entries from this ID on.
    From(Id),
}

/// Entries in the order of their IDs. Every node has a live one.
#[derive(Clone, Default)]
pub struct Log {
    nodes: VecDeque<Node>,
    len: usize,
}

impl Repack for Log {
    fn repack(&mut self, cursor: u64) -> u64 {
        repack::nodes(&mut self.nodes, cursor, Node::repack)
    }
}

impl Log {
    /// The number of entries.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there is no entry.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Each node's base ID and listpack, as an RDB file holds them.
    pub fn nodes(&self) -> impl ExactSizeIterator<Item = (Id, &Packed)> {
        self.nodes.iter().map(|node| (node.base, node.packed()))
    }

    /// The bytes allocated, estimated from the last node and `samples` others; zero means all.
    pub fn memory_usage(&self, samples: usize) -> usize {
        let sealed = self.nodes.len().saturating_sub(1);
        let samples = if samples == 0 { sealed } else { samples.min(sealed) };
        let sampled: usize = self.nodes.iter().take(samples).map(Node::allocated_bytes).sum();
        self.nodes.capacity() * size_of::<Node>()
            + (sampled as u128 * sealed as u128 / samples.max(1) as u128) as usize
            + self.nodes.back().map_or(0, Node::allocated_bytes)
    }

    /// The highest ID in any node, even if its entry is deleted.
    pub fn highest_id(&self) -> Option<Id> {
        self.nodes.back().map(Node::last_id)
    }

    /// Checks a node from outside, and appends it.
    pub fn adopt(&mut self, base: Id, listpack: &[u8]) -> Result<(), Corrupt> {
        let node = Node::adopt(base, listpack)?;
        if self.highest_id().is_some_and(|highest| highest >= base) {
            return Err(Corrupt("the nodes of a stream are out of order"));
        }
        if node.live > 0 {
            self.len += node.live as usize;
            self.nodes.push_back(node);
        }
        Ok(())
    }

    /// Appends an entry of at most [`MAX_BYTES`], whose `id` must be above that of every live one.
    #[inline]
    pub fn push(&mut self, id: Id, fields: &[[&[u8]; 2]], limits: NodeLimits) {
        let size: usize = fields.as_flattened().iter().map(|text| text.len()).sum();
        let max_bytes = if limits.bytes == 0 { MAX_BYTES } else { limits.bytes.min(MAX_BYTES) };
        let has_room = |node: &Node| {
            node.packed().as_bytes().len() + size < max_bytes
                && (limits.entries == 0 || ((node.live + node.deleted) as usize) < limits.entries)
        };
        self.len += 1;
        if let Some(last) = self.nodes.back_mut() {
            if last.deleted > 0 && last.last_id() >= id {
                *last = without_deleted(last);
            }
            if has_room(last) {
                return last.push(id, fields);
            }
            last.seal();
        } else {
            self.nodes.reserve_exact(1);
        }
        let mut node = Node::new(id, fields);
        node.push(id, fields);
        self.nodes.push_back(node);
    }

    /// The entries from `start` to `end` inclusive, oldest first.
    #[inline]
    pub fn range(&self, start: Id, end: Id) -> impl Iterator<Item = Entry<'_>> {
        self.nodes
            .range(self.nodes_up_to(start).saturating_sub(1)..)
            .flat_map(Node::entries)
            .take_while(move |entry| entry.id <= end)
            .filter(move |entry| entry.id >= start && entry.is_live())
    }

    /// The entries from `start` to `end` inclusive, newest first.
    #[inline]
    pub fn range_reversed(&self, start: Id, end: Id) -> impl Iterator<Item = Entry<'_>> {
        self.nodes
            .range(..self.nodes_up_to(end))
            .flat_map(Node::entries)
            .rev()
            .take_while(move |entry| entry.id >= start)
            .filter(move |entry| entry.id <= end && entry.is_live())
    }

    /// The entry with this ID.
    pub fn get(&self, id: Id) -> Option<Entry<'_>> {
        self.range(id, id).next()
    }

    /// The oldest entry.
    pub fn first(&self) -> Option<Entry<'_>> {
        self.nodes.front()?.entries().find(Entry::is_live)
    }

    /// The newest entry.
    pub fn last(&self) -> Option<Entry<'_>> {
        self.nodes.back()?.entries().rfind(Entry::is_live)
    }

    /// Removes an entry, and tells whether it was there.
    pub fn remove(&mut self, id: Id) -> bool {
        let Some(place) = self.get(id).map(|entry| entry.place()) else { return false };
        let index = self.nodes_up_to(id) - 1;
        self.nodes[index].delete(place);
        self.len -= 1;
        if self.nodes[index].live == 0 {
            self.nodes.remove(index);
            self.release_room();
        }
        true
    }

    /// Removes whole nodes that `keep` has no use for, with at most `limit` entries in all, and
    /// returns how many entries that was.
    pub fn trim_nodes(&mut self, keep: Keep, limit: usize) -> usize {
        let mut removed = 0;
        while let Some(node) = self.nodes.front() {
            let live = node.live as usize;
            let is_unwanted = match keep {
                Keep::Newest(count) => self.len - live >= count,
                Keep::From(id) => node.last_id() < id,
            };
            if !is_unwanted || removed + live > limit {
                break;
            }
            self.nodes.pop_front();
            (self.len, removed) = (self.len - live, removed + live);
        }
        self.release_room();
        removed
    }

    /// Removes every entry that `keep` has no use for, and returns how many.
    pub fn trim(&mut self, keep: Keep) -> usize {
        let before = self.len;
        self.trim_nodes(keep, usize::MAX);
        let Some(node) = self.nodes.front_mut() else { return before };
        let (most, bound) = match keep {
            Keep::Newest(count) => (self.len.saturating_sub(count), None),
            Keep::From(id) => (usize::MAX, Some(id)),
        };
        let unwanted =
            node.entries().take_while(|entry| bound.is_none_or(|bound| entry.id < bound));
        let places: Vec<_> =
            unwanted.filter(Entry::is_live).take(most).map(|entry| entry.place()).collect();
        self.len -= places.len();
        places.into_iter().for_each(|place| node.delete(place));
        if node.live == 0 {
            self.nodes.pop_front();
        }
        before - self.len
    }

    /// How many nodes have a base of at most `id`. Readers mostly follow the newest node.
    #[inline]
    fn nodes_up_to(&self, id: Id) -> usize {
        if self.nodes.back().is_none_or(|last| last.base <= id) {
            return self.nodes.len();
        }
        self.nodes.partition_point(|node| node.base <= id)
    }

    fn release_room(&mut self) {
        if self.nodes.capacity() > 4 * self.nodes.len() + 4 {
            self.nodes.shrink_to(2 * self.nodes.len());
        }
    }
}

/// A copy of `node` with only its live entries, for when IDs of deleted ones are to be used again.
#[cold]
fn without_deleted(node: &Node) -> Node {
    let mut copy = None;
    for entry in node.entries().filter(Entry::is_live) {
        let id = entry.id;
        let owned: Vec<_> = entry.map(|(name, value)| [name.to_vec(), value.to_vec()]).collect();
        let fields: Vec<_> = owned.iter().map(|[name, value]| [&name[..], &value[..]]).collect();
        copy.get_or_insert_with(|| Node::new(id, &fields)).push(id, &fields);
    }
    copy.expect("every node has a live entry")
}
