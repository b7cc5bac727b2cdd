//! Keeps the target from expiring keys by its own clock while it lags behind the source.
//!
//! Otherwise a key whose deadline is extended just in time would be gone before that news arrives.
//! So deadlines are moved into a far future, the source's stream deletes the keys that do expire,
//! and the cutover moves the deadlines back.

use redoubt_protocol::Frame;

use crate::Problem;
use crate::node::{Node, Words, words};

/// About 140,000 years, in milliseconds.
const SHIFT: i64 = 1 << 52;

pub(super) fn hold(deadline: i64) -> i64 {
    deadline.saturating_add(SHIFT)
}

/// Holds the deadline in a command of the stream, where they are all absolute and in milliseconds.
pub(super) fn hold_in(name: &str, command: &mut Words) {
    let option = |from: usize, word: &str| {
        (from..command.len()).find(|&at| command[at].eq_ignore_ascii_case(word.as_bytes()))
    };
    let place = match name {
        "pexpireat" => Some(2),
        "set" => option(3, "PXAT").map(|at| at + 1),
        "restore" => option(4, "ABSTTL").filter(|_| command[2] != b"0").map(|_| 2),
        _ => None,
    };
    if let Some(word) = place.and_then(|at| command.get_mut(at))
        && let Some(deadline) = str::from_utf8(word).ok().and_then(|text| text.parse().ok())
    {
        *word = hold(deadline).to_string().into();
    }
}

/// Gives those of the `keys` that have a held deadline their own. A second pass changes nothing.
pub(super) async fn release(node: &mut Node, keys: Vec<Vec<u8>>) -> Result<(), Problem> {
    let questions: Vec<_> =
        keys.iter().map(|key| vec![b"PEXPIRETIME".into(), key.clone()]).collect();
    let deadlines = node.call_all(&questions).await?;
    let restore = |(key, deadline): (Vec<u8>, &Frame)| {
        let held = deadline.as_integer().filter(|&deadline| deadline >= SHIFT)?;
        Some([words!["PEXPIREAT"], vec![key], words![held - SHIFT]].concat())
    };
    let commands: Vec<_> = keys.into_iter().zip(&deadlines).filter_map(restore).collect();
    node.call_all(&commands).await.map(drop)
}
