//! Nodes, slots and weights as the operator writes them.

use std::fmt;
use std::str::FromStr;

use redoubt_cluster_bus::{SlotRange, SlotSet};
use redoubt_protocol::Slot;
use serde::{Deserialize, Serialize};

use crate::Endpoint;

/// A member of a cluster.
#[derive(Clone, Debug, Eq, PartialEq)]
pub enum NodeName {
    /// By its ID, or the start of it.
    Id(String),
    /// By its address.
    Address(Endpoint),
}

impl FromStr for NodeName {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.contains(':') {
            text.parse().map(Self::Address)
        } else if (4..=40).contains(&text.len()) && text.bytes().all(|it| it.is_ascii_hexdigit()) {
            Ok(Self::Id(text.to_ascii_lowercase()))
        } else {
            Err("expected HOST:PORT, or a node's ID or at least its first 4 digits")
        }
    }
}

impl fmt::Display for NodeName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Id(id) => id.fmt(f),
            Self::Address(endpoint) => endpoint.fmt(f),
        }
    }
}

/// A primary's share in a rebalance, against the 1 of those that are given none.
#[derive(Clone, Debug, PartialEq)]
pub struct Weight(pub(crate) NodeName, pub(crate) f64);

impl FromStr for Weight {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (node, weight) = text.rsplit_once('=').ok_or("expected NODE=WEIGHT")?;
        let weight = weight.parse().ok().filter(|weight| (0.0..=1e6).contains(weight));
        Ok(Self(node.parse()?, weight.ok_or("expected a weight from 0 to 1000000")?))
    }
}

/// Slots, written like `0-99,200`.
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(try_from = "String", into = "String")]
pub struct Slots(pub(crate) SlotSet);

impl FromStr for Slots {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let range = |text: &str| {
            let (first, last) = text.split_once('-').unwrap_or((text, text));
            SlotRange::new(Slot::new(first.parse().ok()?)?, Slot::new(last.parse().ok()?)?)
        };
        let slots: Option<_> = text.split([',', ' ']).map(range).collect();
        slots.map(Self).ok_or("expected slots from 0 to 16383, like 0-99,200")
    }
}

impl TryFrom<String> for Slots {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl From<Slots> for String {
    fn from(slots: Slots) -> Self {
        listed(&slots.0)
    }
}

/// All of the ranges, as [`Slots`] reads them.
pub(crate) fn listed(slots: &SlotSet) -> String {
    slots.to_string().replace(' ', ",")
}

/// The first few ranges.
pub(crate) fn abridged(slots: &SlotSet) -> String {
    match slots.ranges().split_at_checked(4) {
        Some((first, rest @ [_, _, ..])) => {
            format!("{} and {} more ranges", listed(&first.iter().copied().collect()), rest.len())
        }
        _ => listed(slots),
    }
}

pub(crate) fn union<'a>(sets: impl IntoIterator<Item = &'a SlotSet>) -> SlotSet {
    sets.into_iter().flat_map(SlotSet::ranges).copied().collect()
}

/// The slots that are not among `slots`.
pub(crate) fn complement(slots: &SlotSet) -> SlotSet {
    SlotSet::from_iter(SlotRange::of_indices(0..Slot::COUNT)).difference(slots)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slots_are_read_in_any_order_and_only_if_they_exist() {
        let Slots(slots) = "200,0-99,50-100".parse().unwrap();
        assert_eq!(listed(&slots), "0-100,200");
        let held = [0, 100, 101, 200, 201].map(|n| slots.contains(Slot::new(n).unwrap()));
        assert_eq!(held, [true, true, false, true, false]);
        for text in ["", "5-4", "16384", "1,,2", "-1", "a"] {
            assert!(text.parse::<Slots>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_weight_is_a_node_and_a_plain_number() {
        assert_eq!("AB12=0.5".parse(), Ok(Weight(NodeName::Id("ab12".into()), 0.5)));
        for text in ["ab12", "ab1=1", "node=1", "ab12=-1", "ab12=nan", "db:1=inf"] {
            assert!(text.parse::<Weight>().is_err(), "{text}");
        }
    }
}
