//! Why a command or a line of sentinel.conf is refused.

/// It displays as Redis's reply, with its code.
#[derive(Clone, Debug, Eq, PartialEq, thiserror::Error)]
pub enum Error {
    /// No primary has this name.
    #[error("ERR No such master with that name")]
    NoSuchPrimary,
    /// This Sentinel is already failing the primary over.
    #[error("INPROG Failover already in progress")]
    InProgress,
    /// No replica can be promoted.
    #[error("NOGOODSLAVE No suitable replica to promote")]
    NoGoodReplica,
    /// Too few Sentinels are reachable.
    #[error("NOQUORUM {0}")]
    NoQuorum(String),
    /// An argument is wrong.
    #[error("ERR {0}")]
    Invalid(String),
}

impl Error {
    pub(crate) fn invalid(cause: impl Into<String>) -> Self {
        Self::Invalid(cause.into())
    }
}
