//! A connection to each of the two servers.

use redoubt_harness::{Connection, Frame, Server};

use crate::history::History;

/// Two connections that are sent the same commands.
pub struct Pair {
    pub ours: Connection,
    pub peer: Connection,
    pub history: History,
    /// Ours is a proxy for a cluster, which has one database and refuses some requests.
    pub is_proxied: bool,
}

impl Pair {
    /// Connects to both servers.
    pub fn connect(ours: &Server, peer: &Server) -> Self {
        Self {
            ours: ours.connect(),
            peer: peer.connect(),
            history: History::default(),
            is_proxied: false,
        }
    }

    /// Our reply and the peer's. A server that has died gives an error, so the failure has its seed.
    pub fn ask(&mut self, args: &[&[u8]]) -> (Frame, Frame) {
        self.ours.send_args(args);
        self.peer.send_args(args);
        let receive = |connection: &mut Connection| {
            connection.try_receive().unwrap_or_else(|| Frame::Error("(connection closed)".into()))
        };
        (receive(&mut self.ours), receive(&mut self.peer))
    }

    /// Like [`Self::tell`], but the peer is not told what a proxy refuses for its cluster's sake.
    pub fn offer(&mut self, args: &[&[u8]]) -> Option<(Frame, Frame)> {
        const REASONS: [&str; 4] = [
            "crossslot",
            "db index is out of range",
            "the proxy does not support",
            "in cluster mode",
        ];
        if !self.is_proxied {
            return Some(self.tell(args));
        }
        let ours = self.ours.call(args);
        if let Frame::Error(text) = &ours
            && REASONS.iter().any(|reason| text.to_lowercase().contains(reason))
        {
            return None;
        }
        self.history.record(args);
        Some((ours, self.peer.call(args)))
    }

    /// Like [`Self::ask`], for a command that may change something: the history keeps it.
    pub fn tell(&mut self, args: &[&[u8]]) -> (Frame, Frame) {
        let replies = self.ask(args);
        if !matches!(replies, (Frame::Error(_), Frame::Error(_))) {
            self.history.record(args);
        }
        replies
    }
}
