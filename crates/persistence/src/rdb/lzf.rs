//! LZF, the compression of long strings.
//!
//! The data is a sequence of items. A first byte below 32 is followed by that many literal bytes
//! and one more. Any other is `LLLddddd`, followed by a byte to add to `L` if `L` is 7, and by the
//! low byte of `d`: it repeats `L + 2` bytes from `d + 1` bytes back. There is no header, so two
//! compressed strings in a row are the compressed form of their concatenation.

use redoubt_datastructures::Corrupt;

const MAX_LITERALS: usize = 32;
const MAX_DISTANCE: usize = 1 << 13;
const MAX_MATCH: usize = 7 + 255 + 2;
/// The longest match takes three bytes.
const MAX_RATIO: usize = MAX_MATCH / 3;
/// Short runs are copied as one block of this size, which is faster than an exact copy.
const BLOCK: usize = 32;
const TABLE_BITS: u32 = 13;

/// Makes `output` the `len` bytes that `input` stands for.
pub(super) fn decompress(
    mut input: &[u8],
    len: usize,
    output: &mut Vec<u8>,
) -> Result<(), Corrupt> {
    const DAMAGED: Corrupt = Corrupt("a compressed string is damaged");
    if len > input.len().saturating_mul(MAX_RATIO) {
        return Err(DAMAGED);
    }
    output.clear();
    output.reserve_exact(len + BLOCK);
    output.resize(len + BLOCK, 0);
    let mut at = 0;
    while let [first, rest @ ..] = input {
        let first = usize::from(*first);
        if first < MAX_LITERALS {
            let count = first + 1;
            if count > rest.len() || count > len - at {
                return Err(DAMAGED);
            }
            match rest.first_chunk::<BLOCK>() {
                Some(block) => output[at..at + BLOCK].copy_from_slice(block),
                None => output[at..at + count].copy_from_slice(&rest[..count]),
            }
            (at, input) = (at + count, &rest[count..]);
            continue;
        }
        let (count, low, rest) = match (first >> 5, rest) {
            (7, [more, low, rest @ ..]) => (9 + usize::from(*more), *low, rest),
            (short @ ..7, [low, rest @ ..]) => (2 + short, *low, rest),
            _ => return Err(DAMAGED),
        };
        let distance = ((first & 31) << 8 | usize::from(low)) + 1;
        if distance > at || count > len - at {
            return Err(DAMAGED);
        }
        let (from, end) = (at - distance, at + count);
        if count <= distance.min(BLOCK) {
            output.copy_within(from..from + BLOCK, at);
        } else {
            // A match that overlaps itself is a repeating pattern, which each copy doubles.
            while at < end {
                let step = (at - from).min(end - at);
                output.copy_within(from..from + step, at);
                at += step;
            }
        }
        (at, input) = (end, rest);
    }
    output.truncate(len);
    if at == len { Ok(()) } else { Err(DAMAGED) }
}

/// Finds repeats through a table of where each hash of four bytes was last seen.
///
/// The table is not cleared between strings, which would cost more than compressing a short one.
/// A stale position is harmless, since the bytes there are compared before they are used.
pub(super) struct Compressor {
    last_seen: Box<[u32; 1 << TABLE_BITS]>,
}

impl Compressor {
    pub(super) fn new() -> Self {
        Self { last_seen: Box::new([0; 1 << TABLE_BITS]) }
    }

    /// Makes `output` the compressed form of `input`, which may be the longer of the two.
    pub(super) fn compress(&mut self, input: &[u8], output: &mut Vec<u8>) {
        output.clear();
        let (mut at, mut written) = (0, 0);
        while let Some(word) = input.get(at..).and_then(<[u8]>::first_chunk::<4>) {
            let hash = u32::from_le_bytes(*word).wrapping_mul(0x9e37_79b1) >> (32 - TABLE_BITS);
            let from = std::mem::replace(&mut self.last_seen[hash as usize], at as u32) as usize;
            if from >= at || at - from > MAX_DISTANCE || input[from..from + 4] != *word {
                // The longer nothing has matched, the faster the search moves on.
                at += 1 + (at - written) / 32;
                continue;
            }
            push_literals(&input[written..at], output);
            let count = common_prefix(&input[from..], &input[at..input.len().min(at + MAX_MATCH)]);
            let [low, high] = ((at - from - 1) as u16).to_le_bytes();
            match count - 2 {
                short @ ..7 => output.extend_from_slice(&[(short as u8) << 5 | high, low]),
                long => output.extend_from_slice(&[7 << 5 | high, (long - 7) as u8, low]),
            }
            at += count;
            written = at;
        }
        push_literals(&input[written..], output);
    }
}

fn push_literals(literals: &[u8], output: &mut Vec<u8>) {
    for run in literals.chunks(MAX_LITERALS) {
        output.push(run.len() as u8 - 1);
        output.extend_from_slice(run);
    }
}

fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let words = a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0);
    let whole = 8 * words.take_while(|(a, b)| a == b).count();
    whole + a[whole..].iter().zip(&b[whole..]).take_while(|(a, b)| a == b).count()
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    fn decompressed(input: &[u8], len: usize) -> Option<Vec<u8>> {
        let mut output = b"left over".to_vec();
        decompress(input, len, &mut output).ok().map(|()| output)
    }

    #[test]
    fn literals_and_overlapping_matches_are_expanded() {
        let input = [1, b'a', b'b', 1 << 5, 1, 7 << 5, 1, 0];
        assert_eq!(decompressed(&input, 15).unwrap(), b"ababaaaaaaaaaaa");
    }

    #[test]
    fn a_wrong_length_or_a_match_before_the_start_is_refused() {
        for len in [0, 2, usize::MAX] {
            assert_eq!(decompressed(&[0, b'a'], len), None);
        }
        assert_eq!(decompressed(&[0, b'a', 1 << 5, 1], 4), None);
    }

    #[test]
    fn a_run_shrinks_almost_by_the_greatest_ratio() {
        let mut output = Vec::new();
        Compressor::new().compress(&[7; 100 * MAX_MATCH], &mut output);
        assert_eq!(output.len(), 2 + 100 * 3);
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(64))]

        #[test]
        fn strings_come_back_whatever_was_compressed_before(
            strings in vec(vec((vec(any::<u8>(), 0..40), 1..300usize), 0..8), 1..4),
        ) {
            let (mut compressor, mut output) = (Compressor::new(), Vec::new());
            for runs in strings {
                let once: Vec<u8> = runs.iter().flat_map(|(run, times)| run.repeat(*times)).collect();
                let input = once.repeat(2);
                compressor.compress(&input, &mut output);
                prop_assert_eq!(decompressed(&output, input.len()), Some(input));
            }
        }

        #[test]
        fn noise_gives_the_stated_length_or_an_error(input in vec(0..70u8, 0..20), len in 0..60usize) {
            prop_assert!(decompressed(&input, len).is_none_or(|output| output.len() == len));
        }
    }
}
