//! HyperLogLog: an estimate of how many distinct elements were seen, kept in a string.
//!
//! An element's hash picks one of 16,384 registers, which keeps the longest run of zero bits seen
//! in the rest of such hashes. The string is Redis's: `HYLL`, a byte for the encoding, three unused
//! bytes, the last estimate in eight bytes whose top bit says that it is stale, and the registers,
//! either dense or sparse. Any client can write such a string, so nothing in it is trusted.

mod dense;
mod estimate;
mod sparse;

pub use sparse::Run;

use crate::Corrupt;

const INDEX_BITS: u32 = 14;
/// How many registers there are.
pub const REGISTERS: usize = 1 << INDEX_BITS;

const HEADER: usize = 16;
const ENCODING_AT: usize = 4;
const DENSE: u8 = 0;
const SPARSE: u8 = 1;
const CACHE_AT: usize = 8;
const STALE: u8 = 0x80;

/// A string with the header of a HyperLogLog. Its registers are checked as they are read.
#[derive(Clone, Copy)]
pub struct HyperLogLog<S>(S);

/// The string of a HyperLogLog that has seen nothing.
pub fn empty() -> Vec<u8> {
    let mut string = [&b"HYLL"[..], &[SPARSE], &[0; 11]].concat();
    Run { value: 0, len: REGISTERS }.write(|byte| string.push(byte));
    string
}

impl<'a> HyperLogLog<&'a [u8]> {
    /// Reads `string`, unless it is plainly something else.
    pub fn new(string: &'a [u8]) -> Option<Self> {
        is_well_headed(string).then_some(Self(string))
    }

    /// Whether the registers are in the dense encoding.
    pub fn is_dense(self) -> bool {
        self.0[ENCODING_AT] == DENSE
    }

    /// The stored estimate, unless it is stale.
    pub fn cached_count(self) -> Option<u64> {
        let cache = self.0[CACHE_AT..].first_chunk()?;
        (cache[7] & STALE == 0).then_some(u64::from_le_bytes(*cache))
    }

    /// Estimates the count from the registers.
    pub fn count(self) -> Result<u64, Corrupt> {
        let body = &self.0[HEADER..];
        if self.is_dense() {
            return Ok(estimate::from_values(dense::groups(body)));
        }
        let mut histogram = [0; 64];
        sparse::visit(body, |at, value| histogram[usize::from(value)] += at.len() as u32)?;
        Ok(estimate::from_histogram(&histogram))
    }

    /// The runs of the sparse encoding, as they are written.
    pub fn runs(self) -> Option<impl Iterator<Item = Run> + 'a> {
        (!self.is_dense()).then(|| sparse::runs(&self.0[HEADER..]))
    }
}

impl<'a> HyperLogLog<&'a mut Vec<u8>> {
    /// Opens `string` for changes, unless it is plainly something else.
    pub fn edit(string: &'a mut Vec<u8>) -> Option<Self> {
        is_well_headed(string).then_some(Self(string))
    }

    /// The same, for reading.
    pub fn view(&self) -> HyperLogLog<&[u8]> {
        HyperLogLog(self.0)
    }

    /// Counts `element`, and tells whether a register changed. A sparse string turns dense rather
    /// than grow beyond `max_sparse` bytes. On an error nothing has changed.
    #[inline]
    pub fn add(&mut self, element: &[u8], max_sparse: usize) -> Result<bool, Corrupt> {
        let (index, value) = estimate::observe(element);
        self.raise(index, value, max_sparse)
    }

    /// Counts everything that `union` has seen.
    pub fn absorb(&mut self, union: &Union, max_sparse: usize) -> Result<(), Corrupt> {
        self.forget_count();
        if self.view().is_dense() {
            dense::raise_all(&mut self.0[HEADER..], &union.0[..]);
            return Ok(());
        }
        let mut seen = union.0.iter().enumerate().filter(|&(_, &value)| value > 0);
        seen.try_for_each(|(index, &value)| self.raise(index, value, max_sparse).map(drop))
    }

    /// Changes to the dense encoding, and tells whether it was sparse.
    pub fn make_dense(&mut self) -> Result<bool, Corrupt> {
        if self.view().is_dense() {
            return Ok(false);
        }
        let mut union = Union::default();
        union.include(self.view())?;
        let mut string = vec![0; HEADER + dense::BYTES];
        string[..HEADER].copy_from_slice(&self.0[..HEADER]);
        string[ENCODING_AT] = DENSE;
        dense::raise_all(&mut string[HEADER..], &union.0[..]);
        *self.0 = string;
        Ok(true)
    }

    /// Stores the estimate for [`HyperLogLog::cached_count`].
    pub fn cache_count(&mut self, count: u64) {
        self.0[CACHE_AT..HEADER].copy_from_slice(&count.to_le_bytes());
    }

    /// Marks the stored estimate as stale.
    pub fn forget_count(&mut self) {
        self.0[HEADER - 1] |= STALE;
    }

    #[inline]
    fn raise(&mut self, index: usize, value: u8, max_sparse: usize) -> Result<bool, Corrupt> {
        let in_sparse = match self.view().is_dense() {
            true => None,
            false => sparse::raise(self.0, index, value, max_sparse)?,
        };
        let has_changed = match in_sparse {
            Some(has_changed) => has_changed,
            None => self.make_dense()? | dense::raise(&mut self.0[HEADER..], index, value),
        };
        if has_changed {
            self.forget_count();
        }
        Ok(has_changed)
    }
}

fn is_well_headed(string: &[u8]) -> bool {
    string.len() >= HEADER
        && string.starts_with(b"HYLL")
        && match string[ENCODING_AT] {
            DENSE => string.len() == HEADER + dense::BYTES,
            encoding => encoding == SPARSE,
        }
}

/// The registers of several HyperLogLogs together, a byte for each.
pub struct Union(Box<[u8; REGISTERS]>);

impl Default for Union {
    fn default() -> Self {
        Self(Box::new([0; REGISTERS]))
    }
}

impl Union {
    /// Adds what `other` has seen.
    pub fn include(&mut self, other: HyperLogLog<&[u8]>) -> Result<(), Corrupt> {
        let body = &other.0[HEADER..];
        if other.is_dense() {
            for (ours, theirs) in self.0.as_chunks_mut().0.iter_mut().zip(dense::groups(body)) {
                *ours = dense::greater(*ours, theirs);
            }
            return Ok(());
        }
        sparse::visit(body, |at, value| {
            if value > 0 {
                self.0[at].iter_mut().for_each(|ours| *ours = value.max(*ours));
            }
        })
    }

    /// The value of each register.
    pub fn registers(&self) -> &[u8] {
        &self.0[..]
    }

    /// Estimates the count.
    pub fn count(&self) -> u64 {
        estimate::from_values(self.0.as_chunks().0.iter().copied())
    }
}

/// Counts `elements` distinct elements from `seed` on in both encodings, and checks at every power
/// of ten that they agree and that the estimate is within six standard errors.
pub fn self_test(seed: u64, elements: u64) -> Result<(), Corrupt> {
    let (mut first, mut second) = (empty(), empty());
    let (mut sparse, mut dense) = (HyperLogLog(&mut first), HyperLogLog(&mut second));
    dense.make_dense()?;
    let mut checkpoint = 1;
    for count in 1..=elements {
        let element = seed.wrapping_add(count).to_le_bytes();
        if sparse.add(&element, 3000)? != dense.add(&element, 0)? {
            return Err(Corrupt("the encodings have different registers"));
        }
        if count == checkpoint {
            let estimate = dense.view().count()?;
            if estimate != sparse.view().count()? {
                return Err(Corrupt("the encodings give different counts"));
            }
            // Among few elements, two or three that share registers are no sign of a fault.
            if estimate.abs_diff(count) > 3 + count / 20 {
                return Err(Corrupt("an estimate is too far off"));
            }
            checkpoint *= 10;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn both_encodings_estimate_well() {
        assert!(self_test(7, 100_000).is_ok());
    }

    proptest! {
        #[test]
        fn registers_keep_the_greatest_value(
            raises in prop::collection::vec((prop_oneof![0..12usize, 0..REGISTERS], prop_oneof![20 => 1..3u8, 1 => 1..52u8]), 0..60),
            max_sparse in 0..200usize,
        ) {
            let (mut string, mut model) = (empty(), vec![0; REGISTERS]);
            let mut log = HyperLogLog(&mut string);
            for (index, value) in raises {
                prop_assert_eq!(log.raise(index, value, max_sparse).unwrap(), value > model[index]);
                model[index] = value.max(model[index]);
            }
            let mut union = Union::default();
            union.include(log.view()).unwrap();
            prop_assert_eq!(union.registers(), model);
            prop_assert_eq!(union.count(), log.view().count().unwrap());
        }

        #[test]
        fn damaged_runs_are_refused_without_a_change(body in any::<Vec<u8>>(), index in 0..REGISTERS) {
            let before = [&empty()[..HEADER], &body].concat();
            let mut string = before.clone();
            let mut log = HyperLogLog(&mut string);
            prop_assert_eq!(log.view().count().is_ok(), Union::default().include(log.view()).is_ok());
            if log.raise(index, 3, 40).is_err() {
                prop_assert_eq!(string, before);
            }
        }
    }
}
