//! From elements to registers, and from registers to a count.
//!
//! The estimator is the improved one of Otmar Ertl's "New cardinality estimation algorithms for
//! HyperLogLog sketches", which needs no correction at either end of the range.

use super::{INDEX_BITS, REGISTERS};

/// The bits of a hash that are left once it has picked a register.
const RANK_BITS: usize = 64 - INDEX_BITS as usize;

/// The register that `element` falls in, and the value that it gives it.
#[inline]
pub(super) fn observe(element: &[u8]) -> (usize, u8) {
    let hash = murmur_64a(element);
    let zeros = (hash >> INDEX_BITS | 1 << RANK_BITS).trailing_zeros();
    (hash as usize % REGISTERS, zeros as u8 + 1)
}

/// Austin Appleby's MurmurHash64A, with the seed that the format fixes.
#[inline]
fn murmur_64a(bytes: &[u8]) -> u64 {
    const SEED: u64 = 0xadc8_3b19;
    let scale = |word: u64| word.wrapping_mul(0xc6a4_a793_5bd1_e995);
    let fold = |word: u64| word ^ word >> 47;
    let (words, rest) = bytes.as_chunks();
    let mut hash = words.iter().fold(SEED ^ scale(bytes.len() as u64), |hash, word| {
        scale(hash ^ scale(fold(scale(u64::from_le_bytes(*word)))))
    });
    if !rest.is_empty() {
        hash = scale(hash ^ rest.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte)));
    }
    fold(scale(fold(hash)))
}

/// The estimate for registers with these values.
pub(super) fn from_values(groups: impl Iterator<Item = [u8; 4]>) -> u64 {
    // Neighbours often have one value, and would wait for each other at a shared counter.
    let mut lanes = [[0; 64]; 4];
    for group in groups {
        for (lane, value) in lanes.iter_mut().zip(group) {
            lane[usize::from(value & 63)] += 1;
        }
    }
    from_histogram(&std::array::from_fn(|value| lanes.iter().map(|lane| lane[value]).sum()))
}

/// The estimate, given how many registers have each value.
pub(super) fn from_histogram(histogram: &[u32; 64]) -> u64 {
    const ALPHA: f64 = 0.5 / std::f64::consts::LN_2;
    let all = REGISTERS as f64;
    let saturated = all * tau((all - f64::from(histogram[RANK_BITS + 1])) / all);
    let ordinary =
        histogram[1..=RANK_BITS].iter().rfold(saturated, |sum, &n| (sum + f64::from(n)) * 0.5);
    let sum = ordinary + all * sigma(f64::from(histogram[0]) / all);
    (ALPHA * all * all / sum).round() as i64 as u64
}

/// The paper's correction for the share `x` of registers that are zero.
fn sigma(mut x: f64) -> f64 {
    if x == 1.0 {
        return f64::INFINITY;
    }
    let mut weight = 0.5;
    series(x, || {
        (x, weight) = (x * x, weight * 2.0);
        x * weight
    })
}

/// The paper's correction for the share `x` of registers that are not saturated.
fn tau(mut x: f64) -> f64 {
    if x == 0.0 {
        return 0.0;
    }
    let mut weight = 1.0;
    let sum = series(1.0 - x, || {
        (x, weight) = (x.sqrt(), weight * 0.5);
        -(1.0 - x).powi(2) * weight
    });
    sum / 3.0
}

/// Adds terms to `sum` until they no longer change it.
fn series(mut sum: f64, mut term: impl FnMut() -> f64) -> f64 {
    loop {
        let next = sum + term();
        if next == sum {
            return sum;
        }
        sum = next;
    }
}
