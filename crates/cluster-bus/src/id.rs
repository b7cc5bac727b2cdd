//! The names of nodes and shards, and the epochs that order their claims.

use std::fmt;

use rand::Rng;

macro_rules! random_name {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Eq, Hash, Ord, PartialEq, PartialOrd)]
        pub struct $name(pub(crate) [u8; 20]);

        impl $name {
            /// A name that no one else has.
            pub fn random(rng: &mut impl Rng) -> Self {
                let mut bytes = [0; 20];
                rng.fill_bytes(&mut bytes);
                Self(bytes)
            }

            /// Reads 40 hexadecimal digits.
            pub fn parse(text: &str) -> Option<Self> {
                from_hex(text).map(Self)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }
    };
}

random_name! {
    /// The name that a node keeps for life, wherever it moves.
    NodeId
}

random_name! {
    /// The name that a primary shares with its replicas.
    ShardId
}

random_name! {
    /// The name of one attempt to move slots.
    MoveId
}

impl ShardId {
    /// Stands in for the shard of `primary` where nobody has told it.
    pub(crate) fn standing_in_for(primary: NodeId) -> Self {
        Self(primary.0)
    }
}

fn from_hex(text: &str) -> Option<[u8; 20]> {
    let digits: &[u8; 40] = text.as_bytes().try_into().ok()?;
    let digit = |index: usize| char::from(digits[index]).to_digit(16);
    let mut bytes = [0; 20];
    for (index, byte) in bytes.iter_mut().enumerate() {
        *byte = (digit(2 * index)? << 4 | digit(2 * index + 1)?) as u8;
    }
    Some(bytes)
}

/// The cluster's logical clock. Of two claims to a slot, the one with the higher epoch wins.
#[derive(Clone, Copy, Debug, Default, Eq, Ord, PartialEq, PartialOrd)]
pub struct Epoch(u64);

impl Epoch {
    /// The epoch of a new node.
    pub const ZERO: Self = Self(0);
    /// Clients read epochs as signed integers.
    const MAX: u64 = i64::MAX as u64;

    /// The epoch with this number, if it is in range.
    pub fn new(number: u64) -> Option<Self> {
        (number <= Self::MAX).then_some(Self(number))
    }

    pub(crate) fn parse(text: &str) -> Option<Self> {
        Self::new(text.parse().ok()?)
    }

    /// The epoch as a number.
    pub fn number(self) -> u64 {
        self.0
    }

    pub(crate) fn next(self) -> Option<Self> {
        Self::new(self.0 + 1)
    }
}

impl fmt::Display for Epoch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
