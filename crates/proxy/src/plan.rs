//! What the proxy does with each command, derived from the command table.

use std::sync::LazyLock;

use redoubt_commands::table::{self, Command, Flags, Group, Handler, Index};
use redoubt_protocol::Slot;

use crate::fault::Fault;
use crate::merge::Merge;
use crate::topology::Target;

pub static COMMANDS: LazyLock<Index> = LazyLock::new(Index::default);
static PLANS: LazyLock<Vec<Plan>> =
    LazyLock::new(|| table::all().iter().copied().map(Plan::derive).collect());

pub struct Plan {
    pub way: Way,
    /// It may change something, so it must not run twice.
    pub writes: bool,
    pub is_script: bool,
}

pub enum Way {
    /// To the node of its keys, or to any if it has none.
    Forward,
    /// The same, but only after the writes before it, which its message may be about.
    Publish,
    /// The same, but it may keep its connection waiting, if need be only with the word BLOCK.
    Block {
        needs_word: bool,
    },
    /// A part to each slot.
    Split(Merge),
    Everywhere {
        with_replicas: bool,
        merge: Merge,
    },
    Scan,
    /// It concerns the client's connection, which the session plays itself.
    Own,
    Refuse(&'static str),
}

impl Plan {
    #[inline]
    pub fn of(command: &Command) -> &'static Self {
        &PLANS[command.id]
    }

    fn derive(command: &Command) -> Self {
        let changes = command.flags.intersects(Flags::WRITE | Flags::MAY_REPLICATE);
        let is_scripting = command.group == Group::Scripting;
        Self {
            way: Way::derive(command),
            writes: (changes || is_scripting) && !command.flags.contains(Flags::READONLY),
            is_script: is_scripting && !command.key_specs.is_empty(),
        }
    }
}

impl Way {
    fn derive(command: &Command) -> Self {
        let tip = |kind| command.tips.iter().find_map(|tip| tip.strip_prefix(kind));
        let merge = match tip("response_policy:") {
            Some("agg_sum") => Some(Merge::Sum),
            Some("all_succeeded") => Some(Merge::First),
            Some("agg_logical_and") => Some(Merge::And),
            None => Some(Merge::Union),
            Some(_) => None,
        };
        let on_all_nodes = |merge| Self::Everywhere { with_replicas: true, merge };
        match command.name {
            "auth" | "hello" | "reset" | "quit" | "select" | "info" | "client|id"
            | "client|getname" | "client|setname" | "client|setinfo" | "multi" | "exec"
            | "discard" | "watch" | "unwatch" => Self::Own,
            name if name.ends_with("subscribe") => Self::Own,
            "ping" | "echo" | "time" | "lolwut" | "acl|whoami" | "acl|cat" | "acl|genpass"
            | "function|list" | "function|dump" => Self::Forward,
            _ if command.first_word() == "command" => Self::Forward,
            "publish" | "spublish" => Self::Publish,
            "scan" => Self::Scan,
            "randomkey" => Self::Everywhere { with_replicas: false, merge: Merge::Random },
            "pubsub|channels" | "pubsub|shardchannels" => on_all_nodes(Merge::Union),
            "pubsub|numsub" | "pubsub|numpat" => on_all_nodes(Merge::Sum),
            "wait" | "waitaof" => Self::Refuse("its clients share their connections to the nodes"),
            "swapdb" => Self::Refuse("a cluster has one database"),
            "migrate" => Self::Refuse("the cluster decides where keys are"),
            _ if command.group == Group::Cluster => Self::Refuse("it hides the cluster"),
            _ if matches!(command.handler, Handler::Help) => Self::Forward,
            _ if command.first_word() == "client" => {
                Self::Refuse("its clients share their connections to the nodes")
            }
            _ if command.flags.contains(Flags::BLOCKING) => {
                Self::Block { needs_word: command.syntax.contains("[BLOCK ") }
            }
            _ => match (tip("request_policy:"), merge) {
                (Some("multi_shard"), Some(merge)) => Self::Split(merge),
                _ if !command.key_specs.is_empty() => Self::Forward,
                (Some(policy @ ("all_shards" | "all_nodes")), Some(merge))
                    if !command.flags.contains(Flags::ADMIN) =>
                {
                    Self::Everywhere { with_replicas: policy == "all_nodes", merge }
                }
                _ => Self::Refuse("it concerns a single node, so send it there"),
            },
        }
    }
}

/// Where a request's keys are.
#[derive(Clone, Copy)]
pub struct Place {
    pub target: Target,
    pub has_several_keys: bool,
}

impl Place {
    /// A request whose keys cannot be found may go anywhere, to be told what is wrong with it.
    #[inline]
    pub fn of(command: &Command, args: &[&[u8]]) -> Result<Self, Fault> {
        if command.key_range == (1, 1, 1) && !command.flags.contains(Flags::MOVABLE_KEYS) {
            return Ok(Self { target: Target::Slot(Slot::of(args[1])), has_several_keys: false });
        }
        let (mut first, mut has_several_keys, mut crosses) = (None, false, false);
        let is_sound = command.visit_keys(args, |key, _| {
            let slot = Slot::of(key);
            let (first_key, first_slot) = *first.get_or_insert((key, slot));
            has_several_keys |= key != first_key;
            crosses |= slot != first_slot;
        });
        if is_sound && crosses {
            return Err(Fault::CrossSlot);
        }
        Ok(Self {
            target: first.map_or(Target::Any, |(_, slot)| Target::Slot(slot)),
            has_several_keys,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_command_that_administers_or_blocks_a_node_is_sent_on_a_shared_connection() {
        for command in table::all() {
            let way = &Plan::of(command).way;
            if command.flags.contains(Flags::ADMIN) && command.key_specs.is_empty() {
                assert!(matches!(way, Way::Refuse(_)), "{}", command.name);
            } else if command.flags.contains(Flags::BLOCKING) {
                assert!(matches!(way, Way::Refuse(_) | Way::Block { .. }), "{}", command.name);
            }
        }
    }
}
