//! The commands and their arguments.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{ArgGroup, Parser, ValueEnum, value_parser};
use clap_complete::Shell;
use redoubt_admin::{Endpoint, NodeName, Slots, Weight, local};

use crate::options::{Change, Common, Moves, Source};

const NOTES: &str = "\
EXISTING is the HOST:PORT of any node of the cluster. A NODE is a HOST:PORT as `status` shows it, a
node's ID, or the start of one.

Exit codes: 0 done, 1 failed or declined, 2 wrong usage, 3 stopped midway (run it again), 4 `check`
found problems.";

/// Creates and runs Redoubt clusters.
#[derive(Parser)]
#[command(name = "cluster-admin", version, after_help = NOTES)]
pub enum Command {
    /// Make a cluster of running, empty nodes, or finish making one
    Create {
        /// The nodes; each primary gets an even share of the slots
        #[arg(required = true, value_name = "HOST:PORT")]
        nodes: Vec<Endpoint>,
        /// Give each primary this many replicas, on other hosts where possible
        #[arg(long, value_name = "N", default_value_t = 0)]
        replicas: usize,
        /// Wait this long for nodes that are still starting
        #[arg(long, value_name = "SECONDS", default_value_t = 0)]
        wait: u64,
        #[command(flatten)]
        change: Change,
    },
    /// Add an empty node, as a primary without slots or as a replica
    AddNode {
        /// The node to add, as HOST:PORT
        new: Endpoint,
        /// Any node of the cluster, as HOST:PORT
        existing: Endpoint,
        /// Make it a replica of this primary
        #[arg(long, value_name = "NODE")]
        replica_of: Option<NodeName>,
        #[command(flatten)]
        change: Change,
    },
    /// Move a node's slots and replicas to the others, and remove it
    DelNode {
        /// Any node of the cluster, as HOST:PORT
        existing: Endpoint,
        /// The node to remove, by its ID or address
        node: NodeName,
        /// If it is down and has slots, give up their keys and serve them empty
        #[arg(long)]
        abandon_slots: bool,
        #[command(flatten)]
        moves: Moves,
    },
    /// Move slots to a primary
    #[command(group = ArgGroup::new("which").required(true).multiple(true))]
    Reshard {
        /// Any node of the cluster, as HOST:PORT
        existing: Endpoint,
        /// The primary that gets the slots
        #[arg(long, value_name = "NODE")]
        to: NodeName,
        /// Move these slots, like 0-99,200
        #[arg(long, group = "which", conflicts_with_all = ["total", "from"])]
        slots: Option<Slots>,
        /// Move slots until it has this many, taking from those that have most
        #[arg(long, value_name = "N", group = "which", value_parser = value_parser!(u16).range(..=16384))]
        total: Option<u16>,
        /// Take only from these primaries; without --total, take all that they have
        #[arg(long, value_name = "NODE", group = "which", value_delimiter = ',')]
        from: Vec<NodeName>,
        #[command(flatten)]
        moves: Moves,
    },
    /// Give every primary its share, with the fewest moves
    Rebalance {
        /// Any node of the cluster, as HOST:PORT
        existing: Endpoint,
        /// A primary's share, against 1 for the others; 0 empties it
        #[arg(long, value_name = "NODE=WEIGHT", value_delimiter = ',')]
        weight: Vec<Weight>,
        /// What to even out
        #[arg(long, value_enum, default_value_t = By::Slots)]
        by: By,
        #[command(flatten)]
        moves: Moves,
    },
    /// Make a replica the primary of its shard
    Failover {
        /// The replica, as HOST:PORT
        replica: Endpoint,
        /// Do without its primary, and lose the writes that it has not received
        #[arg(long)]
        force: bool,
        /// Do without a vote too
        #[arg(long, conflicts_with = "force")]
        takeover: bool,
        #[command(flatten)]
        change: Change,
    },
    /// List what is wrong with a cluster
    Check {
        /// Any node of the cluster, as HOST:PORT
        existing: Endpoint,
        #[command(flatten)]
        common: Common,
    },
    /// Finish half-done slot moves, and assign slots that have no owner
    Fix {
        /// Any node of the cluster, as HOST:PORT
        existing: Endpoint,
        #[command(flatten)]
        change: Change,
    },
    /// Show the shards, their load and their replicas' lag
    Status {
        /// Any node of the cluster, as HOST:PORT
        existing: Endpoint,
        /// Show it again every second
        #[arg(long)]
        watch: bool,
        #[command(flatten)]
        common: Common,
    },
    /// Send a command to every node
    Call {
        /// Any node of the cluster, as HOST:PORT
        existing: Endpoint,
        /// The command and its arguments; options go before it
        #[arg(required = true, trailing_var_arg = true)]
        command: Vec<OsString>,
        /// Only to the primaries
        #[arg(long)]
        primaries: bool,
        /// Only to the replicas
        #[arg(long, conflicts_with = "primaries")]
        replicas: bool,
        #[command(flatten)]
        common: Common,
    },
    /// Tell whether a server or Sentinel answers, for health checks
    Ping {
        /// The server or Sentinel
        #[arg(value_name = "HOST:PORT")]
        node: Endpoint,
        /// Require that it has loaded, that a replica's link is up, and that its cluster is up
        #[arg(long)]
        ready: bool,
        #[command(flatten)]
        common: Common,
    },
    /// Copy a live server or cluster in, and follow its writes until the cutover
    Import {
        /// The Redis, Valkey or Redoubt server, or any node of the cluster, to copy
        #[arg(value_name = "SOURCE")]
        from: Endpoint,
        /// The server, or any node of the cluster, that gets the data
        target: Endpoint,
        /// Delete what the target holds
        #[arg(long)]
        replace: bool,
        /// Cut over as soon as the copy has caught up, instead of at `cutover` or SIGUSR1
        #[arg(long)]
        once: bool,
        #[command(flatten)]
        change: Change,
        #[command(flatten)]
        source: Source,
    },
    /// Save a snapshot of a server, or of each shard of a cluster
    Backup {
        /// The server, or any node of the cluster
        #[arg(value_name = "HOST:PORT")]
        source: Endpoint,
        /// The folder of backups, in which this one gets a folder
        #[arg(long, value_name = "DIR")]
        to: PathBuf,
        /// Then delete old backups, but keep the last of each of this many hours
        #[arg(long, value_name = "N")]
        keep_hourly: Option<usize>,
        /// Then delete old backups, but keep the last of each of this many days
        #[arg(long, value_name = "N")]
        keep_daily: Option<usize>,
        #[command(flatten)]
        common: Common,
    },
    /// Load a backup into a server, or a cluster of any shape
    Restore {
        /// The server, or any node of the cluster
        #[arg(value_name = "HOST:PORT")]
        target: Endpoint,
        /// A backup, or a folder of backups for its newest
        #[arg(long, value_name = "DIR")]
        from: PathBuf,
        /// Delete what the target holds
        #[arg(long)]
        replace: bool,
        #[command(flatten)]
        change: Change,
    },
    /// Run a cluster of three shards, each with a replica, on this machine until Ctrl-C
    Local {
        /// The first node's port; the others take the next five
        #[arg(long, value_name = "PORT", default_value_t = 7000)]
        #[arg(value_parser = value_parser!(u16).range(1..=i64::from(local::MAX_BASE_PORT)))]
        base_port: u16,
        /// Keep the data here, and resume the cluster that is here [default: a temporary folder]
        #[arg(long)]
        dir: Option<PathBuf>,
        /// Run a primary, two replicas and three Sentinels instead
        #[arg(long)]
        sentinel: bool,
    },
    /// Print the script that makes a shell complete these commands
    Completions {
        /// The shell
        shell: Shell,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum By {
    Slots,
    Keys,
}

impl Command {
    pub fn common(&self) -> Option<&Common> {
        match self {
            Self::Create { change, .. }
            | Self::AddNode { change, .. }
            | Self::Failover { change, .. }
            | Self::Fix { change, .. }
            | Self::Import { change, .. }
            | Self::Restore { change, .. } => Some(&change.common),
            Self::DelNode { moves, .. }
            | Self::Reshard { moves, .. }
            | Self::Rebalance { moves, .. } => Some(&moves.change.common),
            Self::Check { common, .. }
            | Self::Status { common, .. }
            | Self::Call { common, .. }
            | Self::Ping { common, .. }
            | Self::Backup { common, .. } => Some(common),
            Self::Local { .. } | Self::Completions { .. } => None,
        }
    }
}
