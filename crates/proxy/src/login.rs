//! Whose rights a connection to a node has.
//!
//! The proxy knows no users. A client's commands travel only on connections that are logged in with
//! the very words which that client gave, so the nodes apply their own rules to each command.
//!
//! A connection stays logged in when its password changes, so its being open proves nothing about
//! a newcomer. Before a client first uses a shared connection, [`Login::proof`] is therefore sent on
//! it once more, and must succeed. The client then has what a connection of its own, opened at that
//! moment, would have. A node closes the connections of a user that is deleted, and every proof
//! ends with its connection.

use std::sync::LazyLock;

use redoubt_protocol::{Version, encode_command};

/// A node closes a connection that sends a longer word before it has logged in.
pub const MAX_WORD: usize = 16 * 1024;

/// The arguments of `AUTH`, if any, and the protocol. Clients share connections if these are equal.
#[derive(Clone, Default, Eq, Hash, PartialEq)]
pub struct Login {
    words: Vec<Vec<u8>>,
    is_resp3: bool,
}

/// A node's answer to a proof.
#[derive(Clone, Copy, Eq, PartialEq)]
pub enum Verdict {
    Accepted,
    Denied,
    /// The node turns the connection away, whoever it is for.
    Unavailable,
}

impl Verdict {
    pub fn of(reply: &[u8]) -> Self {
        if reply.starts_with(b"+") {
            Self::Accepted
        } else if reply.starts_with(b"-WRONGPASS") || reply.starts_with(b"-ERR AUTH") {
            Self::Denied
        } else {
            Self::Unavailable
        }
    }
}

impl Login {
    pub fn new(words: &[&[u8]]) -> Self {
        Self { words: words.iter().map(|word| word.to_vec()).collect(), is_resp3: false }
    }

    pub fn speaking(self, version: Version) -> Self {
        Self { is_resp3: version == Version::Resp3, ..self }
    }

    /// The same login in a form that fails unless the default user has a password, if there is one.
    /// That user takes any password while it has none, except from an `AUTH` that leaves it unnamed.
    pub fn protected(mut self) -> Option<Self> {
        if matches!(&self.words[..], [user, _] if user == b"default") {
            self.words.remove(0);
        }
        (!self.is_anonymous()).then_some(self)
    }

    pub fn is_anonymous(&self) -> bool {
        self.words.is_empty()
    }

    pub fn version(&self) -> Version {
        if self.is_resp3 { Version::Resp3 } else { Version::Resp2 }
    }

    /// Appends a command that succeeds if a new connection could have this login now.
    pub fn proof(&self, output: &mut Vec<u8>) {
        static NO_PASSWORD: LazyLock<String> = LazyLock::new(|| rand::random::<u128>().to_string());
        if self.is_anonymous() {
            return encode_command(output, &["AUTH", "default", NO_PASSWORD.as_str()]);
        }
        let words = self.words.iter().map(Vec::as_slice);
        encode_command(output, &[&b"AUTH"[..]].into_iter().chain(words).collect::<Vec<_>>());
    }

    /// Appends the command that chooses the protocol.
    pub fn hello(&self, output: &mut Vec<u8>) {
        encode_command(output, &["HELLO", if self.is_resp3 { "3" } else { "2" }]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn protected_mode_leaves_no_way_to_a_default_user_without_a_password() {
        let words =
            |words: &[&[u8]]| Login::new(words).protected().map(|login| login.words.join(&b' '));
        assert_eq!(words(&[]), None);
        assert_eq!(words(&[b"default", b"any"]).unwrap(), b"any");
        assert_eq!(words(&[b"default"]).unwrap(), b"default");
        assert_eq!(words(&[b"app", b"secret"]).unwrap(), b"app secret");
    }
}
