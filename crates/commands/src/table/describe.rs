//! Rows as COMMAND INFO and COMMAND DOCS report them.

use redoubt_protocol::Reply;

use super::syntax::{self, Argument, Shape};
use super::{Begin, Command, Extent, Flags, KeyFlags, KeySpec};

/// One element of COMMAND INFO.
pub fn info(reply: &mut Reply, command: &Command) {
    let (first, last, step) = command.key_range;
    reply.array(10);
    reply.bulk(command.name);
    reply.integer(command.arity.into());
    statuses(reply, (command.flags - Flags::MAY_REPLICATE).named().map(|(_, name)| name));
    [first, last, step as isize].into_iter().for_each(|number| reply.integer(number as i64));
    statuses(reply, command.categories.named().map(|(_, name)| format!("@{name}")));
    reply.set(command.tips.len());
    command.tips.iter().for_each(|tip| reply.bulk(tip));
    reply.set(command.key_specs.len());
    command.key_specs.iter().for_each(|spec| key_spec(reply, spec));
    if command.subcommands.is_empty() {
        reply.set(0)
    } else {
        reply.array(command.subcommands.len())
    }
    command.subcommands.iter().for_each(|sub| info(reply, sub));
}

/// The whole reply of COMMAND DOCS.
pub fn docs(reply: &mut Reply, commands: &[&Command]) {
    reply.map(commands.len());
    for command in commands {
        reply.bulk(command.name);
        let parsed = syntax::parse(command.syntax);
        reply.map(
            3 + usize::from(!parsed.is_empty()) + usize::from(!command.subcommands.is_empty()),
        );
        ["summary", command.summary, "since", command.since, "group", command.group.name()]
            .iter()
            .for_each(|word| reply.bulk(word));
        if !parsed.is_empty() {
            arguments(reply, &parsed, command, &mut 0);
        }
        if !command.subcommands.is_empty() {
            reply.bulk("subcommands");
            docs(reply, &command.subcommands);
        }
    }
}

/// The field `arguments`. Keys take the command's key specs in turn, which `keys_seen` counts.
fn arguments(reply: &mut Reply, list: &[Argument], command: &Command, keys_seen: &mut usize) {
    reply.bulk("arguments");
    reply.array(list.len());
    for argument in list {
        let last_spec = command.key_specs.len().checked_sub(1);
        let (kind, parts) = match &argument.shape {
            Shape::Token => ("pure-token", None),
            Shape::Value(name) => match syntax::type_of(name) {
                "key" if last_spec.is_none() => ("string", None),
                kind => (kind, None),
            },
            Shape::OneOf(parts) => ("oneof", Some(parts)),
            Shape::Block(parts) => ("block", Some(parts)),
        };
        let name = argument.name();
        let key_spec = last_spec.filter(|_| kind == "key").map(|last| last.min(*keys_seen));
        let flags = [
            (argument.is_optional, "optional"),
            (argument.is_multiple, "multiple"),
            (argument.repeats_token, "multiple_token"),
        ];
        let flags = flags.into_iter().filter_map(|(is_set, flag)| is_set.then_some(flag));
        let has_flags = flags.clone().next().is_some();

        let extras = [key_spec.is_some(), argument.token.is_some(), has_flags];
        reply.map(3 + extras.into_iter().map(usize::from).sum::<usize>());
        ["name", &name, "type", kind].iter().for_each(|word| reply.bulk(word));
        if parts.is_none() {
            ["display_text", &name].iter().for_each(|word| reply.bulk(word));
        }
        if let Some(index) = key_spec {
            *keys_seen += 1;
            reply.bulk("key_spec_index");
            reply.count(index);
        }
        argument
            .token
            .into_iter()
            .flat_map(|token| ["token", token])
            .for_each(|word| reply.bulk(word));
        if has_flags {
            reply.bulk("flags");
            statuses(reply, flags);
        }
        if let Some(parts) = parts {
            arguments(reply, parts, command, keys_seen);
        }
    }
}

/// What is done with a key, as a set of names.
pub fn key_flags(reply: &mut Reply, flags: KeyFlags) {
    statuses(reply, flags.named().map(|(_, name)| name));
}

fn statuses(reply: &mut Reply, names: impl Iterator<Item = impl AsRef<[u8]>> + Clone) {
    reply.set(names.clone().count());
    names.for_each(|name| reply.status(name));
}

fn key_spec(reply: &mut Reply, spec: &KeySpec) {
    reply.map(3);
    reply.bulk("flags");
    key_flags(reply, spec.flags);
    reply.bulk("begin_search");
    match spec.begin {
        Begin::Index(position) => search(reply, "index", None, &[("index", position as isize)]),
        Begin::Keyword(word, from) => search(reply, "keyword", Some(word), &[("startfrom", from)]),
        Begin::Unknown => search(reply, "unknown", None, &[]),
    }
    reply.bulk("find_keys");
    match spec.extent {
        Extent::Range { last, step, limit } => {
            search(
                reply,
                "range",
                None,
                &[("lastkey", last), ("keystep", step as isize), ("limit", limit as isize)],
            );
        }
        Extent::Counted => {
            search(reply, "keynum", None, &[("keynumidx", 0), ("firstkey", 1), ("keystep", 1)])
        }
        Extent::Unknown => search(reply, "unknown", None, &[]),
    }
}

fn search(reply: &mut Reply, kind: &str, keyword: Option<&str>, numbers: &[(&str, isize)]) {
    reply.map(2);
    ["type", kind, "spec"].iter().for_each(|word| reply.bulk(word));
    reply.map(numbers.len() + usize::from(keyword.is_some()));
    keyword.into_iter().flat_map(|word| ["keyword", word]).for_each(|word| reply.bulk(word));
    for &(name, number) in numbers {
        reply.bulk(name);
        reply.integer(number as i64);
    }
}
