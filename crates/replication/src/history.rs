//! Which stream a server's data comes from, and which it came from before.

use std::fmt;

use rand::{Rng, RngExt};

/// The number of bytes of a stream that lie behind. PSYNC and INFO count from 1 in places, and then
/// name the next byte: one more than this.
pub type Offset = u64;

/// The name of a stream: 40 hexadecimal digits.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct ReplId([u8; 40]);

impl ReplId {
    /// What INFO shows for no id.
    pub const NONE: Self = Self([b'0'; 40]);

    /// A new name.
    pub fn random(rng: &mut impl Rng) -> Self {
        Self(std::array::from_fn(|_| b"0123456789abcdef"[rng.random_range(0..16)]))
    }

    /// Reads a name.
    pub fn parse(text: &[u8]) -> Option<Self> {
        let digits: [u8; 40] = text.to_ascii_lowercase().try_into().ok()?;
        digits.iter().all(u8::is_ascii_hexdigit).then_some(Self(digits))
    }
}

impl fmt::Display for ReplId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.escape_ascii().fmt(f)
    }
}

/// A promoted replica starts a stream of its own, since its old primary may have gone on writing.
/// Up to the point where they part, the two are the same, so replicas of either can continue.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct History {
    /// The present stream.
    pub id: ReplId,
    /// The stream before, and where this one left it.
    pub previous: Option<(ReplId, Offset)>,
}

impl History {
    /// A history that has nothing in common with any other.
    pub fn new(id: ReplId) -> Self {
        Self { id, previous: None }
    }

    /// Goes on under another name from `offset`.
    pub fn branch(&mut self, id: ReplId, offset: Offset) {
        *self = Self { id, previous: Some((self.id, offset)) };
    }

    /// Whether this history passes through `offset` of stream `id`, provided that it has got that far.
    pub fn passes_through(&self, id: ReplId, offset: Offset) -> bool {
        id == self.id
            || self.previous.is_some_and(|(previous, end)| id == previous && offset <= end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_replica_that_went_further_on_the_old_stream_cannot_continue() {
        let [old, new] = [b'a', b'b'].map(|digit| ReplId::parse(&[digit; 40]).unwrap());
        let mut history = History::new(old);
        history.branch(new, 100);
        assert!(history.passes_through(old, 100) && history.passes_through(new, 101));
        assert!(!history.passes_through(old, 101) && !history.passes_through(ReplId::NONE, 0));
    }
}
