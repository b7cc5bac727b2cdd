//! A consumer's call on its group: what XREADGROUP, XCLAIM and XAUTOCLAIM share.
//!
//! What they do depends on the clock, so their effects are an XCLAIM that states the outcome for
//! each entry, and XGROUP for the rest.

use redoubt_datastructures::number::IntBuffer;
use redoubt_datastructures::stream::{Id, Log};
use redoubt_keyspace::collections::stream::{Delivery, Gauge, Group, Parts};
use redoubt_keyspace::{Event, Stream};
use redoubt_protocol::Reply;

use super::groups::no_key_or_group;
use crate::{Context, Effects, Outcome};

/// Who calls where.
#[derive(Clone, Copy)]
pub struct Names<'a> {
    pub key: &'a [u8],
    pub group: &'a [u8],
    pub consumer: &'a [u8],
}

pub struct Visit<'a> {
    pub log: &'a Log,
    pub gauge: Gauge,
    pub group: &'a mut Group,
    pub reply: &'a mut Reply,
    pub now: i64,
    names: Names<'a>,
    effects: &'a mut Effects,
    /// How many changes there have been.
    changes: usize,
    /// Whether some effect has named the consumer, which creates it.
    has_assigned: bool,
}

/// Runs `work` for a consumer, which is created if need be.
pub fn visit(cx: &mut Context, names: Names, work: impl FnOnce(&mut Visit)) -> Outcome {
    let (now, missing) = (cx.db.now(), || no_key_or_group(names.key, names.group, ""));
    let stream = cx.db.edit::<Stream>(names.key, Event::GroupProgress)?;
    let mut stream =
        stream.filter(|stream| stream.groups.contains_key(names.group)).ok_or_else(missing)?;
    let gauge = stream.gauge();
    let Parts { log, groups, .. } = &mut **stream;
    let group = groups.get_mut(names.group).ok_or_else(missing)?;
    let is_new = group.consumer(names.consumer).is_none();
    group.meet(names.consumer, now);

    let (reply, effects) = (&mut *cx.reply, &mut *cx.effects);
    let mut visit =
        Visit { log, gauge, group, reply, now, names, effects, changes: 0, has_assigned: false };
    work(&mut visit);
    let changes = visit.changes + usize::from(is_new);
    if is_new && !visit.has_assigned {
        cx.effects.record(&[
            b"XGROUP",
            &b"CREATECONSUMER"[..],
            names.key,
            names.group,
            names.consumer,
        ]);
    }
    if is_new {
        stream.record_as(Event::XGroupCreateConsumer);
    }
    stream.changed(changes);
    Ok(())
}

impl Visit<'_> {
    /// Notes that the consumer has got an entry.
    pub fn note_activity(&mut self) {
        self.group.meet(self.names.consumer, self.now).active_time = self.now;
    }

    /// Makes `id` pending for the consumer.
    pub fn assign(&mut self, id: Id, time: i64, count: u64) {
        self.group.assign(id, self.names.consumer, time, count);
        self.record_claim(id, time, count);
    }

    /// Drops the pending of an entry that no longer exists, as a claim of it does anywhere.
    pub fn forget(&mut self, id: Id) {
        if let Some(Delivery { time, count, .. }) = self.group.acknowledge(id) {
            self.record_claim(id, time, count);
        }
    }

    /// Whether some effect has stated the group's last ID.
    pub fn has_effects(&self) -> bool {
        self.changes > 0
    }

    /// Counts all that has been done so far as a single change.
    pub fn count_as_one(&mut self) {
        self.changes = 1;
    }

    /// Records how far the group has read.
    pub fn record_position(&mut self) {
        self.changes += 1;
        if self.effects.is_enabled() {
            let (Names { key, group, .. }, mut digits) = (self.names, IntBuffer::new());
            let read = self.group.entries_read.map_or(-1, |read| read.min(i64::MAX as u64) as i64);
            let (id, read) = (self.group.last_id.text(), digits.format(read).as_bytes());
            self.effects.record(&[&b"XGROUP"[..], b"SETID", key, group, &id, b"ENTRIESREAD", read]);
        }
    }

    fn record_claim(&mut self, id: Id, time: i64, count: u64) {
        (self.changes, self.has_assigned) = (self.changes + 1, true);
        if self.effects.is_enabled() {
            let Names { key, group, consumer } = self.names;
            let mut digits = (IntBuffer::new(), IntBuffer::new());
            let time = digits.0.format(time).as_bytes();
            let count = digits.1.format(count.min(i64::MAX as u64)).as_bytes();
            let (id, last) = (id.text(), self.group.last_id.text());
            #[rustfmt::skip]
            let claim: [&[u8]; _] = [
                b"XCLAIM", key, group, consumer, b"0", &id, b"TIME", time, b"RETRYCOUNT", count,
                b"FORCE", b"JUSTID", b"LASTID", &last,
            ];
            self.effects.record(&claim);
        }
    }
}
