//! The keys of a slot: finding and counting them, and keeping them in step with who owns it.

use std::io;
use std::time::Instant;

use redoubt_cluster_bus::SlotSet;
use redoubt_commands::{Args, Error, Outcome, Readers};
use redoubt_keyspace::{Event, Freeing, Keyspace};
use redoubt_protocol::Slot;
use tracing::{info, warn};

use super::{DB, Node, enabled};
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::server::Server;

pub(super) const BINDINGS: Bindings = &[
    ("cluster|keyslot", keyslot),
    ("cluster|countkeysinslot", countkeysinslot),
    ("cluster|getkeysinslot", getkeysinslot),
];

pub(super) fn slot_numbered(number: i64) -> Option<Slot> {
    Slot::new(number.try_into().ok()?)
}

fn keyslot(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    enabled(&mut server.cluster)?;
    server.reply.count(Slot::of(args.bytes()?).index());
    Ok(())
}

fn countkeysinslot(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    enabled(&mut server.cluster)?;
    let slot = slot_numbered(args.integer()?).ok_or(Error::Invalid("Invalid slot"))?;
    server.reply.count(server.keyspace.databases()[DB].len_of_slot(slot));
    Ok(())
}

fn getkeysinslot(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    enabled(&mut server.cluster)?;
    let (slot, most) = slot_numbered(args.integer()?)
        .zip(usize::try_from(args.integer()?).ok())
        .ok_or(Error::Invalid("Invalid slot or number of keys"))?;
    let database = &server.keyspace.databases()[DB];
    server.reply.array(database.len_of_slot(slot).min(most));
    database.entries_in_slot(slot).take(most).for_each(|entry| server.reply.bulk(entry.key()));
    Ok(())
}

impl Node {
    /// Takes the slots that have loaded keys and no owner. Keys in the slots of other nodes are kept.
    pub(super) fn claim_loaded_slots(&mut self, keyspace: &Keyspace) -> io::Result<()> {
        let with_keys = Slot::all().filter(|&slot| keyspace.databases()[DB].len_of_slot(slot) > 0);
        let (unowned, foreign): (Vec<_>, Vec<_>) = with_keys
            .filter(|&slot| !self.view.owns(slot) && !self.view.moves().contains_key(&slot))
            .partition(|&slot| self.view.slots().owner(slot).is_none());
        if let Some(first) = foreign.first() {
            warn!(
                "Keys were loaded into {} slot(s) of other nodes, from slot {first} on. They are \
                 kept, but not served.",
                foreign.len()
            );
        }
        if unowned.is_empty() {
            return Ok(());
        }
        info!("Taking {} unassigned slot(s), since keys were loaded into them", unowned.len());
        let slots = SlotSet::from_iter(unowned);
        self.view.add_slots(slots.ranges(), Instant::now()).map_err(io::Error::other)?;
        self.save()
    }
}

/// The removal, in slices, of the keys in slots that another node has won.
#[derive(Default)]
pub(super) struct Purge {
    /// Each slot, and the SCAN cursor at which it goes on. A cursor's low bits are its slot.
    pending: Vec<(Slot, u64)>,
}

impl Purge {
    /// Works until the slice is over, and tells whether more is left.
    pub fn advance(&mut self, server: &mut Server) -> bool {
        let Server { cluster: Some(Node { view, role, .. }), keyspace, effect_log, clock, .. } =
            server
        else {
            return false;
        };
        self.pending.extend(view.poll_lost_slots().slots().map(|slot| (slot, slot.index() as u64)));
        if view.myself().primary.is_some() {
            self.pending.clear();
        }
        if self.pending.is_empty()
            || !role.has_started
            || !server.pauses.is_empty()
            || server.scripts.is_busy()
        {
            return false;
        }
        while let Some((slot, cursor)) = self.pending.pop() {
            let database = &keyspace.databases()[DB];
            if view.owns(slot)
                || view.moves().contains_key(&slot)
                || database.len_of_slot(slot) == 0
            {
                continue;
            }
            let mut keys = Vec::new();
            let next = database.scan(cursor, |entry| keys.push(entry.key().to_vec()));
            for key in &keys {
                keyspace.place(DB, key).remove(Event::Del, Freeing::Lazily);
                effect_log.add(Readers::all(), Some(DB), &[b"UNLINK", key]);
            }
            // Past its own table the cursor names another slot; then this one is looked at afresh.
            let stays = next as usize % Slot::COUNT == slot.index();
            self.pending.push((slot, if stays { next } else { slot.index() as u64 }));
            if clock.is_slice_over(clock.now(), clock.tick()) {
                break;
            }
        }
        server.finish_background_work();
        !self.pending.is_empty()
    }
}
