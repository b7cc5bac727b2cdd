//! What can stop a job, in the words that the operator reads.

use std::io;
use std::path::PathBuf;

use redoubt_cluster_bus::{NodeId, SlotSet};

use crate::Endpoint;

/// Why a job did not finish.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The checks before the first change found these problems.
    #[error("nothing was changed, because:{}", list(.0))]
    Unfit(Vec<(Endpoint, Problem)>),
    /// What was asked for cannot be done, for this reason.
    #[error("nothing was changed, because {0}")]
    Impossible(String),
    /// A node did not do what a job that changes nothing asked of it.
    #[error("{0} {1}")]
    Node(Endpoint, Problem),
    /// A job that can be repeated did not succeed, for this reason.
    #[error("{0}")]
    Failed(String),
    /// `check` found this many problems.
    #[error("the cluster has {0} problem(s)")]
    Unhealthy(usize),
    /// This file of a backup is not as it was written.
    #[error("the backup is damaged: {0:?}: {1}")]
    Damaged(PathBuf, String),
    /// The operator did not agree to the plan.
    #[error("nothing was changed; answer yes or pass --yes to go ahead")]
    Declined,
    /// A node failed while the plan was executed.
    #[error("{0} {1}\nRun the same command again to finish the job.")]
    Interrupted(Endpoint, Problem),
    /// A job stopped midway, for this reason.
    #[error("{0}\nRun the same command again to finish the job.")]
    Unfinished(String),
    /// The nodes did not come to agree in time.
    #[error(
        "the nodes do not agree yet: {0}\nCheck that each node can reach the bus ports of the \
         others, then run the same command again."
    )]
    NoAgreement(String),
    /// The server program is not where it should be.
    #[error(
        "{0:?} does not exist. Build it beside cluster-admin with `cargo build --release` (or \
         `cargo build`, for a debug build)."
    )]
    NoServer(PathBuf),
    /// A local node's port cannot be listened on.
    #[error("port {0} is not free: {1}\nStop what uses it, or choose another --base-port.")]
    PortTaken(u16, io::Error),
    /// This file of a local node was made for another port.
    #[error("{0:?} is for other ports. Give the --base-port of the first run, or another --dir.")]
    OtherPorts(PathBuf),
    /// A local node ended when it should not have.
    #[error("the node at {endpoint} {how}. The end of its log:{log}")]
    NodeEnded {
        /// Which node.
        endpoint: Endpoint,
        /// In what way.
        how: String,
        /// Its last lines.
        log: String,
    },
    /// The system refused to do this.
    #[error("cannot {0}: {1}")]
    System(String, io::Error),
}

impl Error {
    /// What the program exits with.
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Interrupted(..) | Self::Unfinished(_) | Self::NoAgreement(_) => 3,
            Self::Unhealthy(_) => 4,
            _ => 1,
        }
    }

    pub(crate) fn unfit(endpoint: &Endpoint) -> impl FnOnce(Problem) -> Self + use<> {
        let endpoint = endpoint.clone();
        |problem| Self::Unfit(vec![(endpoint, problem)])
    }

    pub(crate) fn node(endpoint: &Endpoint) -> impl FnOnce(Problem) -> Self + use<> {
        let endpoint = endpoint.clone();
        |problem| Self::Node(endpoint, problem)
    }

    pub(crate) fn interrupted(endpoint: &Endpoint) -> impl FnOnce(Problem) -> Self + use<> {
        let endpoint = endpoint.clone();
        |problem| Self::Interrupted(endpoint, problem)
    }

    pub(crate) fn system(what: impl Into<String>) -> impl FnOnce(io::Error) -> Self {
        |error| Self::System(what.into(), error)
    }
}

fn list(problems: &[(Endpoint, Problem)]) -> String {
    problems.iter().map(|(endpoint, problem)| format!("\n  {endpoint} {problem}")).collect()
}

/// What is wrong with one node. It reads on from the node's address.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Problem {
    /// The connection failed or timed out.
    #[error("is unreachable: {0}")]
    Unreachable(String),
    /// It has not read its data yet.
    #[error("is loading its data")]
    Loading,
    /// It answers, but should get no clients, for this reason.
    #[error("is not ready: {0}")]
    NotReady(&'static str),
    /// Another node answers at a member's address.
    #[error("is now another node, {0}")]
    Replaced(NodeId),
    /// No password was given.
    #[error("needs a password: pass --password or --password-file, or set REDISCLI_AUTH")]
    NeedsPassword,
    /// It refused `AUTH` with this error.
    #[error("refused the user or password: {0}")]
    WrongPassword(String),
    /// It runs standalone.
    #[error("is not in cluster mode: start it with --cluster-enabled yes")]
    NotInClusterMode,
    /// It refused this command with this error.
    #[error("refused {0}: {1}")]
    Refused(String, String),
    /// Its reply to this command makes no sense.
    #[error("gave an unexpected reply to {0}: {1}")]
    Unexpected(&'static str, String),
    /// It holds this many keys.
    #[error("is not empty: it holds {0} key(s)")]
    NotEmpty(u64),
    /// It knows this node, which is not among those given.
    #[error("is already in a cluster: it knows node {0}")]
    InAnotherCluster(NodeId),
    /// It replicates this node.
    #[error("is already in a cluster: it is a replica of node {0}")]
    Replica(NodeId),
    /// It owns or moves slots that the plan would not give it.
    #[error("already has slots that do not fit the plan: {0}")]
    OtherSlots(SlotSet),
    /// It was given twice, or was started from a copy of the other's `nodes.conf`.
    #[error("is the same node as {0}")]
    SameAs(Endpoint),
}

impl Problem {
    /// Whether a node that is starting has this problem for a while.
    pub(crate) fn may_pass(&self) -> bool {
        matches!(self, Self::Unreachable(_) | Self::Loading)
    }
}

impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Self {
        Self::Unreachable(error.to_string())
    }
}
