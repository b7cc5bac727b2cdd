//! The instant at which a key expires.

/// Milliseconds since the Unix epoch. A key lives through the millisecond of its deadline.
#[derive(Clone, Copy, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub struct Deadline(pub i64);

impl Deadline {
    /// Whether something with this deadline is gone at `now`.
    #[inline]
    pub fn has_passed(self, now: i64) -> bool {
        now > self.0
    }

    /// The milliseconds left at `now`, or zero.
    #[inline]
    pub fn remaining(self, now: i64) -> i64 {
        self.0.saturating_sub(now).max(0)
    }
}
