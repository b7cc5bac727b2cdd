//! A string read as bits. Bit 0 is the most significant of the first byte.

use std::ops::Range;

/// The `width` bits from `offset` on, at most 64. Those past the end are zero.
#[inline]
pub fn get(bytes: &[u8], offset: usize, width: u32) -> u64 {
    (window(bytes, offset) << (offset % 8) >> (128 - width)) as u64
}

/// Overwrites the `width` bits from `offset` on, which must exist, with the low bits of `value`.
#[inline]
pub fn set(bytes: &mut [u8], offset: usize, width: u32, value: u64) {
    let end = offset % 8 + width as usize;
    let difference = (get(bytes, offset, width) ^ value) & (u64::MAX >> (64 - width));
    let flips = (u128::from(difference) << (128 - end)).to_be_bytes();
    let touched = &mut bytes[offset / 8..][..end.div_ceil(8)];
    touched.iter_mut().zip(flips).for_each(|(byte, flip)| *byte ^= flip);
}

/// The 16 bytes from the one that holds bit `offset`.
#[inline]
fn window(bytes: &[u8], offset: usize) -> u128 {
    let rest = bytes.get(offset / 8..).unwrap_or_default();
    u128::from_be_bytes(rest.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0; 16];
        padded[..rest.len()].copy_from_slice(rest);
        padded
    }))
}

/// How many of `bits`, which must exist, are set.
pub fn count(bytes: &[u8], bits: Range<usize>) -> usize {
    let (head, whole, tail) = split(bits);
    head.chain(tail).filter(|&at| get(bytes, at, 1) == 1).count() + count_in_bytes(&bytes[whole])
}

/// The first of `bits`, which must exist, that is `wanted`.
pub fn position(bytes: &[u8], bits: Range<usize>, wanted: bool) -> Option<usize> {
    const BLOCK: usize = 128;
    let find = |mut bits: Range<usize>| bits.find(|&at| get(bytes, at, 1) == u64::from(wanted));
    let (head, whole, tail) = split(bits);
    let in_whole_bytes = || {
        let (bytes, dull) = (&bytes[whole.clone()], if wanted { 0 } else { u8::MAX });
        // With no early exit inside a block, the compiler compares it in vectors.
        let is_dull = |block: &&[u8; BLOCK]| block.iter().fold(0, |any, b| any | (b ^ dull)) == 0;
        let skipped = BLOCK * bytes.as_chunks().0.iter().take_while(is_dull).count();
        let at = skipped + bytes[skipped..].iter().position(|&byte| byte != dull)?;
        Some(8 * (whole.start + at) + (bytes[at] ^ dull).leading_zeros() as usize)
    };
    find(head).or_else(in_whole_bytes).or_else(|| find(tail))
}

/// The bits before the first whole byte, the whole bytes, and the bits after them.
fn split(bits: Range<usize>) -> (Range<usize>, Range<usize>, Range<usize>) {
    let whole = bits.start.div_ceil(8)..bits.end / 8;
    if whole.is_empty() {
        return (bits, 0..0, 0..0);
    }
    (bits.start..8 * whole.start, whole.clone(), 8 * whole.end..bits.end)
}

fn count_in_bytes(bytes: &[u8]) -> usize {
    #[inline(always)]
    fn portably(bytes: &[u8]) -> usize {
        let (words, rest) = bytes.as_chunks();
        let mut count = rest.iter().map(|byte| byte.count_ones() as usize).sum();
        for word in words {
            count += u64::from_ne_bytes(*word).count_ones() as usize;
        }
        count
    }

    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt") {
        #[target_feature(enable = "avx2,popcnt")]
        fn in_vectors(bytes: &[u8]) -> usize {
            portably(bytes)
        }
        // SAFETY: the processor has both features.
        return unsafe { in_vectors(bytes) };
    }
    portably(bytes)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn bits_of(bytes: &[u8]) -> Vec<bool> {
        (0..8 * bytes.len()).map(|at| bytes[at / 8] & (0x80 >> (at % 8)) != 0).collect()
    }

    proptest! {
        #[test]
        fn bits_behave_as_a_vector_of_flags(
            fill in prop::sample::select(vec![0, u8::MAX]),
            (offset, width, value) in (0..2300usize, 1..=64u32, any::<u64>()),
            (a, b) in (0..=2400usize, 0..=2400usize),
        ) {
            let mut bytes = vec![fill; 300];
            let mut model = bits_of(&bytes);
            set(&mut bytes, offset, width, value);
            for bit in 0..width {
                model[offset + (width - 1 - bit) as usize] = value >> bit & 1 == 1;
            }
            prop_assert_eq!(&bits_of(&bytes), &model);
            prop_assert_eq!(get(&bytes, offset, width), value & (u64::MAX >> (64 - width)));
            let bits = a.min(b)..a.max(b);
            prop_assert_eq!(count(&bytes, bits.clone()), bits.clone().filter(|&at| model[at]).count());
            for wanted in [false, true] {
                let expected = bits.clone().find(|&at| model[at] == wanted);
                prop_assert_eq!(position(&bytes, bits.clone(), wanted), expected);
            }
        }
    }
}
