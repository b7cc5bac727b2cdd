//! The command table. Dispatch, COMMAND, cluster routing and the help texts all read these rows.

mod command;
pub mod describe;
mod flags;
mod index;
mod key_spec;
mod manual;
mod syntax;

use std::sync::LazyLock;

pub use command::{BlockingHandler, Command, DataHandler, Handler, KeyFinder};
pub use flags::{Categories, Flags, Group, KeyFlags};
pub use index::{Index, RenameError};
pub use key_spec::{Begin, Extent, KeySpec};
pub use manual::manual;

use crate::{
    bitmaps, bloom, databases, geo, hashes, hosted, hyperloglogs, keys, lists, sets, sort,
    sorted_sets, streams, strings, version,
};

/// What a family needs to write its rows.
pub(crate) mod rows {
    pub(crate) use super::command::{blocking, container, help, hosted, row};
    pub(crate) use super::{Categories, Command, Flags as F, KeyFlags as K, KeySpec};

    pub const RANDOM: &str = "nondeterministic_output";
    pub const UNORDERED: &str = "nondeterministic_output_order";
    pub const ALL_NODES: &str = "request_policy:all_nodes";
    pub const ALL_SHARDS: &str = "request_policy:all_shards";
    pub const MULTI_SHARD: &str = "request_policy:multi_shard";
    pub const SPECIAL_REQUEST: &str = "request_policy:special";
    pub const ALL_SUCCEEDED: &str = "response_policy:all_succeeded";
    pub const SUMMED: &str = "response_policy:agg_sum";
    pub const SPECIAL_RESPONSE: &str = "response_policy:special";
}

fn families() -> Vec<(Group, Vec<Command>)> {
    vec![
        (Group::String, strings::rows()),
        (Group::List, lists::rows()),
        (Group::Hash, hashes::rows()),
        (Group::Set, sets::rows()),
        (Group::SortedSet, sorted_sets::rows()),
        (Group::Bitmap, bitmaps::rows()),
        (Group::HyperLogLog, hyperloglogs::rows()),
        (Group::Geo, geo::rows()),
        (Group::Bloom, bloom::rows()),
        (Group::Stream, streams::rows()),
        (Group::Generic, keys::rows()),
        (Group::Generic, sort::rows()),
        (Group::Generic, hosted::migration::rows()),
        (Group::Server, version::rows()),
        (Group::Connection, hosted::connection::rows()),
        (Group::PubSub, hosted::pubsub::rows()),
        (Group::Scripting, hosted::scripting::rows()),
        (Group::Transactions, hosted::transactions::rows()),
        (Group::Server, hosted::replication::rows()),
        (Group::Connection, hosted::replication::waiting_rows()),
        (Group::Server, databases::rows()),
        (Group::Server, hosted::server::rows()),
        (Group::Server, hosted::security::rows()),
        (Group::Server, hosted::diagnostics::rows()),
        (Group::Cluster, hosted::cluster::rows()),
        (Group::Sentinel, hosted::sentinel::rows()),
    ]
}

static TABLE: LazyLock<Vec<&'static Command>> = LazyLock::new(|| {
    let mut rows: Vec<Command> = Vec::new();
    for (group, family) in families() {
        for mut command in family {
            command.group = group;
            command.categories |= command.flags.implied_categories();
            if group == Group::Scripting {
                // The right to read keys must not bring the right to run code.
                command.categories -= Categories::READ;
            }
            // A command that names the types it works on is not one for the whole keyspace.
            let names_types = command.categories.contains(Categories::LIST);
            if !matches!(command.handler, Handler::Container) && !names_types {
                command.categories |= group.implied_categories();
            }
            rows.push(command);
        }
    }
    // Subcommands come first, so that their parents can point to them.
    rows.sort_by_key(|command| (command.name_words == 1, command.name));
    let mut table: Vec<&'static Command> = Vec::new();
    for mut command in rows {
        command.id = table.len();
        command.subcommands =
            table.iter().copied().filter(|sub| parent_name(sub) == Some(command.name)).collect();
        table.push(Box::leak(Box::new(command)));
    }
    table
});

fn parent_name(command: &Command) -> Option<&'static str> {
    command.name.split_once('|').map(|(parent, _)| parent)
}

/// Every command and subcommand, in the order of their ids.
pub fn all() -> &'static [&'static Command] {
    &TABLE
}

/// Every command that is not a subcommand, by name.
pub fn top_level() -> impl Iterator<Item = &'static Command> + Clone {
    all().iter().copied().filter(|command| command.name_words == 1)
}

/// The lines of a HELP subcommand's reply.
pub fn help_lines(help: &Command) -> Vec<String> {
    let parent = parent_name(help).unwrap_or(help.name);
    let mut lines =
        vec![format!("{} <subcommand> [<arg> ...]. The subcommands are:", parent.to_uppercase())];
    for sub in all().iter().filter(|sub| parent_name(sub) == Some(parent)) {
        let usage = format!("{} {}", sub.name[parent.len() + 1..].to_uppercase(), sub.syntax);
        lines.extend([usage.trim_end().to_owned(), format!("    {}", sub.summary)]);
    }
    lines
}
