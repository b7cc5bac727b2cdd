//! The surveys of a whole cluster, and what follows from them. Nothing here does I/O.
//!
//! Each node is believed about itself. What the others think of it only tells whether they agree.

#[cfg(test)]
pub(crate) mod example;
mod health;

use std::fmt;

use redoubt_cluster_bus::{NodeId, NodeLine, SlotSet};

use crate::selection::{complement, union};
use crate::survey::Survey;
use crate::{Endpoint, Error, NodeName, Problem};
pub(crate) use health::Health;

#[derive(Clone, Debug, Default)]
pub(crate) struct View {
    /// The nodes that answered. The first is the one that the operator named.
    pub nodes: Vec<Survey>,
    pub absent: Vec<Absent>,
}

/// A member that could not be surveyed.
#[derive(Clone, Debug)]
pub(crate) struct Absent {
    pub endpoint: Endpoint,
    /// What another node knows of it.
    pub line: NodeLine,
    pub problem: Problem,
}

impl Absent {
    /// Whether the cluster has given it up and does without it.
    pub fn is_written_off(&self) -> bool {
        let is_lost = self.line.flags.failed || matches!(self.problem, Problem::Replaced(_));
        is_lost && self.line.slots.is_empty()
    }
}

/// A node in a plan: its ID for the servers, and its address for the operator.
#[derive(Clone, Debug, Eq, PartialEq)]
pub(crate) struct Member {
    pub id: NodeId,
    pub endpoint: Endpoint,
}

impl From<&Survey> for Member {
    fn from(node: &Survey) -> Self {
        Self { id: node.id(), endpoint: node.endpoint.clone() }
    }
}

impl fmt::Display for Member {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.endpoint.fmt(f)
    }
}

impl View {
    pub fn get(&self, id: NodeId) -> Option<&Survey> {
        self.nodes.iter().find(|node| node.id() == id)
    }

    /// In the order of their slots, and then those that have none.
    pub fn primaries(&self) -> Vec<&Survey> {
        let mut all: Vec<_> = self.nodes.iter().filter(|node| node.primary().is_none()).collect();
        all.sort_by_key(|node| (node.slots().is_empty(), node.slots().slots().next(), node.id()));
        all
    }

    /// The primaries that have slots.
    pub fn owners(&self) -> Vec<&Survey> {
        self.primaries().into_iter().filter(|node| !node.slots().is_empty()).collect()
    }

    pub fn replicas_of(&self, primary: NodeId) -> impl Iterator<Item = &Survey> {
        self.nodes.iter().filter(move |node| node.primary() == Some(primary))
    }

    /// Every member's address and line, whether it answered or not.
    pub fn members(&self) -> impl Iterator<Item = (&Endpoint, &NodeLine)> {
        let present = self.nodes.iter().map(|node| (&node.endpoint, &node.myself));
        present.chain(self.absent.iter().map(|node| (&node.endpoint, &node.line)))
    }

    /// The slots that no member claims.
    pub fn uncovered(&self) -> SlotSet {
        complement(&union(self.members().map(|(_, line)| &line.slots)))
    }

    /// The one member that has this name.
    pub fn find(&self, name: &NodeName) -> Result<Member, Error> {
        let matches = |(endpoint, line): &(&Endpoint, &NodeLine)| match name {
            NodeName::Id(start) => line.member.id.to_string().starts_with(start),
            NodeName::Address(given) => given == *endpoint || *given == Endpoint::of(line),
        };
        match self.members().filter(matches).collect::<Vec<_>>()[..] {
            [(endpoint, line)] => Ok(Member { id: line.member.id, endpoint: endpoint.clone() }),
            [] => Err(Error::Impossible(format!("the cluster has no node {name}"))),
            _ => Err(Error::Impossible(format!("several nodes match {name}: give the whole ID"))),
        }
    }

    /// The primary that has this name, and has answered.
    pub fn find_primary(&self, name: &NodeName) -> Result<&Survey, Error> {
        let member = self.find(name)?;
        let primary = self.get(member.id).filter(|node| node.primary().is_none());
        primary.ok_or_else(|| Error::Impossible(format!("{member} is not a working primary")))
    }

    /// Names the absent members that a change cannot do without: all that are not written off or
    /// `excused`.
    pub fn require_presence(&self, excused: impl Fn(&Absent) -> bool) -> Result<(), Error> {
        let missed = self.absent.iter().filter(|node| !node.is_written_off() && !excused(node));
        let missed: Vec<_> = missed.map(|it| (it.endpoint.clone(), it.problem.clone())).collect();
        if missed.is_empty() { Ok(()) } else { Err(Error::Unfit(missed)) }
    }
}
