//! A stretch of a list, read from either end.

use std::collections::{VecDeque, vec_deque};
use std::ops::Range;

use super::node::Node;
use crate::element::Element;
use crate::listpack;

/// The part of one node that is still to be read.
#[derive(Clone, Default)]
struct Part<'a> {
    packed: listpack::Iter<'a>,
    plain: Option<&'a [u8]>,
}

impl<'a> Part<'a> {
    fn new(node: &'a Node, indexes: Range<usize>) -> Self {
        match node {
            Node::Packed(run) => Self { packed: run.packed().range(indexes), plain: None },
            Node::Plain(bytes) => Self { packed: listpack::Iter::default(), plain: Some(bytes) },
        }
    }

    #[inline]
    fn next(&mut self) -> Option<Element<'a>> {
        self.packed.next().or_else(|| self.plain.take().map(Element::Bytes))
    }

    #[inline]
    fn next_back(&mut self) -> Option<Element<'a>> {
        self.packed.next_back().or_else(|| self.plain.take().map(Element::Bytes))
    }
}

/// Elements of a quicklist, or of a list that is still one listpack.
#[derive(Clone, Default)]
pub struct Iter<'a> {
    front: Part<'a>,
    middle: vec_deque::Iter<'a, Node>,
    back: Part<'a>,
}

impl<'a> Iter<'a> {
    /// From `first` to `last` inclusive, each a node and an index within it.
    pub(super) fn new(
        nodes: &'a VecDeque<Node>,
        first: (usize, usize),
        last: (usize, usize),
    ) -> Self {
        let node = &nodes[first.0];
        if first.0 == last.0 {
            return Self { front: Part::new(node, first.1..last.1 + 1), ..Self::default() };
        }
        Self {
            front: Part::new(node, first.1..node.len()),
            middle: nodes.range(first.0 + 1..last.0),
            back: Part::new(&nodes[last.0], 0..last.1 + 1),
        }
    }
}

impl<'a> From<listpack::Iter<'a>> for Iter<'a> {
    #[inline]
    fn from(packed: listpack::Iter<'a>) -> Self {
        Self { front: Part { packed, plain: None }, ..Self::default() }
    }
}

impl<'a> Iterator for Iter<'a> {
    type Item = Element<'a>;

    #[inline]
    fn next(&mut self) -> Option<Element<'a>> {
        loop {
            if let Some(element) = self.front.next() {
                return Some(element);
            }
            let Some(node) = self.middle.next() else { return self.back.next() };
            self.front = Part::new(node, 0..node.len());
        }
    }
}

impl DoubleEndedIterator for Iter<'_> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(element) = self.back.next_back() {
                return Some(element);
            }
            let Some(node) = self.middle.next_back() else { return self.front.next_back() };
            self.back = Part::new(node, 0..node.len());
        }
    }
}
