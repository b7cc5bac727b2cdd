//! The reference page of the commands, made from their rows.

use std::collections::BTreeMap;

use super::{Command, Group, Handler};

const INTRODUCTION: &str = "# Commands

This page is made from the command table by `UPDATE_DOCS=1 cargo test -p redoubt-commands manual`.
Commands behave as in Redis 7.4, except as [compatibility.md](compatibility.md) says.

In a usage, `[a]` is optional, `<a | b>` is a choice and `...` repeats. *Since* is the version of Redis
that introduced the command. A command with subcommands also has `HELP`.
";

/// The text of `docs/commands.md`.
pub fn manual() -> String {
    let mut groups: BTreeMap<Group, Vec<&Command>> = BTreeMap::new();
    for command in super::all() {
        if !matches!(command.handler, Handler::Container | Handler::Help) {
            groups.entry(command.group).or_default().push(command);
        }
    }
    let mut page = INTRODUCTION.to_owned();
    for (group, mut commands) in groups {
        commands.sort_by_key(|command| command.name.replace('|', " "));
        page += &format!("\n## {}\n\n", group.name());
        page += "| usage | what it does | since | ACL categories |\n| --- | --- | --- | --- |\n";
        page.extend(commands.into_iter().map(line));
    }
    page
}

fn line(command: &Command) -> String {
    let usage = format!("{} {}", command.name.replace('|', " ").to_uppercase(), command.syntax);
    let categories: Vec<_> = command.categories.named().map(|(_, name)| name).collect();
    let cells = [
        &format!("`{}`", usage.trim_end()),
        command.summary,
        command.since,
        &categories.join(", "),
    ];
    format!("| {} |\n", cells.map(|cell| cell.replace('|', "\\|")).join(" | "))
}
