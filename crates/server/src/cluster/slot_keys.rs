//! The keys of a slot: finding and counting them, and claiming the slots of loaded ones.

use std::io;
use std::time::Instant;

use redoubt_cluster_bus::SlotSet;
use redoubt_commands::{Args, Error, Outcome};
use redoubt_keyspace::Keyspace;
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
            .filter(|&slot| !self.view.holds_copies(slot))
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
