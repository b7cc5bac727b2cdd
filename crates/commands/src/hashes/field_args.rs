//! The arguments that the commands on the deadlines of fields share.

use redoubt_datastructures::number::IntBuffer;
use redoubt_keyspace::Deadline;

use crate::{Args, Effects, Error};

/// The latest deadline that Redis accepts for a field.
const LATEST: i64 = (1 << 46) - 1;

pub const NO_FIELDS: Error =
    Error::Invalid("Mandatory argument FIELDS is missing or not at the right position");
pub const BAD_COUNT: Error = Error::Invalid("Number of fields must be a positive integer");

/// How a command states a time.
#[derive(Clone, Copy)]
pub struct Unit {
    millis: i64,
    is_relative: bool,
}

impl Unit {
    pub const SECONDS: Self = Self { millis: 1000, is_relative: true };
    pub const MILLIS: Self = Self { millis: 1, is_relative: true };
    pub const UNIX_SECONDS: Self = Self { millis: 1000, is_relative: false };
    pub const UNIX_MILLIS: Self = Self { millis: 1, is_relative: false };

    /// The unit that an option in lower case stands for.
    pub fn of_option(option: &[u8]) -> Option<Self> {
        Some(match option {
            b"ex" => Self::SECONDS,
            b"px" => Self::MILLIS,
            b"exat" => Self::UNIX_SECONDS,
            b"pxat" => Self::UNIX_MILLIS,
            _ => return None,
        })
    }

    pub fn parse(
        self,
        args: &mut Args,
        now: i64,
        command: &'static str,
    ) -> Result<Deadline, Error> {
        let time = args.integer()?;
        if time < 0 {
            return Err(Error::Invalid("invalid expire time, must be >= 0"));
        }
        let at = time.saturating_mul(self.millis).saturating_add(self.origin(now));
        if at > LATEST { Err(Error::ExpireTime(command)) } else { Ok(Deadline(at)) }
    }

    /// `deadline` in this unit, rounded up.
    pub fn express(self, deadline: Deadline, now: i64) -> i64 {
        (deadline.remaining(self.origin(now)) + self.millis - 1) / self.millis
    }

    fn origin(self, now: i64) -> i64 {
        if self.is_relative { now } else { 0 }
    }
}

/// Reads `FIELDS count field [field ...]`, which must end the command.
pub fn fields<'a>(mut args: Args<'a>, bad_count: Error) -> Result<&'a [&'a [u8]], Error> {
    if !args.eat("fields") {
        return Err(NO_FIELDS);
    }
    if args.count(1, bad_count)? != args.len() {
        return Err(Error::Invalid("The `numfields` parameter must match the number of arguments"));
    }
    Ok(args.rest())
}

/// What a command does to fields.
#[derive(Clone, Copy, Eq, PartialEq)]
pub enum Fate {
    Expire(Deadline),
    Persist,
    Delete,
}

impl Fate {
    /// A deadline that is not in the future deletes at once.
    pub fn at(deadline: Deadline, now: i64) -> Self {
        if deadline.0 <= now { Self::Delete } else { Self::Expire(deadline) }
    }

    /// Records that this has happened to `fields`, as a command that Redis 7.4 knows.
    pub fn record(self, effects: &mut Effects, key: &[u8], fields: &[&[u8]]) {
        if !effects.is_enabled() || fields.is_empty() {
            return;
        }
        let (mut count, mut time) = (IntBuffer::new(), IntBuffer::new());
        let count = count.format(fields.len()).as_bytes();
        let head: &[&[u8]] = match self {
            Self::Expire(at) => {
                &[b"HPEXPIREAT", key, time.format(at.0).as_bytes(), b"FIELDS", count]
            }
            Self::Persist => &[b"HPERSIST", key, b"FIELDS", count],
            Self::Delete => &[b"HDEL", key],
        };
        effects.record(&[head, fields].concat());
    }
}
