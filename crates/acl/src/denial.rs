//! Why something is refused.

/// What a client lacked. Of the reasons that several selectors give, the greatest is reported.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Reason {
    /// The right to the command.
    Command,
    /// The right to a key.
    Key,
    /// The right to a channel.
    Channel,
    /// A user's password.
    Auth,
}

impl Reason {
    /// Its name in ACL LOG.
    pub fn name(self) -> &'static str {
        match self {
            Self::Command => "command",
            Self::Key => "key",
            Self::Channel => "channel",
            Self::Auth => "auth",
        }
    }
}

/// A request that a user may not make.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Denial<'a> {
    /// What kind of right is missing.
    pub reason: Reason,
    /// The full name of the command, or the key or channel.
    pub object: &'a [u8],
    /// How many keys or channels were allowed before this one.
    pub(crate) passed: usize,
}

impl Denial<'_> {
    /// The explanation for an administrator, which names the user and the object.
    pub fn explain(&self, user: &[u8]) -> Vec<u8> {
        let verb: &[u8] = if self.reason == Reason::Command { b"run" } else { b"access" };
        let (object, kind) = (self.object, self.reason.name().as_bytes());
        [b"User ", user, b" has no permissions to ", verb, b" the '", object, b"' ", kind].concat()
    }

    /// The explanation for the client that was refused, which names no key or channel.
    pub fn explain_briefly(&self, user: &[u8]) -> Vec<u8> {
        match self.reason {
            Reason::Command => self.explain(user),
            reason => format!("No permissions to access a {}", reason.name()).into_bytes(),
        }
    }
}
