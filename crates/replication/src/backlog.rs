//! The latest part of the stream, which all replicas read from, each at its own place.

use std::collections::VecDeque;

use crate::Offset;

const CHUNK: usize = 16 * 1024;

/// Bytes from [`Self::start`] to [`Self::end`], in chunks that are all full but the last.
#[derive(Debug, Default)]
pub struct Backlog {
    chunks: VecDeque<Vec<u8>>,
    start: Offset,
    end: Offset,
}

impl Backlog {
    /// An empty backlog at this place in the stream.
    pub fn at(offset: Offset) -> Self {
        Self { chunks: VecDeque::new(), start: offset, end: offset }
    }

    /// The earliest place that can be read from.
    pub fn start(&self) -> Offset {
        self.start
    }

    /// How far the stream has got.
    #[inline]
    pub fn end(&self) -> Offset {
        self.end
    }

    /// The memory that it takes.
    pub fn allocated_bytes(&self) -> usize {
        self.chunks.len() * CHUNK + self.chunks.capacity() * size_of::<Vec<u8>>()
    }

    /// Adds to the stream, and tells whether that took more memory.
    #[inline]
    pub fn append(&mut self, mut bytes: &[u8]) -> bool {
        self.end += bytes.len() as Offset;
        if let Some(last) = self.chunks.back_mut() {
            last.extend_from_slice(
                bytes.split_off(..bytes.len().min(CHUNK - last.len())).unwrap_or_default(),
            );
        }
        for piece in bytes.chunks(CHUNK) {
            self.chunks.push_back_mut(Vec::with_capacity(CHUNK)).extend_from_slice(piece);
        }
        !bytes.is_empty()
    }

    /// The bytes from `offset` on, which must not be before the start.
    pub fn read_from(&self, offset: Offset) -> impl Iterator<Item = &[u8]> {
        let skipped = (offset - self.start) as usize;
        let mut within = skipped % CHUNK;
        self.chunks
            .range((skipped / CHUNK).min(self.chunks.len())..)
            .map(move |chunk| &chunk[std::mem::take(&mut within)..])
    }

    /// Frees up to `max_chunks` chunks that lie wholly before `offset`, and tells whether more do.
    pub fn trim(&mut self, offset: Offset, max_chunks: usize) -> bool {
        let surplus = offset.min(self.end).saturating_sub(self.start) as usize / CHUNK;
        let freed = self.chunks.drain(..surplus.min(max_chunks)).len();
        self.start += (freed * CHUNK) as Offset;
        if self.chunks.capacity() > 4 * self.chunks.len().max(4) {
            self.chunks.shrink_to(2 * self.chunks.len());
        }
        surplus > freed
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_list_of_chunks_is_counted_and_shrinks_with_them() {
        let mut backlog = Backlog::at(0);
        backlog.append(&vec![0; 100 * CHUNK]);
        assert!(backlog.allocated_bytes() >= 100 * (CHUNK + size_of::<Vec<u8>>()));
        backlog.trim(backlog.end(), usize::MAX);
        assert_eq!(backlog.allocated_bytes(), 0);
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(32))]

        #[test]
        fn any_kept_place_reads_the_rest_of_the_stream(
            steps in prop::collection::vec((prop_oneof![0..40_000usize, Just(CHUNK)], 0..50_000u64), 1..12),
        ) {
            let (mut backlog, mut stream) = (Backlog::at(7), vec![0; 7]);
            for (step, (len, kept)) in steps.into_iter().enumerate() {
                let bytes: Vec<u8> = (step..step + len).map(|byte| byte as u8).collect();
                backlog.append(&bytes);
                stream.extend(bytes);
                let wanted = backlog.end().saturating_sub(kept).max(backlog.start());
                prop_assert!(!backlog.trim(wanted, usize::MAX));
                prop_assert!(wanted - backlog.start() < CHUNK as u64);
                for offset in [backlog.start(), wanted, backlog.end()] {
                    prop_assert!(backlog.read_from(offset).collect::<Vec<_>>().concat() == stream[offset as usize..]);
                }
            }
        }
    }
}
