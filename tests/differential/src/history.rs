//! The commands that a seed has run, for explaining a failure.

use redoubt_commands::table::{self, Flags};
use redoubt_protocol::words::quote;

use crate::Request;
use crate::vocabulary::is_key;

/// The commands that may have changed something, oldest first.
#[derive(Default)]
pub struct History(Vec<Request>);

impl History {
    /// Adds a command, unless it only reads.
    pub fn record(&mut self, args: &[&[u8]]) {
        let command =
            table::top_level().find(|row| row.name.as_bytes().eq_ignore_ascii_case(args[0]));
        let command =
            command.and_then(|row| args.get(1).and_then(|sub| row.subcommand(sub)).or(Some(row)));
        if !command.is_some_and(|row| row.flags.contains(Flags::READONLY)) {
            self.0.push(args.iter().map(|arg| arg.to_vec()).collect());
        }
    }

    /// A line for each command that names one of `keys`, or a key that later fed one of them, or
    /// that is not about keys at all.
    pub fn leading_to(&self, keys: &[Vec<u8>]) -> String {
        let mut keys = keys.to_vec();
        let mut lines = Vec::new();
        for request in self.0.iter().rev() {
            let named: Vec<_> =
                keys_of(request).filter(|key| !keys.contains(key)).cloned().collect();
            if named.is_empty() || request[1..].iter().any(|arg| keys.contains(arg)) {
                keys.extend(named);
                lines.push(typed(request) + "\n");
            }
        }
        lines.into_iter().rev().collect()
    }
}

/// The words of a request that are keys of the pool. The empty key counts only as the first
/// argument, since anywhere else it is more likely a value.
pub fn keys_of(request: &Request) -> impl Iterator<Item = &Vec<u8>> {
    let arguments = request.iter().enumerate().skip(1);
    arguments.filter(|(at, arg)| is_key(arg) && (*at == 1 || !arg.is_empty())).map(|(_, arg)| arg)
}

/// A request as it would be typed into `redis-cli`.
pub fn typed(request: &Request) -> String {
    let is_plain = |byte: &u8| byte.is_ascii_graphic() && !b"\"'\\".contains(byte);
    let word = |word: &Vec<u8>| match str::from_utf8(word) {
        Ok(text) if !word.is_empty() && word.iter().all(is_plain) => text.to_owned(),
        _ => quote(word),
    };
    request.iter().map(word).collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_writes_that_fed_a_key_are_shown() {
        let mut history = History::default();
        let commands = "SELECT 15,SET str1 a,SET str2 b,GET str1,RENAME str1 str3,SET str2 c";
        for command in commands.split(',') {
            history.record(&command.split(' ').map(str::as_bytes).collect::<Vec<_>>());
        }
        assert_eq!(
            history.leading_to(&["str3".into()]),
            "SELECT 15\nSET str1 a\nRENAME str1 str3\n"
        );
    }
}
