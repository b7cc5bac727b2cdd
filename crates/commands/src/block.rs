//! What a blocking command returns when it has found nothing.

use redoubt_keyspace::{Deadline, ValueType};

use crate::Error;
use crate::long_double::LongDouble;

/// A blocking command writes the reply that it gives without waiting, and if that reply is "nothing
/// there", also returns what it would wait for. A caller that may wait drops the reply, and runs
/// the command again when one of the keys changes; at the deadline it answers with a null array.
pub type BlockingOutcome = Result<Option<Block>, Error>;

/// What a command waits for.
#[derive(Debug)]
pub struct Block {
    /// The keys, in the selected database.
    pub keys: Vec<Vec<u8>>,
    /// Only a value of this type ends the wait.
    pub value_type: ValueType,
    /// Whether a key's removal, or a value of another type, also makes the command run again.
    pub ends_with_key: bool,
    /// When to give up, if ever.
    pub deadline: Option<Deadline>,
    /// When to run the command again even if no key has changed. With this, it also runs a last
    /// time at the deadline, and its own reply is the answer.
    pub retry_at: Option<Deadline>,
    /// The command to run again, where that is not the one that was sent.
    pub retry_as: Option<Vec<Vec<u8>>>,
}

impl Block {
    pub(crate) fn new(keys: &[&[u8]], value_type: ValueType, deadline: Option<Deadline>) -> Self {
        Self {
            keys: keys.iter().map(|key| key.to_vec()).collect(),
            value_type,
            ends_with_key: false,
            deadline,
            retry_at: None,
            retry_as: None,
        }
    }
}

/// Reads a timeout in seconds, with decimals. Zero is none.
pub(crate) fn timeout_in_seconds(text: &[u8], now: i64) -> Result<Option<Deadline>, Error> {
    let seconds =
        LongDouble::parse(text).ok_or(Error::Invalid("timeout is not a float or out of range"))?;
    deadline_after(seconds.thousandths_rounded_up(), now)
}

/// Reads a timeout in whole milliseconds. Zero is none.
pub fn timeout_in_millis(text: &[u8], now: i64) -> Result<Option<Deadline>, Error> {
    let millis = crate::args::integer(text)
        .or(Err(Error::Invalid("timeout is not an integer or out of range")))?;
    deadline_after(millis, now)
}

fn deadline_after(millis: i64, now: i64) -> Result<Option<Deadline>, Error> {
    match millis {
        ..0 => Err(Error::Invalid("timeout is negative")),
        0 => Ok(None),
        1.. => Ok(Some(Deadline(
            now.checked_add(millis).ok_or(Error::Invalid("timeout is out of range"))?,
        ))),
    }
}
