//! What a command in the source's stream means for the target. Nothing here does I/O.

use redoubt_commands::table::Index;
use redoubt_protocol::Slot;

use super::deadlines;
use crate::node::{Words, summary};

#[derive(Debug, Eq, PartialEq)]
pub(super) enum Effect {
    None,
    Select(usize),
    /// A transaction begins or ends. The target has no readers yet, so it needs none.
    Transaction(bool),
    /// Whole databases are emptied or swapped.
    Databases(Words),
    /// Every primary needs it.
    Code(Words),
    Writes(Vec<(Slot, Words)>),
}

/// `command` is not empty.
pub(super) fn translate(
    table: &Index,
    mut command: Words,
    to_cluster: bool,
) -> Result<Effect, String> {
    let name = String::from_utf8_lossy(&command[0]).to_ascii_lowercase();
    let split = |name: &str, width: usize| {
        let part = |words: &[Vec<u8>]| (Slot::of(&words[0]), [&[name.into()], words].concat());
        Effect::Writes(command[1..].chunks(width).map(part).collect())
    };
    Ok(match name.as_str() {
        "ping" | "replconf" | "publish" | "spublish" => Effect::None,
        "multi" | "exec" => Effect::Transaction(name == "multi"),
        "select" => {
            let db = command.get(1).and_then(|word| str::from_utf8(word).ok()?.parse().ok());
            Effect::Select(db.ok_or("a SELECT names no database")?)
        }
        "flushall" | "flushdb" | "swapdb" => Effect::Databases(command),
        "function" | "script" => Effect::Code(command),
        "del" | "unlink" if to_cluster => split(&name, 1),
        "mset" | "msetnx" if to_cluster => split("SET", 2),
        _ => {
            deadlines::hold_in(&name, &mut command);
            let words: Vec<_> = command.iter().map(Vec::as_slice).collect();
            let keys = table.resolve(&words).filter(|row| row.takes(words.len()));
            let mut slots: Vec<_> = match keys.and_then(|row| row.exact_keys(&words)) {
                Some(keys) => keys.iter().map(|(key, _)| Slot::of(key)).collect(),
                // The target may know it. If not, or if this is not its key, it will say so.
                None => words.get(1).map(|key| Slot::of(key)).into_iter().collect(),
            };
            slots.dedup();
            match slots[..] {
                [] => return Err(format!("{} has no key", summary(&command))),
                [_, _, ..] if to_cluster => {
                    let command = summary(&command);
                    return Err(format!("{command} uses keys in several slots, as no cluster can"));
                }
                [slot, ..] => Effect::Writes(vec![(slot, command)]),
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn check(command: &str, to_cluster: bool, expected: &str) {
        let words = command.split(' ').map(Vec::from).collect();
        let show =
            |(slot, words): &(Slot, Words)| format!("{slot}: {}", words.join(&b' ').escape_ascii());
        let actual = match translate(&Index::default(), words, to_cluster) {
            Ok(Effect::Writes(writes)) => writes.iter().map(show).collect::<Vec<_>>().join(", "),
            Ok(other) => format!("{other:?}"),
            Err(why) => why,
        };
        assert_eq!(actual, expected);
    }

    #[test]
    fn writes_go_to_their_slots_and_are_split_where_that_is_harmless() {
        check("XGROUP CREATE a g 0", true, "15495: XGROUP CREATE a g 0");
        check("MSET a 1 b 2", true, "15495: SET a 1, 3300: SET b 2");
        check("DEL a b", true, "15495: del a, 3300: del b");
        check("RENAME a {a}2", true, "15495: RENAME a {a}2");
        check("RENAME a b", true, "RENAME a uses keys in several slots, as no cluster can");
        check("RENAME a b", false, "15495: RENAME a b");
        check("NEWER a 1", true, "15495: NEWER a 1");
        check("PUBLISH a 1", true, "None");
        check("SELECT 3", false, "Select(3)");
    }

    #[test]
    fn deadlines_are_held_and_values_that_look_like_them_are_not() {
        check("SET a PXAT pxat 4", true, "15495: SET a PXAT pxat 4503599627370500");
        check("PEXPIREAT a 4 GT", true, "15495: PEXPIREAT a 4503599627370500 GT");
        check("RESTORE a 4 x ABSTTL", true, "15495: RESTORE a 4503599627370500 x ABSTTL");
        check("RESTORE a 0 x ABSTTL", true, "15495: RESTORE a 0 x ABSTTL");
        check("SET a PXAT", true, "15495: SET a PXAT");
    }
}
