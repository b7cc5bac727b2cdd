//! The one log of effects, as the append-only file, the replicas and a slot move each read it.

use bitflags::bitflags;
use redoubt_datastructures::number::IntBuffer;
use redoubt_protocol::encode_command;

use crate::Effects;

/// The most bytes of a stream's buffer that outlast its being read.
const KEPT_BYTES: usize = 1 << 20;

bitflags! {
    /// The readers of the log. A script can keep effects from the first two.
    #[derive(Clone, Copy, Debug, Eq, PartialEq)]
    pub struct Readers: u8 {
        /// The append-only file.
        const AOF = 1;
        /// Replicas.
        const REPLICAS = 2;
        /// The export of slots to another node.
        const SLOT_MOVE = 4;
    }
}

/// What one reader has not read yet.
#[derive(Default)]
struct Stream {
    bytes: Vec<u8>,
    /// The database that the reader will have selected after these bytes.
    selected: Option<usize>,
    /// Where the open unit starts, and how many effects it has.
    unit_start: usize,
    unit_len: usize,
}

/// Effects are added to an open unit, which [`Self::commit`] closes. A unit of several effects is
/// wrapped in MULTI and EXEC, so that no reader applies a part of it.
pub struct EffectLog {
    streams: [(Readers, Option<Stream>); 3],
    /// The readers that effects are for at present.
    pub audience: Readers,
}

impl Default for EffectLog {
    fn default() -> Self {
        Self {
            streams: [Readers::AOF, Readers::REPLICAS, Readers::SLOT_MOVE].map(|one| (one, None)),
            audience: Readers::all(),
        }
    }
}

impl EffectLog {
    /// Whether anything reads the log.
    #[inline]
    pub fn has_readers(&self) -> bool {
        self.streams.iter().any(|(_, stream)| stream.is_some())
    }

    /// Starts or ends the streams of these readers. Starting one that exists keeps what it holds,
    /// and makes its next effect select its database, as the start of a file or a replica needs.
    pub fn set_reading(&mut self, readers: Readers, is_reading: bool) {
        for (_, stream) in self.streams.iter_mut().filter(|(reader, _)| readers.contains(*reader)) {
            *stream =
                is_reading.then(|| Stream { selected: None, ..stream.take().unwrap_or_default() });
        }
    }

    /// The database that `reader` will have selected at the end of the log, if any.
    pub fn selected(&self, reader: Readers) -> Option<usize> {
        self.streams.iter().find(|(known, _)| *known == reader)?.1.as_ref()?.selected
    }

    /// Moves a command's effects in database `db` to the open unit.
    #[inline]
    pub fn add_all(&mut self, db: usize, effects: &mut Effects) {
        if effects.count() > 0 {
            self.add_encoded(self.audience, Some(db), effects.count(), |bytes| {
                bytes.extend_from_slice(effects.encoded())
            });
            effects.clear();
        }
    }

    /// Adds one effect for `readers` to the open unit. `db` is `None` if it concerns no database.
    pub fn add(&mut self, readers: Readers, db: Option<usize>, command: &[&[u8]]) {
        self.add_encoded(readers, db, 1, |bytes| encode_command(bytes, command));
    }

    /// Closes the open unit. Unless `atomic`, its effects stay separate commands.
    #[inline]
    pub fn commit(&mut self, atomic: bool) {
        for stream in self.streams.iter_mut().filter_map(|(_, stream)| stream.as_mut()) {
            if atomic && stream.unit_len > 1 {
                stream
                    .bytes
                    .splice(stream.unit_start..stream.unit_start, *b"*1\r\n$5\r\nMULTI\r\n");
                stream.bytes.extend_from_slice(b"*1\r\n$4\r\nEXEC\r\n");
            }
            (stream.unit_start, stream.unit_len) = (stream.bytes.len(), 0);
        }
    }

    /// Whether the open unit has effects for `reader`.
    pub fn is_open(&self, reader: Readers) -> bool {
        let has_effects = |stream: &Stream| stream.unit_len > 0;
        self.streams
            .iter()
            .any(|(known, stream)| *known == reader && stream.as_ref().is_some_and(has_effects))
    }

    /// Hands `reader` the closed units that it has not had yet, if there are any.
    #[inline]
    pub fn read(&mut self, reader: Readers, take: impl FnOnce(&[u8])) {
        if let Some((_, Some(stream))) = self.streams.iter_mut().find(|(known, _)| *known == reader)
            && stream.unit_start > 0
        {
            take(&stream.bytes[..stream.unit_start]);
            stream.bytes.drain(..std::mem::take(&mut stream.unit_start));
            stream.bytes.shrink_to(KEPT_BYTES);
        }
    }

    /// Adds `count` effects, which `write` encodes, for `readers` to the open unit.
    #[inline]
    pub fn add_encoded(
        &mut self,
        readers: Readers,
        db: Option<usize>,
        count: usize,
        write: impl Fn(&mut Vec<u8>),
    ) {
        for (reader, stream) in &mut self.streams {
            let Some(stream) = stream.as_mut().filter(|_| readers.contains(*reader)) else {
                continue;
            };
            if let Some(db) = db
                && stream.selected.replace(db) != Some(db)
            {
                encode_command(&mut stream.bytes, &["SELECT", IntBuffer::new().format(db)]);
            }
            write(&mut stream.bytes);
            stream.unit_len += count;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(log: &mut EffectLog, reader: Readers) -> String {
        let mut text = String::new();
        log.read(reader, |bytes| text = String::from_utf8_lossy(bytes).into_owned());
        text.lines().filter(|line| !line.starts_with(['*', '$'])).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn each_reader_gets_whole_units_with_its_own_selects() {
        let mut log = EffectLog::default();
        log.set_reading(Readers::all(), true);
        log.add(Readers::REPLICAS, Some(1), &[b"PUBLISH"]);
        log.add(Readers::all(), Some(1), &[b"DEL"]);
        assert_eq!(words(&mut log, Readers::AOF), "");
        log.commit(true);
        assert_eq!(words(&mut log, Readers::AOF), "SELECT 1 DEL");
        assert_eq!(words(&mut log, Readers::REPLICAS), "MULTI SELECT 1 PUBLISH DEL EXEC");
    }
}
