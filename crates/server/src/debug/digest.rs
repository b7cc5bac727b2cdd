//! Digests of the data that do not depend on encodings or on the order of tables.
//!
//! They equal Redis's, so a data set can be compared across the two. A deadline counts only by
//! being there, since two servers seldom agree on it to the millisecond.

use redoubt_commands::{Args, Outcome};
use redoubt_datastructures::element::Element;
use redoubt_datastructures::number::FloatBuffer;
use redoubt_datastructures::stream::Id;
use redoubt_keyspace::{EntryRef, ValueRef};
use sha1_smol::Sha1;

use crate::clients::Handle;
use crate::server::Server;

#[derive(Clone, Copy, Default)]
struct Digest([u8; 20]);

impl Digest {
    /// Adds a member of an unordered collection.
    fn with(mut self, bytes: impl AsRef<[u8]>) -> Self {
        let hash = Sha1::from(bytes).digest().bytes();
        self.0.iter_mut().zip(hash).for_each(|(own, other)| *own ^= other);
        self
    }

    /// Adds the next item of a sequence.
    fn then(self, bytes: impl AsRef<[u8]>) -> Self {
        Self::default().with(self.with(bytes).0)
    }

    fn then_element(self, element: Element<'_>) -> Self {
        element.with_bytes(|bytes| self.then(bytes))
    }

    /// Adds the type, the content, and whether there is a deadline.
    fn then_value(self, entry: EntryRef<'_>) -> Self {
        let typed = |code: u32| self.then(code.to_be_bytes());
        let pair = |first| Self::default().then_element(first);
        let digest = match entry.value() {
            ValueRef::String(string) => typed(0).then_element(string),
            ValueRef::List(list) => list.iter().fold(typed(1), Self::then_element),
            ValueRef::Set(set) => {
                set.iter().fold(typed(2), |all, member| member.with_bytes(|bytes| all.with(bytes)))
            }
            ValueRef::SortedSet(set) => set.iter().fold(typed(3), |all, (member, score)| {
                all.with(pair(member).then(FloatBuffer::new().format(score)).0)
            }),
            ValueRef::Hash(hash) => hash.iter().fold(typed(4), |all, (field, value)| {
                let digest = pair(field).then_element(value);
                let is_timed = field.with_bytes(|field| hash.deadline(field)).is_some();
                all.with(if is_timed { digest.with("!!hexpire!!") } else { digest }.0)
            }),
            ValueRef::Bloom(filter) => {
                filter.layers().fold(typed(5).then(filter.header()), Self::then)
            }
            ValueRef::Stream(stream) => {
                stream.log.range(Id::MIN, Id::MAX).fold(typed(6), |all, entry| {
                    let all = all.then(format!("{}.{}", entry.id.ms, entry.id.seq));
                    entry.fold(all, |all, (field, value)| {
                        all.then_element(field).then_element(value)
                    })
                })
            }
        };
        if entry.deadline().is_some() { digest.with("!!expire!!") } else { digest }
    }

    fn hex(self) -> String {
        self.0.iter().map(|byte| format!("{byte:02x}")).collect()
    }
}

pub(super) fn of_dataset(server: &mut Server, _: Handle, _: Args) -> Outcome {
    let databases = (0u32..).zip(server.keyspace.databases()).filter(|(_, db)| !db.is_empty());
    let digest = databases.fold(Digest::default(), |all, (index, db)| {
        db.entries().fold(all.then(index.to_be_bytes()), |all, entry| {
            all.with(Digest::default().then(entry.key()).then_value(entry).0)
        })
    });
    server.reply.status(digest.hex());
    Ok(())
}

pub(super) fn of_values(server: &mut Server, client: Handle, args: Args) -> Outcome {
    let db = &server.keyspace.databases()[server.clients[client].session.db];
    server.reply.array(args.len());
    for key in args.rest() {
        let digest = db.get(key).into_iter().fold(Digest::default(), Digest::then_value);
        server.reply.status(digest.hex());
    }
    Ok(())
}
