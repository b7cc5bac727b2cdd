//! The plain form of a base: the commands that build each key, a big one in pieces.

mod stream;

use std::io::{self, Write};

use redoubt_datastructures::element::Element;
use redoubt_datastructures::number::{FloatBuffer, IntBuffer};
use redoubt_keyspace::snapshot::Record;
use redoubt_keyspace::{Bloom, Hash, ValueRef};
use redoubt_protocol::encode_command;

use super::annotation::Batch;

const BATCH_BYTES: usize = 256 * 1024;
/// A collection is added to in steps of this many elements, so that no command is huge.
const ELEMENTS_PER_COMMAND: usize = 64;

/// A base that is being written as commands. Its keys may come in any order of databases.
pub struct PlainWriter<'a> {
    sink: &'a mut dyn Write,
    batch: Batch,
    sealed: bool,
    selected: Option<usize>,
}

impl<'a> PlainWriter<'a> {
    /// Starts a base, dated if there is a `time`, and with checksums if `sealed`.
    pub fn start(sink: &'a mut dyn Write, time: Option<u64>, sealed: bool) -> Self {
        let mut batch = Batch::default();
        time.into_iter().for_each(|time| batch.add_time(time));
        Self { sink, batch, sealed, selected: None }
    }

    /// Writes a library of functions.
    pub fn library(&mut self, source: &[u8]) -> io::Result<()> {
        self.command(&[b"FUNCTION", &b"LOAD"[..], source])
    }

    fn command(&mut self, args: &[impl AsRef<[u8]>]) -> io::Result<()> {
        encode_command(self.batch.tail(), args);
        self.flush_if_full()
    }

    /// Writes one key.
    pub fn key(&mut self, Record { db, key, value, deadline, .. }: Record<'_>) -> io::Result<()> {
        if self.selected.replace(db) != Some(db) {
            self.command(&["SELECT", IntBuffer::new().format(db)])?;
        }
        match value {
            ValueRef::String(text) => text.with_bytes(|text| self.string(key, text)),
            ValueRef::List(list) => self.add(b"RPUSH", key, (list.len(), 1), list.iter(), element),
            ValueRef::Set(set) => self.add(b"SADD", key, (set.len(), 1), set.iter(), element),
            ValueRef::SortedSet(set) => {
                self.add(b"ZADD", key, (set.len(), 2), set.iter(), |output, (member, score)| {
                    bulk(output, FloatBuffer::new().format(score));
                    element(output, member);
                })
            }
            ValueRef::Hash(hash) => self.hash(key, hash),
            ValueRef::Stream(stream) => self.stream(key, stream),
            ValueRef::Bloom(filter) => self.bloom(key, filter),
        }?;
        deadline.map_or(Ok(()), |deadline| {
            self.command(&[b"PEXPIREAT", key, IntBuffer::new().format(deadline.0).as_bytes()])
        })
    }

    /// Hands the sink all that is left.
    pub fn finish(mut self) -> io::Result<()> {
        self.flush()
    }

    fn string(&mut self, key: &[u8], text: &[u8]) -> io::Result<()> {
        let (first, rest) = text.split_at(text.len().min(BATCH_BYTES));
        self.command(&[b"SET", key, first])?;
        rest.chunks(BATCH_BYTES).try_for_each(|piece| self.command(&[b"APPEND", key, piece]))
    }

    fn hash(&mut self, key: &[u8], hash: &Hash) -> io::Result<()> {
        self.add(b"HMSET", key, (hash.len(), 2), hash.iter(), |output, (field, value)| {
            element(output, field);
            element(output, value);
        })?;
        if hash.earliest_deadline().is_none() {
            return Ok(());
        }
        hash.iter().try_for_each(|(field, _)| {
            field.with_bytes(|field| {
                let Some(deadline) = hash.deadline(field) else { return Ok(()) };
                let time = deadline.0.to_string();
                self.command(&[b"HPEXPIREAT", key, time.as_bytes(), b"FIELDS", b"1", field])
            })
        })
    }

    fn bloom(&mut self, key: &[u8], filter: &Bloom) -> io::Result<()> {
        self.command(&[b"BF.LOADCHUNK", key, b"1", &filter.header()])?;
        let mut iterator = 1;
        filter.layers().flat_map(|bits| bits.chunks(BATCH_BYTES)).try_for_each(|piece| {
            iterator += piece.len();
            self.command(&[b"BF.LOADCHUNK", key, iterator.to_string().as_bytes(), piece])
        })
    }

    /// Adds `left` elements, each of `width` arguments, to a collection.
    fn add<T>(
        &mut self,
        command: &[u8],
        key: &[u8],
        (mut left, width): (usize, usize),
        mut elements: impl Iterator<Item = T>,
        write: impl Fn(&mut Vec<u8>, T),
    ) -> io::Result<()> {
        while left > 0 {
            let (count, output) = (left.min(ELEMENTS_PER_COMMAND), self.batch.tail());
            header(output, b'*', 2 + count * width);
            bulk(output, command);
            bulk(output, key);
            elements.by_ref().take(count).for_each(|element| write(output, element));
            left -= count;
            self.flush_if_full()?;
        }
        Ok(())
    }

    fn flush_if_full(&mut self) -> io::Result<()> {
        if self.batch.len() < BATCH_BYTES { Ok(()) } else { self.flush() }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.write_all(self.batch.finish(self.sealed))?;
        self.batch.clear();
        Ok(())
    }
}

fn header(output: &mut Vec<u8>, mark: u8, len: usize) {
    output.push(mark);
    output.extend_from_slice(IntBuffer::new().format(len).as_bytes());
    output.extend_from_slice(b"\r\n");
}

fn bulk(output: &mut Vec<u8>, bytes: &[u8]) {
    header(output, b'$', bytes.len());
    output.extend_from_slice(bytes);
    output.extend_from_slice(b"\r\n");
}

fn element(output: &mut Vec<u8>, element: Element<'_>) {
    element.with_bytes(|bytes| bulk(output, bytes));
}
