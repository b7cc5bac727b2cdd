//! The commands that build a stream with its consumer groups.
//!
//! XCLAIM takes only entries that exist, but an entry stays pending when it is deleted. So each such
//! entry gets a stand-in, which is removed once it has been claimed.

use std::collections::BTreeSet;
use std::io;

use redoubt_datastructures::stream::Id;
use redoubt_keyspace::Stream;
use redoubt_keyspace::collections::stream::Group;

use super::{PlainWriter, bulk, element, header};

impl PlainWriter<'_> {
    pub(super) fn stream(&mut self, key: &[u8], stream: &Stream) -> io::Result<()> {
        let pending = stream.groups.values().flat_map(|group| group.pending().keys().copied());
        let mut stand_ins: BTreeSet<Id> =
            pending.filter(|&id| stream.log.get(id).is_none()).collect();
        if stream.log.is_empty() && stand_ins.is_empty() {
            stand_ins.insert(Id { ms: 0, seq: 1 });
        }
        self.entries(key, stream, &stand_ins)?;
        stream.groups.iter().try_for_each(|(name, group)| self.group(key, name, group))?;

        // Unlike XDEL, trimming does not count as the deletion of an ID.
        match stream.log.first().map(|entry| entry.id) {
            None => self.command(&[b"XTRIM", key, b"MAXLEN", b"0"])?,
            Some(_) if stand_ins.is_empty() => {}
            Some(first) => {
                self.command(&[b"XTRIM", key, b"MINID", &first.text()])?;
                stand_ins
                    .range(first..)
                    .try_for_each(|id| self.command(&[b"XDEL", key, &id.text()]))?;
            }
        }
        let history = &stream.history;
        let (added, deleted) = (history.entries_added.to_string(), history.max_deleted_id.text());
        let last = history.last_id.text();
        self.command(&[
            b"XSETID",
            key,
            &last,
            b"ENTRIESADDED",
            added.as_bytes(),
            b"MAXDELETEDID",
            &deleted,
        ])?;
        stream.groups.iter().try_for_each(|(name, group)| {
            let read = group.entries_read.map_or("-1".to_owned(), |count| count.to_string());
            let last = group.last_id.text();
            self.command(&[
                &b"XGROUP"[..],
                b"SETID",
                key,
                name,
                &last,
                b"ENTRIESREAD",
                read.as_bytes(),
            ])
        })
    }

    fn entries(&mut self, key: &[u8], stream: &Stream, stand_ins: &BTreeSet<Id>) -> io::Result<()> {
        let mut stand_ins = stand_ins.iter().peekable();
        for entry in stream.log.range(Id::MIN, Id::MAX) {
            while let Some(&id) = stand_ins.next_if(|&&id| id < entry.id) {
                self.stand_in(key, id)?;
            }
            let output = self.batch.tail();
            header(output, b'*', 3 + 2 * entry.len());
            [b"XADD", key, &entry.id.text()].into_iter().for_each(|word| bulk(output, word));
            entry.flat_map(<[_; 2]>::from).for_each(|word| element(output, word));
            self.flush_if_full()?;
        }
        stand_ins.try_for_each(|&id| self.stand_in(key, id))
    }

    fn stand_in(&mut self, key: &[u8], id: Id) -> io::Result<()> {
        self.command(&[b"XADD", key, &id.text(), b"", b""])
    }

    fn group(&mut self, key: &[u8], name: &[u8], group: &Group) -> io::Result<()> {
        self.command(&[b"XGROUP", &b"CREATE"[..], key, name, b"0"])?;
        for consumer in group.consumers() {
            self.command(&[b"XGROUP", &b"CREATECONSUMER"[..], key, name, consumer.name()])?;
        }
        group.pending().iter().try_for_each(|(id, delivery)| {
            let (id, time, count) =
                (id.text(), delivery.time.to_string(), delivery.count.to_string());
            let claim = [b"XCLAIM", key, name, &delivery.consumer, b"0", &id];
            let state =
                [b"TIME", time.as_bytes(), b"RETRYCOUNT", count.as_bytes(), b"JUSTID", b"FORCE"];
            self.command(&[claim, state].concat())
        })
    }
}
