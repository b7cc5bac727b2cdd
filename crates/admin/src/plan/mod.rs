//! Plans: pure functions from a view of the nodes to the steps that are still missing.

pub(crate) mod create;
pub(crate) mod fix;
pub(crate) mod membership;
mod placement;
pub(crate) mod slots;

use std::fmt;
use std::net::IpAddr;

use redoubt_cluster_bus::SlotSet;
use serde_json::{Value, json};

use crate::selection::{abridged, listed};
use crate::view::Member;
pub use membership::Promotion;
pub use slots::{Measure, Reshard};

/// One thing to do. Each can be done again after it was cut short.
#[derive(Clone, Debug, Eq, PartialEq)]
pub(crate) enum Step {
    SetEpoch {
        node: Member,
        epoch: usize,
    },
    AddSlots {
        node: Member,
        slots: SlotSet,
    },
    Meet {
        node: Member,
        ip: IpAddr,
        port: u16,
        bus_port: u16,
    },
    CopyFunctions {
        from: Member,
        to: Member,
    },
    Replicate {
        node: Member,
        primary: Member,
    },
    Move(Move),
    /// Sends the keys that `from` holds in these slots to their owner, and closes the slots there.
    Return(Move),
    /// Ends a move that has no other side.
    Close {
        node: Member,
        slots: SlotSet,
    },
    Promote {
        node: Member,
        how: Promotion,
    },
    Reset {
        node: Member,
    },
    /// Has all the others forget it.
    Forget {
        node: Member,
    },
}

#[derive(Clone, Debug, Eq, PartialEq)]
pub(crate) struct Move {
    pub from: Member,
    pub to: Member,
    pub slots: SlotSet,
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SetEpoch { node, epoch } => write!(f, "give {node} epoch {epoch}"),
            Self::AddSlots { node, slots } => write!(f, "give {node} slots {}", abridged(slots)),
            Self::Meet { node, ip, port, .. } => write!(f, "have {node} meet {ip} port {port}"),
            Self::CopyFunctions { from, to } => write!(f, "copy any functions of {from} to {to}"),
            Self::Replicate { node, primary } => write!(f, "make {node} a replica of {primary}"),
            Self::Move(Move { from, to, slots }) => {
                write!(f, "move {} slot(s) from {from} to {to}: {}", slots.len(), abridged(slots))
            }
            Self::Return(Move { from, to, slots }) => {
                write!(f, "return the keys of slots {} from {from} to {to}", abridged(slots))
            }
            Self::Close { node, slots } => {
                write!(f, "call off the move of slots {} on {node}", abridged(slots))
            }
            Self::Promote { node, how } => write!(f, "make {node} the primary, {}", how.terms()),
            Self::Reset { node } => write!(f, "reset {node}, which leaves it running and empty"),
            Self::Forget { node } => write!(f, "have every node forget {node}"),
        }
    }
}

impl Step {
    pub fn to_json(&self) -> Value {
        let of = |it: &Member| json!({ "id": it.id.to_string(), "address": it.to_string() });
        let transfer = |action, Move { from, to, slots }: &Move| json!({ "action": action, "from": of(from), "to": of(to), "slots": listed(slots) });
        match self {
            Self::SetEpoch { node, epoch } => {
                json!({ "action": "set-epoch", "node": of(node), "epoch": epoch })
            }
            Self::AddSlots { node, slots } => {
                json!({ "action": "add-slots", "node": of(node), "slots": listed(slots) })
            }
            Self::Meet { node, ip, port, .. } => {
                json!({ "action": "meet", "node": of(node), "ip": ip, "port": port })
            }
            Self::CopyFunctions { from, to } => {
                json!({ "action": "copy-functions", "from": of(from), "to": of(to) })
            }
            Self::Replicate { node, primary } => {
                json!({ "action": "replicate", "node": of(node), "primary": of(primary) })
            }
            Self::Move(it) => transfer("move", it),
            Self::Return(it) => transfer("return-keys", it),
            Self::Close { node, slots } => {
                json!({ "action": "close-slots", "node": of(node), "slots": listed(slots) })
            }
            Self::Promote { node, how } => {
                json!({ "action": "promote", "node": of(node), "option": how.option() })
            }
            Self::Reset { node } => json!({ "action": "reset", "node": of(node) }),
            Self::Forget { node } => json!({ "action": "forget", "node": of(node) }),
        }
    }
}

/// Checks a plan against the lines that show it, or against a part of its refusal.
#[cfg(test)]
#[track_caller]
fn check(plan: Result<Vec<Step>, crate::Error>, expected: &[&str]) {
    match plan {
        Ok(steps) => assert_eq!(steps.iter().map(Step::to_string).collect::<Vec<_>>(), expected),
        Err(error) => {
            assert!(matches!(expected, [part] if error.to_string().contains(part)), "{error}")
        }
    }
}
