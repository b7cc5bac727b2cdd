//! A Bloom filter that grows in layers, and keeps to its error rate as it does.
//!
//! A layer with `k` hashes is `k` rows of bits, and an item sets one bit in each. A row is so long
//! that at the layer's capacity at most half of it is set, so a stranger passes all rows with a
//! chance of at most 2^-k. Layer `i`, counted from 0, gets enough further rows to divide that by
//! (i + 1)(i + 2). Those fractions add up to less than 1, so all layers together err no more often
//! than was asked.
//!
//! Sizes and bits follow from integers and a fixed hash alone. So replicas that are given the same
//! items have the same bytes, on any machine, and both are part of the stored format.

use xxhash_rust::xxh3::xxh3_128;

use crate::Corrupt;
use crate::repack::{self, Repack};

/// The most items of a first layer.
pub const MAX_CAPACITY: u64 = 1 << 30;
/// The most by which one layer may exceed the one before.
pub const MAX_EXPANSION: u16 = 1 << 15;
/// Every lookup reads every layer.
const MAX_LAYERS: usize = 1024;
/// No filter is larger, whatever its caller allows.
const MAX_BYTES: u64 = 1 << 36;
const FORMAT: u8 = 1;

/// What a filter was asked to be.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Shape {
    /// The error rate is at most one in two to this power.
    precision: u16,
    /// The items of the first layer.
    capacity: u64,
    /// How many times as many items each further layer has, or 0 if there is none.
    expansion: u16,
}

impl Shape {
    /// A shape for an error rate between 0 and 1, and a capacity and an expansion within their limits.
    pub fn new(error_rate: f64, capacity: u64, expansion: u16) -> Option<Self> {
        if !(error_rate > 0.0 && error_rate < 1.0) {
            return None;
        }
        // Doubling is exact, which a logarithm is not.
        let rates = std::iter::successors(Some(error_rate), |rate| Some(rate * 2.0));
        let precision = rates.take_while(|&rate| rate < 1.0).count() as u16;
        Self { precision, capacity, expansion }.checked()
    }

    fn checked(self) -> Option<Self> {
        let is_valid = (1..=1075).contains(&self.precision)
            && (1..=MAX_CAPACITY).contains(&self.capacity)
            && self.expansion <= MAX_EXPANSION;
        is_valid.then_some(self)
    }

    fn layer(self, index: usize) -> Option<Plan> {
        if index >= MAX_LAYERS || (index > 0 && self.expansion == 0) {
            return None;
        }
        let growth = u64::from(self.expansion).checked_pow(index as u32)?;
        let capacity = self.capacity.checked_mul(growth).filter(|&items| items <= MAX_BYTES)?;
        let share = if self.expansion == 0 { 1 } else { (index + 1) * (index + 2) };
        let rows = u64::from(self.precision) + u64::from(share.next_power_of_two().ilog2());
        // 1 / ln 2 bits an item set half of a row on average, and the root covers bad luck.
        let row_bits = (capacity * 14_427).div_ceil(10_000) + 2 * capacity.isqrt();
        Some(Plan { capacity, rows, row_bits })
    }
}

/// The dimensions of one layer.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
struct Plan {
    capacity: u64,
    rows: u64,
    row_bits: u64,
}

impl Plan {
    fn bytes(self) -> u64 {
        (self.rows * self.row_bits).div_ceil(8)
    }

    /// The byte and the bit that an item has in each row.
    #[inline]
    fn places(self, hash: u128) -> impl Iterator<Item = (usize, u8)> {
        let (start, step) = (hash as u64, (hash >> 64) as u64 | 1);
        (0..self.rows).map(move |row| {
            // Unmixed, two items with a like start and step would meet in every short row.
            let mut mixed = start.wrapping_add(step.wrapping_mul(row));
            mixed = (mixed ^ mixed >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            let column = (u128::from(mixed) * u128::from(self.row_bits)) >> 64;
            let bit = row * self.row_bits + column as u64;
            ((bit / 8) as usize, 1 << (bit % 8))
        })
    }
}

#[derive(Clone, Debug, Eq, PartialEq)]
struct Layer {
    plan: Plan,
    bits: Vec<u8>,
}

/// All of a filter but its bits.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Header {
    shape: Shape,
    plans: Vec<Plan>,
    len: u64,
}

impl Header {
    /// That of a filter without items.
    pub fn empty(shape: Shape) -> Self {
        Self { shape, plans: shape.layer(0).into_iter().collect(), len: 0 }
    }

    /// Reads what [`Bloom::header`] gives.
    pub fn parse(mut bytes: &[u8]) -> Result<Self, Corrupt> {
        let mut field = |size: usize| {
            let digits = bytes.split_off(..size)?;
            Some(digits.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte)))
        };
        let mut read = || {
            field(1).filter(|&format| format == u64::from(FORMAT))?;
            let (precision, expansion, layers) = (field(2)? as u16, field(2)? as u16, field(2)?);
            let shape = Shape { precision, expansion, capacity: field(8)? }.checked()?;
            let plans = (0..layers as usize).map(|index| shape.layer(index));
            let header = Self { shape, plans: plans.collect::<Option<_>>()?, len: field(8)? };
            let (last, full) = header.plans.split_last()?;
            let in_last = header.len.checked_sub(full.iter().map(|plan| plan.capacity).sum())?;
            (in_last <= last.capacity && header.bytes() <= MAX_BYTES).then_some(header)
        };
        read().filter(|_| bytes.is_empty()).ok_or(Corrupt("an invalid header of a Bloom filter"))
    }

    /// The number of layers.
    pub fn layers(&self) -> usize {
        self.plans.len()
    }

    /// The size of the bits of all layers.
    pub fn bytes(&self) -> u64 {
        self.plans.iter().map(|plan| plan.bytes()).sum()
    }
}

/// Why an item was not added.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Full {
    /// The filter was made not to grow.
    Fixed,
    /// Another layer would be too much.
    TooLarge,
}

/// A set that may claim an item that it was never given, and never denies one that it was.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct Bloom(Option<Box<Parts>>);

#[derive(Clone, Debug, Eq, PartialEq)]
struct Parts {
    shape: Shape,
    layers: Vec<Layer>,
    len: u64,
}

impl Repack for Bloom {
    fn repack(&mut self, _: u64) -> u64 {
        if let Some(parts) = self.0.as_mut().map(repack::boxed) {
            repack::vec(&mut parts.layers);
            parts.layers.iter_mut().for_each(|layer| repack::vec(&mut layer.bits));
        }
        0
    }
}

impl Bloom {
    /// A filter with no bit set, unless that would take more than `limit` bytes.
    pub fn blank(header: &Header, limit: u64) -> Option<Self> {
        let layers = header.plans.iter().map(|plan| vec![0; plan.bytes() as usize]);
        (header.bytes() <= limit.min(MAX_BYTES)).then(|| Self::assemble(header, layers))
    }

    /// A filter with the bits that [`Self::layers`] gave.
    pub fn from_layers(header: &Header, layers: Vec<Vec<u8>>) -> Result<Self, Corrupt> {
        let sizes = layers.iter().map(|bits| bits.len() as u64);
        if !sizes.eq(header.plans.iter().map(|plan| plan.bytes())) {
            return Err(Corrupt("a layer of a Bloom filter has the wrong size"));
        }
        Ok(Self::assemble(header, layers.into_iter()))
    }

    fn assemble(header: &Header, bits: impl Iterator<Item = Vec<u8>>) -> Self {
        let layers = header.plans.iter().zip(bits).map(|(&plan, bits)| Layer { plan, bits });
        let parts = Parts { shape: header.shape, layers: layers.collect(), len: header.len };
        Self(Some(parts.into()))
    }

    /// Whether this is the default value, which is no filter and takes no item.
    pub fn is_void(&self) -> bool {
        self.0.is_none()
    }

    /// The format, precision, expansion and number of layers, the first capacity and the number of
    /// items, in 1, 2, 2, 2, 8 and 8 bytes, lowest first.
    pub fn header(&self) -> Vec<u8> {
        let Some(Parts { shape, layers, len }) = self.0.as_deref() else { return Vec::new() };
        let short = [shape.precision, shape.expansion, layers.len() as u16].map(u16::to_le_bytes);
        let long = [shape.capacity, *len].map(u64::to_le_bytes);
        [&[FORMAT], short.as_flattened(), long.as_flattened()].concat()
    }

    /// The bits of each layer.
    pub fn layers(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.all().iter().map(|layer| &layer.bits[..])
    }

    /// Up to `most` bytes from `offset` on, counted through all layers. It is empty only at the end.
    pub fn chunk(&self, offset: u64, most: usize) -> &[u8] {
        let Some((layer, start)) = self.locate(offset) else { return &[] };
        let rest = &self.all()[layer].bits[start..];
        &rest[..rest.len().min(most)]
    }

    /// The place of a [`Self::chunk`] of `len` bytes, if there can be such a one.
    pub fn chunk_mut(&mut self, offset: u64, len: usize) -> Option<&mut [u8]> {
        let (layer, start) = self.locate(offset)?;
        self.0.as_mut()?.layers[layer].bits[start..].get_mut(..len)
    }

    fn locate(&self, offset: u64) -> Option<(usize, usize)> {
        let mut start = offset as usize;
        self.layers().enumerate().find_map(|(layer, bits)| {
            let found = (start < bits.len()).then_some((layer, start));
            start = start.saturating_sub(bits.len());
            found
        })
    }

    /// Whether `item` may have been added.
    pub fn contains(&self, item: &[u8]) -> bool {
        self.has_hash(xxh3_128(item))
    }

    fn has_hash(&self, hash: u128) -> bool {
        let has =
            |Layer { plan, bits }: &Layer| plan.places(hash).all(|(at, bit)| bits[at] & bit != 0);
        self.all().iter().rev().any(has)
    }

    /// Adds `item`, and tells whether it was new. The filter does not grow beyond `limit` bytes.
    pub fn add(&mut self, item: &[u8], limit: u64) -> Result<bool, Full> {
        let (hash, capacity, bytes) = (xxh3_128(item), self.capacity(), self.bytes());
        if self.has_hash(hash) {
            return Ok(false);
        }
        let parts = self.0.as_mut().ok_or(Full::Fixed)?;
        if parts.len == capacity {
            if parts.shape.expansion == 0 {
                return Err(Full::Fixed);
            }
            let fits = |plan: &Plan| bytes + plan.bytes() <= limit.min(MAX_BYTES);
            let plan = parts.shape.layer(parts.layers.len()).filter(fits).ok_or(Full::TooLarge)?;
            parts.layers.push(Layer { plan, bits: vec![0; plan.bytes() as usize] });
        }
        let Layer { plan, bits } = parts.layers.last_mut().ok_or(Full::Fixed)?;
        plan.places(hash).for_each(|(at, bit)| bits[at] |= bit);
        parts.len += 1;
        Ok(true)
    }

    /// The items that were new when they were added.
    pub fn count(&self) -> u64 {
        self.0.as_ref().map_or(0, |parts| parts.len)
    }

    /// The items that it takes before it has to grow.
    pub fn capacity(&self) -> u64 {
        self.all().iter().map(|layer| layer.plan.capacity).sum()
    }

    /// How many times as many items each further layer has, if it grows.
    pub fn expansion(&self) -> Option<u16> {
        self.0.as_ref().map(|parts| parts.shape.expansion).filter(|&expansion| expansion > 0)
    }

    fn bytes(&self) -> u64 {
        self.layers().map(|bits| bits.len() as u64).sum()
    }

    /// The bytes that it has allocated. They are known without sampling.
    pub fn memory_usage(&self, _samples: usize) -> usize {
        size_of::<Parts>() + size_of_val(self.all()) + self.bytes() as usize
    }

    /// Roughly what dropping it costs, in small allocations.
    pub fn free_effort(&self) -> usize {
        self.all().len() + self.bytes() as usize / (16 * 1024)
    }

    /// What OBJECT ENCODING says, as of every type that a Redis module adds.
    pub fn encoding(&self) -> &'static str {
        "raw"
    }

    fn all(&self) -> &[Layer] {
        self.0.as_ref().map_or(&[], |parts| &parts.layers)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filled(error_rate: f64, capacity: u64, expansion: u16, items: u64) -> Bloom {
        let shape = Shape::new(error_rate, capacity, expansion).unwrap();
        let mut filter = Bloom::blank(&Header::empty(shape), u64::MAX).unwrap();
        let mut given = 0;
        while filter.count() < items {
            filter.add(format!("in:{given}").as_bytes(), u64::MAX).unwrap();
            given += 1;
        }
        assert!((0..given).all(|item| filter.contains(format!("in:{item}").as_bytes())));
        filter
    }

    #[test]
    fn a_full_filter_denies_no_item_and_keeps_to_its_error_rate() {
        const STRANGERS: u32 = 100_000;
        // Powers of two have no help from rounding.
        for (rate, capacity, expansion, items) in [
            (0.01, 50_000, 0, 50_000),
            (0.015625, 50_000, 0, 50_000),
            (0.015625, 100, 0, 100),
            (0.25, 7, 0, 7),
            (0.001, 20_000, 2, 20_000),
            (0.015625, 100, 2, 12_700),
            (0.125, 200, 1, 4000),
        ] {
            let filter = filled(rate, capacity, expansion, items);
            assert_eq!(filter.capacity(), items);
            let passes = |item: &u32| filter.contains(format!("out:{item}").as_bytes());
            let measured = (0..STRANGERS).filter(passes).count() as f64 / f64::from(STRANGERS);
            println!("asked {rate}, {items} items, expansion {expansion}: measured {measured}");
            assert!(measured <= 1.2 * rate);
        }
    }

    #[test]
    fn a_filter_that_may_not_grow_refuses_new_items_only() {
        for (expansion, refusal) in [(0, Full::Fixed), (2, Full::TooLarge)] {
            let mut filter = filled(0.0001, 10, expansion, 10);
            let (before, limit) = (filter.clone(), filter.bytes());
            assert_eq!(filter.add(b"in:3", limit), Ok(false));
            assert_eq!(filter.add(b"new", limit), Err(refusal));
            assert_eq!(filter, before);
        }
    }

    #[test]
    fn a_filter_is_rebuilt_from_its_header_and_chunks() {
        let filter = filled(0.01, 20, 3, 100);
        let mut copy = Bloom::blank(&Header::parse(&filter.header()).unwrap(), u64::MAX).unwrap();
        let mut offset = 0;
        while let chunk @ [_, ..] = filter.chunk(offset, 50) {
            copy.chunk_mut(offset, chunk.len()).unwrap().copy_from_slice(chunk);
            offset += chunk.len() as u64;
        }
        assert_eq!(copy, filter);
        assert_eq!(copy.chunk_mut(offset - 1, 2), None);
    }

    #[test]
    fn no_damaged_header_gives_a_filter_that_breaks() {
        let header = filled(0.01, 20, 3, 100).header();
        for (at, bit) in (0..header.len()).flat_map(|at| (0..8).map(move |bit| (at, bit))) {
            let mut damaged = header.clone();
            damaged[at] ^= 1 << bit;
            let parsed = Header::parse(&damaged).ok();
            if let Some(mut filter) = parsed.and_then(|header| Bloom::blank(&header, 1 << 20)) {
                assert!(filter.add(b"item", 1 << 20).is_err() || filter.contains(b"item"));
            }
            assert!(Header::parse(&header[..at]).is_err());
        }
    }

    #[test]
    fn the_stored_form_of_a_filter_never_changes() {
        let filter = filled(0.25, 4, 2, 5);
        assert_eq!(filter.header(), b"\x01\x02\0\x02\0\x02\0\x04\0\0\0\0\0\0\0\x05\0\0\0\0\0\0\0");
        assert_eq!(
            filter.layers().collect::<Vec<_>>(),
            [&[133, 112, 8, 38][..], &[0, 1, 32, 0, 0, 2, 0, 64, 1, 0]]
        );
    }
}
