//! The four ways in which a command can state a deadline.

use redoubt_keyspace::Deadline;

use crate::{Error, args};

/// How a time argument is meant.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum TimeUnit {
    Seconds,
    Millis,
    UnixSeconds,
    UnixMillis,
}

impl TimeUnit {
    /// The unit that an option of SET stands for.
    #[inline]
    pub fn from_option(option: &[u8]) -> Option<Self> {
        match option {
            b"ex" => Some(Self::Seconds),
            b"px" => Some(Self::Millis),
            b"exat" => Some(Self::UnixSeconds),
            b"pxat" => Some(Self::UnixMillis),
            _ => None,
        }
    }

    /// The deadline that `amount` stands for at `now`, unless it overflows.
    #[inline]
    pub fn deadline(self, amount: i64, now: i64) -> Option<Deadline> {
        let scale = if matches!(self, Self::Seconds | Self::UnixSeconds) { 1000 } else { 1 };
        let base = if matches!(self, Self::Seconds | Self::Millis) { now } else { 0 };
        amount.checked_mul(scale)?.checked_add(base).map(Deadline)
    }

    /// Reads an amount that must be positive, for the command of this name.
    #[inline]
    pub fn parse_positive(
        self,
        amount: &[u8],
        now: i64,
        command: &'static str,
    ) -> Result<Deadline, Error> {
        let amount = args::integer(amount)?;
        self.deadline(amount, now).filter(|_| amount > 0).ok_or(Error::ExpireTime(command))
    }
}
