//! The latest commands that were slow.

use std::collections::VecDeque;

const MAX_ARGS: usize = 32;
const MAX_ARG_BYTES: usize = 128;

/// One entry of the log.
pub struct SlowCommand {
    /// When it ended, in Unix seconds.
    pub time: u64,
    /// How long it took.
    pub micros: u64,
    /// Its words, as [`SlowCommand::abridge`] gives them.
    pub args: Vec<Vec<u8>>,
    /// The address of its client.
    pub address: String,
    /// The name of its client.
    pub client_name: String,
}

impl SlowCommand {
    /// A bounded copy of a request, which says what it leaves out.
    pub fn abridge(args: &[&[u8]]) -> Vec<Vec<u8>> {
        let kept = if args.len() > MAX_ARGS { MAX_ARGS - 1 } else { args.len() };
        let shorten = |arg: &&[u8]| match arg.split_at_checked(MAX_ARG_BYTES) {
            Some((start, rest)) if !rest.is_empty() => {
                [start, format!("... ({} more bytes)", rest.len()).as_bytes()].concat()
            }
            _ => arg.to_vec(),
        };
        let left_out = (kept < args.len())
            .then(|| format!("... ({} more arguments)", args.len() - kept).into_bytes());
        args[..kept].iter().map(shorten).chain(left_out).collect()
    }
}

/// Entries with ids that never repeat, even after it has been cleared.
#[derive(Default)]
pub struct SlowLog {
    entries: VecDeque<(u64, SlowCommand)>,
    next_id: u64,
}

impl SlowLog {
    /// Adds an entry, and keeps the newest `max_len`.
    pub fn push(&mut self, command: SlowCommand, max_len: usize) {
        if max_len > 0 {
            self.entries.push_front((self.next_id, command));
            self.next_id += 1;
        }
        self.truncate(max_len);
    }

    /// Keeps the newest `max_len` entries.
    pub fn truncate(&mut self, max_len: usize) {
        self.entries.truncate(max_len);
    }

    /// The entries with their ids, newest first.
    pub fn entries(&self) -> impl ExactSizeIterator<Item = &(u64, SlowCommand)> {
        self.entries.iter()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_exceeds_a_limit_is_abridged() {
        let long = [b'x'; 130];
        let mut args = vec![&long[..128]; 32];
        assert_eq!(SlowCommand::abridge(&args), args);
        args.insert(0, &long);
        let abridged = SlowCommand::abridge(&args);
        assert_eq!(&abridged[0][128..], b"... (2 more bytes)");
        assert_eq!(abridged[31..], [b"... (2 more arguments)"]);
    }
}
