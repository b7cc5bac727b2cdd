//! The errors that the proxy gives in place of a node's reply.

use std::borrow::Cow;

/// Why a client's command has no reply from a node.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Fault {
    /// The connection ended after the command was sent.
    InDoubt,
    /// No node took the command in time, most recently for this reason.
    TimedOut(&'static str),
    /// To repeat the command would put it after a later one.
    Overtaken,
    /// A node refuses the login that the client once proved.
    Revoked,
    /// The keys are in several slots, and must not be.
    CrossSlot,
}

impl Fault {
    pub fn text(self) -> Cow<'static, str> {
        Cow::Borrowed(match self {
            Self::InDoubt => {
                "INDOUBT The connection to the node was lost: the command may or may not have run"
            }
            Self::TimedOut(cause) => {
                return format!("CLUSTERDOWN The command did not run: {cause}").into();
            }
            Self::Overtaken => {
                "TRYAGAIN The command did not run, and a later one on the same key may have"
            }
            Self::Revoked => "NOAUTH The cluster no longer accepts the login of this connection",
            Self::CrossSlot => "CROSSSLOT Keys in request don't hash to the same slot",
        })
    }

    /// As a reply.
    pub fn encoded(self) -> Vec<u8> {
        format!("-{}\r\n", self.text()).into_bytes()
    }
}
