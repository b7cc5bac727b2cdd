//! What the server knows about one connection.

use std::fmt;
use std::net::SocketAddr;
use std::os::fd::RawFd;
use std::path::PathBuf;
use std::rc::Rc;
use std::task::Waker;

use redoubt_acl::User;
use redoubt_commands::table::Command;
use redoubt_config::{OutputLimit, OutputLimits, Permission};
use redoubt_io_threads::Unsent;
use redoubt_protocol::Version;
use redoubt_replication::Offset;

use crate::caching::Tracker;
use crate::clock::Tick;
use crate::net::Output;
use crate::replication::{Role, Wishes};
use crate::scripts::DebugMode;
use crate::transactions::{Transaction, Watch};
use crate::waiting::Wait;

/// The id of a client that has no connection.
pub(crate) const INTERNAL_ID: u64 = u64::MAX;

/// One end of a connection.
#[derive(Clone, Debug)]
pub(crate) enum Address {
    Tcp(SocketAddr),
    Unix(PathBuf),
}

impl Address {
    /// Whether it is on this machine.
    pub fn is_local(&self) -> bool {
        match self {
            Self::Tcp(address) => address.ip().to_canonical().is_loopback(),
            Self::Unix(_) => true,
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(address) => address.fmt(f),
            Self::Unix(path) => write!(f, "{}:0", path.display()),
        }
    }
}

/// Where a connection comes from.
#[derive(Clone, Debug)]
pub(crate) struct Origin {
    pub peer: Address,
    pub local: Address,
    pub fd: RawFd,
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Phase {
    Open,
    /// It runs no more commands, and closes once its replies are sent.
    Draining,
    /// The server has forgotten it, and its task is about to end.
    Closed,
}

/// What CLIENT REPLY has asked for.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub(crate) enum ReplyMode {
    #[default]
    On,
    Off,
    /// The reply to the running command is dropped, and so is the next.
    SkipNext,
    /// The reply to the running or coming command is dropped.
    Skip,
}

impl ReplyMode {
    /// Moves on to the next command, and tells whether the one that has ended gets its reply.
    pub fn advance(&mut self) -> bool {
        let next = match *self {
            Self::SkipNext => Self::Skip,
            Self::Skip => Self::On,
            mode => mode,
        };
        std::mem::replace(self, next) == Self::On
    }
}

/// What a client can set about itself, and RESET sets back.
#[derive(Default)]
pub(crate) struct Session {
    pub db: usize,
    pub version: Version,
    pub authenticated: bool,
    /// `None` for a client that the server has made itself, which no rule binds.
    pub user: Option<Rc<User>>,
    /// Whether it has logged in as a user whose requests need no check.
    pub may_do_everything: bool,
    pub name: String,
    pub reply_mode: ReplyMode,
    pub no_evict: bool,
    pub no_touch: bool,
    pub reads_from_replicas: bool,
    /// Whether it has said ASKING for the request or the transaction that it is in.
    pub is_asking: bool,
    pub debug_mode: DebugMode,
}

pub(crate) struct Client {
    pub id: u64,
    pub origin: Origin,
    pub phase: Phase,
    pub session: Session,
    pub role: Role,
    /// What it has said with REPLCONF, until it becomes a replica.
    pub wishes: Option<Box<Wishes>>,
    /// The places in the stream and in the append-only file after its last write.
    pub written_offset: Offset,
    pub written_position: u64,
    pub wait: Option<Wait>,
    pub transaction: Option<Box<Transaction>>,
    pub watch: Watch,
    pub is_subscriber: bool,
    pub is_monitor: bool,
    pub tracker: Option<Box<Tracker>>,
    /// Whether its input may hold whole requests.
    pub has_backlog: bool,
    /// Its share of the total that `maxmemory-clients` limits.
    pub accounted_memory: usize,
    pub lib_name: String,
    pub lib_version: String,
    pub created: Tick,
    pub last_active: Tick,
    pub last_command: Option<&'static Command>,
    /// The bytes received but not yet run, and the size of the buffer that holds them.
    pub input_len: usize,
    pub input_capacity: usize,
    /// How many of those bytes come before an argument that is still arriving.
    pub input_parsed: usize,
    pub output: Output,
    /// The output that is with an I/O thread, if one serves it.
    pub piped: Option<Unsent>,
    /// Since when the output has been above its soft limit.
    pub over_soft_limit: Option<Tick>,
    /// Wakes the connection's task.
    pub waker: Waker,
}

impl Client {
    pub fn new(id: u64, origin: Origin, authenticated: bool, now: Tick) -> Self {
        Self {
            id,
            origin,
            phase: Phase::Open,
            session: Session { authenticated, ..Session::default() },
            role: Role::Client,
            wishes: None,
            written_offset: 0,
            written_position: 0,
            wait: None,
            transaction: None,
            watch: Watch::default(),
            is_subscriber: false,
            is_monitor: false,
            tracker: None,
            has_backlog: false,
            accounted_memory: 0,
            lib_name: String::new(),
            lib_version: String::new(),
            created: now,
            last_active: now,
            last_command: None,
            input_len: 0,
            input_capacity: 0,
            input_parsed: 0,
            output: Output::default(),
            piped: None,
            over_soft_limit: None,
            waker: Waker::noop().clone(),
        }
    }

    /// Whether its commands have been run before: by a primary, or by the writer of the log.
    pub fn is_replaying(&self) -> bool {
        self.is_primary() || self.id == INTERNAL_ID
    }

    /// Whether an `enable-*` option admits this client.
    pub fn is_permitted(&self, permission: Permission) -> bool {
        permission == Permission::Yes
            || (permission == Permission::Local && self.origin.peer.is_local())
    }

    #[inline]
    pub fn output_limit(&self, limits: &OutputLimits) -> OutputLimit {
        match self.role {
            Role::Client if self.is_subscriber => limits.pubsub,
            Role::Client if self.is_monitor => limits.replica,
            Role::Client => limits.normal,
            // A replica's limit is on its part of the backlog, not on its queue.
            Role::Primary | Role::Replica(_) => OutputLimit::default(),
        }
    }

    /// The bytes of the commands that it has queued since MULTI.
    #[inline]
    pub fn queued_bytes(&self) -> usize {
        self.transaction.as_ref().map_or(0, |transaction| transaction.bytes)
    }

    /// The bytes of the arguments of the command that it waits in.
    pub fn waiting_bytes(&self) -> usize {
        self.wait.as_ref().map_or(0, Wait::argument_bytes)
    }

    /// The id of the client that gets its invalidations: 0 for itself, and -1 if it is not tracked.
    pub fn redirect_number(&self) -> i64 {
        self.tracker.as_ref().map_or(-1, |tracker| tracker.redirect.unwrap_or(0) as i64)
    }
}
