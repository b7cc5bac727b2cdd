//! The recent refusals, as ACL LOG shows them.

use std::collections::VecDeque;

use crate::denial::Reason;

/// A refusal is counted with a like one that is at most this old, and among this many latest.
const GROUPING_MILLIS: i64 = 60_000;
const GROUPING_ENTRIES: usize = 10;
/// The most bytes that an entry keeps of a key, channel or user name.
const MAX_TEXT: usize = 4096;

/// Where a request was made.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Context {
    /// By itself.
    TopLevel,
    /// In a transaction.
    Multi,
    /// In a script or function.
    Lua,
}

impl Context {
    /// Its name in ACL LOG.
    pub fn name(self) -> &'static str {
        match self {
            Self::TopLevel => "toplevel",
            Self::Multi => "multi",
            Self::Lua => "lua",
        }
    }
}

/// What makes two refusals alike.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Incident {
    /// What was lacking.
    pub reason: Reason,
    /// Where the request was made.
    pub context: Context,
    /// The command, key or channel.
    pub object: Vec<u8>,
    /// The user that was refused, or that somebody failed to become.
    pub username: Vec<u8>,
}

impl Incident {
    /// Copies the start of `object` and `username`.
    pub fn new(reason: Reason, context: Context, object: &[u8], username: &[u8]) -> Self {
        let clip = |text: &[u8]| text[..text.len().min(MAX_TEXT)].to_vec();
        Self { reason, context, object: clip(object), username: clip(username) }
    }
}

/// One or more like refusals.
#[derive(Debug)]
pub struct Entry {
    /// Counts entries from the server's start.
    pub id: u64,
    /// What was refused.
    pub incident: Incident,
    /// How often.
    pub count: u64,
    /// The Unix time of the first, in milliseconds.
    pub created: i64,
    /// The Unix time of the latest, in milliseconds.
    pub updated: i64,
    /// The client of the latest, as CLIENT LIST described it.
    pub client: String,
}

/// Entries, latest first.
#[derive(Debug, Default)]
pub struct Log {
    entries: VecDeque<Entry>,
    next_id: u64,
}

impl Log {
    /// Records a refusal at the Unix time `now`, and keeps at most `max_len` entries.
    pub fn record(&mut self, incident: Incident, client: String, now: i64, max_len: usize) {
        let like = self.entries.iter().take(GROUPING_ENTRIES).position(|entry| {
            entry.incident == incident && (now - entry.updated).abs() <= GROUPING_MILLIS
        });
        let (id, count, created) = match like.and_then(|at| self.entries.remove(at)) {
            Some(earlier) => (earlier.id, earlier.count + 1, earlier.created),
            None => {
                self.next_id += 1;
                (self.next_id - 1, 1, now)
            }
        };
        self.entries.push_front(Entry { id, incident, count, created, updated: now, client });
        self.entries.truncate(max_len);
    }

    /// Latest first.
    pub fn entries(&self) -> impl ExactSizeIterator<Item = &Entry> {
        self.entries.iter()
    }

    /// Forgets every entry.
    pub fn clear(&mut self) {
        self.entries.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn like_refusals_within_a_minute_share_an_entry() {
        let mut log = Log::default();
        for (key, now) in [("a", 0), ("b", 1), ("a", 60_000), ("b", 60_002)] {
            let incident = Incident::new(Reason::Key, Context::TopLevel, key.as_bytes(), b"u");
            log.record(incident, String::new(), now, 2);
        }
        let entries: Vec<_> = log
            .entries()
            .map(|entry| (entry.id, entry.count, entry.created, entry.updated))
            .collect();
        assert_eq!(entries, [(2, 1, 60_002, 60_002), (0, 2, 0, 60_000)]);
    }
}
