//! The effects of the writes to slots that are being exported.

use std::mem;

use bytes::Bytes;
use redoubt_cluster_bus::{MAX_CHUNK_BYTES, SlotSet};
use redoubt_commands::Readers;
use redoubt_commands::table::{Command, Index};
use redoubt_protocol::{Parsed, RequestLimits, RequestParser, Slot};

use crate::server::Server;

/// The log holds what this server has accepted already.
pub(super) const ANY_SIZE: RequestLimits =
    RequestLimits { max_bulk_len: u32::MAX as usize, authenticated: true };

/// The effects that have yet to be sent, in chunks.
pub(super) struct Outbox {
    slots: SlotSet,
    full: Vec<Bytes>,
    open: Vec<u8>,
}

impl Outbox {
    pub fn new(slots: SlotSet) -> Self {
        Self { slots, full: Vec::new(), open: Vec::new() }
    }

    pub fn bytes(&self) -> usize {
        self.full.len() * MAX_CHUNK_BYTES + self.open.len()
    }

    /// All that it has, which ends with a whole effect.
    pub fn take(&mut self) -> Vec<Bytes> {
        let open = Some(mem::take(&mut self.open)).filter(|open| !open.is_empty());
        self.full.drain(..).chain(open.map(Bytes::from)).collect()
    }

    /// Keeps those of `effects` that concern the slots. MULTI and EXEC are left out, since nobody
    /// sees the keys at the target before it has all effects.
    fn sift(&mut self, mut effects: &[u8], index: &Index) {
        let mut args = Vec::new();
        while let Ok(Parsed::Array { len }) =
            RequestParser::default().parse(effects, ANY_SIZE, &mut args)
        {
            let slot = index.resolve(&args).and_then(|command| slot_of(command, &args));
            if slot.is_some_and(|slot| self.slots.contains(slot)) {
                self.push(&effects[..len]);
            }
            effects = &effects[len..];
            args.clear();
        }
    }

    fn push(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let (now, later) = bytes.split_at(bytes.len().min(MAX_CHUNK_BYTES - self.open.len()));
            self.open.extend_from_slice(now);
            if self.open.len() == MAX_CHUNK_BYTES {
                self.full.push(mem::take(&mut self.open).into());
            }
            bytes = later;
        }
    }
}

/// The slot of an effect that has keys. All of them are in one.
pub(super) fn slot_of(command: &Command, args: &[&[u8]]) -> Option<Slot> {
    let mut slot = None;
    command.visit_keys(args, |key, _| _ = slot.get_or_insert_with(|| Slot::of(key)));
    slot
}

impl Server {
    /// Takes the closed units of effects, while slots are being exported.
    #[inline]
    pub fn export_effects(&mut self) {
        self.effect_log.read(Readers::SLOT_MOVE, |effects| {
            if let Some(outbox) = self.cluster.as_mut().and_then(|node| node.moves.outbox.as_mut())
            {
                outbox.sift(effects, self.commands.by_own_names());
            }
        });
    }

    pub(super) fn set_outbox(&mut self, outbox: Option<Outbox>) {
        self.effect_log.set_reading(Readers::SLOT_MOVE, outbox.is_some());
        self.node().moves.outbox = outbox;
        self.update_followers();
    }
}

#[cfg(test)]
mod tests {
    use redoubt_protocol::encode_command;

    use super::*;

    fn encoded(commands: &[&str]) -> Vec<u8> {
        let mut bytes = Vec::new();
        for command in commands {
            encode_command(&mut bytes, &command.split(' ').collect::<Vec<_>>());
        }
        bytes
    }

    #[test]
    fn only_the_effects_on_the_slots_are_kept_and_cut_into_chunks() {
        let big = format!("SET {{a}}big {}", "x".repeat(MAX_CHUNK_BYTES));
        let kept = ["DEL a", &big, "XGROUP CREATE {a}s g 0"];
        let all =
            ["SELECT 0", "MULTI", kept[0], "SET b a", kept[1], "PUBLISH a a", kept[2], "EXEC"];
        let mut outbox = Outbox::new([Slot::of(b"a")].into_iter().collect());
        outbox.sift(&encoded(&all), &Index::default());

        assert_eq!(outbox.bytes(), encoded(&kept).len());
        let chunks = outbox.take();
        assert_eq!((chunks[0].len(), chunks.concat()), (MAX_CHUNK_BYTES, encoded(&kept)));
    }
}
