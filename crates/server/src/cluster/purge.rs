//! The removal, in slices, of the keys in slots that are another node's. They are hidden meanwhile.

use redoubt_cluster_bus::SlotSet;
use redoubt_commands::Readers;
use redoubt_keyspace::{Event, Freeing, Keyspace};
use redoubt_protocol::Slot;

use super::{DB, Node};
use crate::server::Server;

#[derive(Default)]
pub(super) struct Purge {
    /// Each slot, and the SCAN cursor at which it goes on. A cursor's low bits are its slot.
    pending: Vec<(Slot, u64)>,
}

impl Purge {
    pub fn is_idle(&self) -> bool {
        self.pending.is_empty()
    }

    pub fn add(&mut self, slots: &SlotSet, keyspace: &mut Keyspace) {
        for slot in slots.slots() {
            keyspace.set_hidden(DB, slot, true);
            self.pending.push((slot, slot.index() as u64));
        }
    }
}

impl Server {
    /// Works until the slice is over, and tells whether more can be done now.
    pub(super) fn purge_slice(&mut self) -> bool {
        let Server {
            cluster: Some(Node { view, role, purge, .. }),
            keyspace,
            effect_log,
            clock,
            ..
        } = self
        else {
            return false;
        };
        if !role.has_started {
            return false;
        }
        purge.add(&view.poll_lost_slots(), keyspace);
        if purge.is_idle() || !self.pauses.is_empty() || self.scripts.is_busy() {
            return false;
        }
        let (mut names, mut ends) = (Vec::new(), Vec::new());
        while let Some((slot, cursor)) = purge.pending.pop() {
            let database = &keyspace.databases()[DB];
            if view.myself().primary.is_some()
                || view.owns(slot)
                || view.moves().contains_key(&slot)
                || database.len_of_slot(slot) == 0
            {
                keyspace.set_hidden(DB, slot, false);
                continue;
            }
            let next = database.scan(cursor, |entry| {
                names.extend_from_slice(entry.key());
                ends.push(names.len());
            });
            let mut start = 0;
            for end in ends.drain(..) {
                let key = &names[std::mem::replace(&mut start, end)..end];
                // The keys live on elsewhere, so subscribers are not told that they were deleted.
                if keyspace.place(DB, key).remove(Event::Unannounced, Freeing::Lazily) {
                    effect_log.add(Readers::all(), Some(DB), &[b"UNLINK", key]);
                }
            }
            names.clear();
            // Past its own table the cursor names another slot; then this one is looked at afresh.
            let stays = next as usize % Slot::COUNT == slot.index();
            purge.pending.push((slot, if stays { next } else { slot.index() as u64 }));
            if clock.is_slice_over(clock.now(), clock.tick()) {
                break;
            }
        }
        let has_more = !purge.is_idle();
        self.finish_background_work();
        has_more
    }
}
