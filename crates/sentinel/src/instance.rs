//! What is known of one server or other Sentinel.

use crate::context::Context;
use crate::link::Link;
use crate::report::Report;
use crate::{Address, Epoch, Millis};

pub(crate) struct Instance {
    pub address: Address,
    pub commands: Link,
    /// The subscription to hellos, which only servers have.
    pub hellos: Link,
    pub health: Health,
    pub sent: Sent,
    /// Of a server.
    pub server: ServerState,
    /// Of a Sentinel.
    pub peer: PeerState,
}

pub(crate) struct Health {
    /// Since when a good reply to PING has been owed, or the link has been lost.
    pub silent_since: Option<Millis>,
    pub last_reply: Millis,
    pub last_good_reply: Millis,
    /// When anything last arrived on the subscription.
    pub last_message: Millis,
    /// Since when it has been subjectively down.
    pub down_since: Option<Millis>,
    /// When it was last found to be up again.
    pub up_since: Millis,
    pub was_told_to_kill_script: bool,
}

/// When each periodic command last left. `None` makes it due.
#[derive(Default)]
pub(crate) struct Sent {
    pub ping: Option<Millis>,
    pub info: Option<Millis>,
    pub hello: Option<Millis>,
    pub question: Option<Millis>,
}

pub(crate) struct ServerState {
    pub report: Report,
    pub info: Option<String>,
    /// When the INFO that gave the report was sent.
    pub reported_at: Option<Millis>,
    /// Since when it has had its role and its upstream.
    pub role_since: Millis,
    /// Whether it has been seen as a replica since it last was the primary.
    pub has_followed: bool,
    /// When a restart was noticed, until the server answers PONG.
    pub rebooted_at: Option<Millis>,
    pub repointing: Repointing,
}

/// How far a replica has come in following a new primary.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Repointing {
    Waiting,
    Sent(Millis),
    Syncing,
    Done,
}

#[derive(Default)]
pub(crate) struct PeerState {
    pub id: String,
    pub last_hello: Millis,
    /// When it said that the primary is down, unless it has since said otherwise.
    pub said_down_at: Option<Millis>,
    /// Its latest vote.
    pub vote: Option<(String, Epoch)>,
    /// The latest epoch in which it answered a request for its vote.
    pub answered_in: Epoch,
    /// The latest epoch in which its vote was requested.
    pub asked_in: Epoch,
}

impl Instance {
    pub fn server(address: Address, is_primary: bool, now: Millis) -> Self {
        Self {
            address,
            commands: Link::default(),
            hellos: Link::default(),
            health: Health {
                silent_since: Some(now),
                last_reply: now,
                last_good_reply: now,
                last_message: now,
                down_since: None,
                up_since: now,
                was_told_to_kill_script: false,
            },
            sent: Sent::default(),
            server: ServerState {
                report: Report::assumed(is_primary),
                info: None,
                reported_at: None,
                role_since: now,
                has_followed: false,
                rebooted_at: None,
                repointing: Repointing::Done,
            },
            peer: PeerState::default(),
        }
    }

    pub fn sentinel(address: Address, id: String, now: Millis) -> Self {
        let peer = PeerState { id, last_hello: now, ..PeerState::default() };
        Self { peer, ..Self::server(address, false, now) }
    }

    pub fn is_down(&self) -> bool {
        self.health.down_since.is_some()
    }

    pub fn is_reachable(&self) -> bool {
        !self.is_down() && self.commands.is_open()
    }

    /// Whether its report was asked for at `moment` or later.
    pub fn has_reported_since(&self, moment: Millis) -> bool {
        self.server.reported_at.is_some_and(|at| at >= moment)
    }

    /// Whether it says that it replicates from `primary`.
    pub fn follows(&self, cx: &Context, primary: &Address) -> bool {
        let upstream = self.server.report.upstream.as_ref();
        upstream.is_some_and(|upstream| cx.names.same(upstream, primary))
    }

    /// Closes both links. If the instance is kept, they are dialed again at once.
    pub fn hang_up(&mut self, cx: &mut Context) {
        self.commands.replace(cx);
        self.hellos.replace(cx);
    }
}
