//! A replica and its disk: how much of the stream is safe there, and what happens when it fails.

use std::collections::VecDeque;

use redoubt_replication::Offset;
use tracing::warn;

use crate::clients::Handle;
use crate::server::Server;

/// Beyond this many, a new mark replaces the latest, which only delays an acknowledgement.
const MAX_MARKS: usize = 64;

/// Translates positions in the append-only file to places in the stream.
#[derive(Default)]
pub(super) struct Marks {
    /// Once the file is on disk up to such a position, so is the stream up to its offset.
    pending: VecDeque<(u64, Offset)>,
    reached: Option<Offset>,
}

impl Marks {
    fn add(&mut self, position: u64, offset: Offset) {
        if self.pending.len() == MAX_MARKS
            || self.pending.back().is_some_and(|last| last.0 == position)
        {
            self.pending.pop_back();
        }
        self.pending.push_back((position, offset));
    }

    fn advance(&mut self, synced: u64) -> Option<Offset> {
        while let Some((_, offset)) = self.pending.pop_front_if(|mark| mark.0 <= synced) {
            self.reached = Some(offset);
        }
        self.reached
    }
}

impl Server {
    /// How much of the stream is on disk, if this server keeps a log. The present place is marked,
    /// so that it can be acknowledged as soon as the log is on disk that far.
    pub(super) fn offset_on_disk(&mut self) -> Option<Offset> {
        if !self.aof.is_enabled() {
            self.replication.marks = Marks::default();
            return None;
        }
        let (position, offset) = (self.aof_position(), self.replication.offset());
        self.replication.marks.add(position, offset);
        self.aof_synced().and_then(|synced| self.replication.marks.advance(synced))
    }

    /// Tells the primary, or the clients in WAITAOF. It is called outside any request.
    pub fn on_aof_synced(&mut self) {
        self.send_ack();
        self.release_ack_waiters();
    }

    /// Whether this replica takes no writes from its primary, because it could not keep them.
    pub(super) fn is_halted_by_disk(&self) -> bool {
        !self.config.replica_ignore_disk_write_errors
            && (self.aof.has_failed() || self.is_unable_to_save())
    }

    /// Whether a write of the primary's may be applied although the disk has failed. If not, the link
    /// is dropped before it, so that Sentinel and clients see that this replica is falling behind.
    #[cold]
    pub fn admit_stream_despite_disk(&mut self, link: Handle) -> bool {
        if self.is_halted_by_disk() {
            warn!(
                "This replica cannot write to its disk, and follows its primary again when it can. \
                 With replica-ignore-disk-write-errors it would go on in memory."
            );
            self.disconnect(link);
            return false;
        }
        if self.aof.has_failed() && self.aof.is_full() {
            warn!(
                "The writes that the AOF has not taken are dropped. A rewrite will restore them."
            );
            self.stop_aof();
            self.restart_aof();
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_offset_is_on_disk_only_when_its_position_is() {
        let mut marks = Marks::default();
        for (position, offset) in [(10, 100), (10, 114), (20, 200)] {
            marks.add(position, offset);
        }
        assert_eq!(
            [9, 19, 19, 20].map(|synced| marks.advance(synced)),
            [None, Some(114), Some(114), Some(200)]
        );
        (21..1000).for_each(|position| marks.add(position, position * 10));
        assert_eq!(marks.pending.len(), MAX_MARKS);
        assert!(marks.advance(998) < Some(9990) && marks.advance(999) == Some(9990));
    }
}
