//! The commands that a selector allows.

use std::sync::LazyLock;

use redoubt_commands::table::{self, Command, Index};

use crate::rule::{Fault, category_named, is_one_word};

/// Rules know commands by their own names, whatever `rename-command` has made of them.
static NAMES: LazyLock<Index> = LazyLock::new(Index::default);

/// Commands of Redis 7.4 that a rule may name even if the table lacks them, so that ACL files load.
const KNOWN_TO_REDIS: &[&str] = &[
    "cluster|bumpepoch",
    "cluster|count-failure-reports",
    "cluster|failover",
    "cluster|flushslots",
    "cluster|forget",
    "cluster|links",
    "cluster|replicas",
    "cluster|replicate",
    "cluster|setslot",
    "cluster|slaves",
];

#[derive(Clone, Debug, Eq, PartialEq)]
pub(crate) struct CommandSet {
    /// By command id.
    allowed: Box<[bool]>,
    /// Ids of commands, each with a first argument that makes it allowed.
    first_args: Vec<(usize, Vec<u8>)>,
    /// Whether the rules start from `+@all` rather than `-@all`.
    starts_full: bool,
    /// The rules since then, in lower case, without those that later ones have replaced.
    rules: Vec<Vec<u8>>,
}

impl CommandSet {
    pub fn new(is_full: bool) -> Self {
        Self {
            allowed: vec![is_full; table::all().len()].into(),
            first_args: Vec::new(),
            starts_full: is_full,
            rules: Vec::new(),
        }
    }

    pub fn is_full(&self) -> bool {
        !self.allowed.contains(&false)
    }

    pub fn allows(&self, command: &Command, args: &[&[u8]]) -> bool {
        let is_given =
            |arg: &[u8]| args.get(1).is_some_and(|given| given.eq_ignore_ascii_case(arg));
        self.allowed[command.id]
            || self.first_args.iter().any(|(id, arg)| *id == command.id && is_given(arg))
    }

    /// Applies the rule `+name`, or `-name` unless `allow`.
    pub fn change(&mut self, name: &[u8], allow: bool) -> Result<(), Fault> {
        let name = name.to_ascii_lowercase();
        if name == b"@all" {
            *self = Self::new(allow);
            return Ok(());
        }
        if let Some(category) = name.strip_prefix(b"@") {
            let category = category_named(category).ok_or(Fault::UnknownName)?;
            for command in table::all().iter().filter(|row| row.categories.contains(category)) {
                self.set(command, allow);
            }
        } else if let Some(command) = NAMES.get_by_full_name(&name) {
            self.set(command, allow);
        } else if !KNOWN_TO_REDIS.iter().any(|known| known.as_bytes() == name) {
            if !allow {
                return Err(Fault::UnknownName);
            }
            self.allow_first_arg(&name)?;
        }
        let is_replaced =
            |rule: &[u8]| matches!(rule.strip_prefix(&name[..]), Some([] | [b'|', ..]));
        self.rules.retain(|rule| !is_replaced(&rule[1..]));
        self.rules.push([if allow { b"+" } else { b"-" }, &name[..]].concat());
        Ok(())
    }

    /// Rules that make this set.
    pub fn rules(&self) -> Vec<Vec<u8>> {
        let start = if self.starts_full { b"+@all" } else { b"-@all" };
        [&[start.to_vec()], &self.rules[..]].concat()
    }

    fn set(&mut self, command: &Command, allow: bool) {
        self.allowed[command.id] = allow;
        self.first_args.retain(|(id, _)| *id != command.id);
        command.subcommands.iter().for_each(|sub| self.allowed[sub.id] = allow);
    }

    fn allow_first_arg(&mut self, name: &[u8]) -> Result<(), Fault> {
        let bar = name.iter().rposition(|&byte| byte == b'|').ok_or(Fault::UnknownName)?;
        let command = NAMES.get_by_full_name(&name[..bar]).ok_or(Fault::UnknownName)?;
        let entry = (command.id, name[bar + 1..].to_vec());
        if command.name_words > 1 {
            return Err(Fault::FirstArgOfSubcommand);
        } else if entry.1.is_empty() || !is_one_word(&entry.1) {
            return Err(Fault::Syntax);
        } else if !command.subcommands.is_empty() {
            return Err(Fault::UnknownName);
        } else if !self.first_args.contains(&entry) {
            self.first_args.push(entry);
        }
        Ok(())
    }
}
