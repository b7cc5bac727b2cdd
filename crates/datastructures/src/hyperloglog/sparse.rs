//! The sparse encoding: runs of registers with one value.
//!
//! | bits | run |
//! | --- | --- |
//! | `00llllll` | `l + 1` zeros |
//! | `01llllll llllllll` | `l + 1` zeros |
//! | `1vvvvvll` | `l + 1` registers of `v + 1` |

use std::ops::Range;

use super::{HEADER, REGISTERS};
use crate::Corrupt;

const MAX_VALUE: u8 = 32;
const MAX_VALUE_RUN: usize = 4;
const MAX_SHORT_ZERO_RUN: usize = 64;
/// How many runs around a change are looked at for joining. The bytes are Redis's only with five.
const JOIN_STEPS: usize = 5;

const DAMAGED: Corrupt = Corrupt("the runs of a HyperLogLog do not cover its registers");

/// Neighbouring registers with one value.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    /// Their value.
    pub value: u8,
    /// How many there are.
    pub len: usize,
}

impl Run {
    /// Whether it takes two bytes.
    pub fn is_long(self) -> bool {
        self.len > MAX_SHORT_ZERO_RUN
    }

    /// The run at the start of `bytes`, and its size.
    #[inline]
    fn read(bytes: &[u8]) -> Option<(Self, usize)> {
        let first = *bytes.first()?;
        let (value, len, size) = match first {
            ..0x40 => (0, first.into(), 1),
            0x40..0x80 => (0, u16::from_be_bytes([first & 0x3f, *bytes.get(1)?]), 2),
            0x80.. => ((first >> 2 & 0x1f) + 1, (first & 3).into(), 1),
        };
        Some((Self { value, len: usize::from(len) + 1 }, size))
    }

    /// Writes the run, unless it is empty.
    pub(super) fn write(self, mut put: impl FnMut(u8)) {
        let Some(len) = self.len.checked_sub(1) else { return };
        match self.value {
            0 if self.is_long() => (0x4000 | len as u16).to_be_bytes().into_iter().for_each(put),
            0 => put(len as u8),
            value => put(0x80 | (value - 1) << 2 | len as u8),
        }
    }
}

pub(super) fn runs(mut body: &[u8]) -> impl Iterator<Item = Run> {
    std::iter::from_fn(move || {
        let (run, size) = Run::read(body)?;
        body = &body[size..];
        Some(run)
    })
}

/// Calls `see` with the registers and the value of each run, and checks that they cover all.
pub(super) fn visit(mut body: &[u8], mut see: impl FnMut(Range<usize>, u8)) -> Result<(), Corrupt> {
    let mut next = 0;
    while next < REGISTERS {
        let run = Run::read(body).filter(|(run, _)| next + run.len <= REGISTERS);
        let (run, size) = run.ok_or(DAMAGED)?;
        see(next..next + run.len, run.value);
        (next, body) = (next + run.len, &body[size..]);
    }
    if body.is_empty() { Ok(()) } else { Err(DAMAGED) }
}

/// Gives a register of `string` `value` if it has less, and tells whether it had. `None` means that
/// this takes the dense encoding.
pub(super) fn raise(
    string: &mut Vec<u8>,
    index: usize,
    value: u8,
    max_bytes: usize,
) -> Result<Option<bool>, Corrupt> {
    if value > MAX_VALUE {
        return Ok(None);
    }
    let (mut previous, mut at, mut before) = (HEADER, HEADER, index);
    let (old, size) = loop {
        while let Some(left) = len_of_eight(&string[at..]).and_then(|len| before.checked_sub(len)) {
            (previous, at, before) = (at + 7, at + 8, left);
        }
        let (run, size) = Run::read(&string[at..]).ok_or(DAMAGED)?;
        let Some(left) = before.checked_sub(run.len) else { break (run, size) };
        (previous, at, before) = (at, at + size, left);
    };
    if old.value >= value {
        return Ok(Some(false));
    }
    let (mut bytes, mut len) = ([0; 5], 0);
    let after = old.len - before - 1;
    for run in [Run { len: before, ..old }, Run { value, len: 1 }, Run { len: after, ..old }] {
        run.write(|byte| {
            bytes[len] = byte;
            len += 1;
        });
    }
    if len > size && string.len() + len - size > max_bytes {
        return Ok(None);
    }
    if string.len() + len > string.capacity() {
        string.reserve_exact(len + string.len() / 8);
    }
    string.splice(at..at + size, bytes[..len].iter().copied());
    join(string, previous);
    Ok(Some(true))
}

/// The registers in the first eight runs of `bytes`, if each of them takes one byte.
#[inline]
fn len_of_eight(bytes: &[u8]) -> Option<usize> {
    const EACH: u64 = u64::from_le_bytes([1; 8]);
    const EACH_PAIR: u64 = 0x0001_0001_0001_0001;
    let word = u64::from_le_bytes(*bytes.first_chunk()?);
    let (has_value, is_long) = (word >> 7 & EACH, !word >> 7 & word >> 6 & EACH);
    let lens = word & ((EACH * 0x3f) ^ (has_value * 0x3c));
    let pairs = (lens + (lens >> 8)) & (EACH_PAIR * 0xff);
    (is_long == 0).then_some(8 + (pairs.wrapping_mul(EACH_PAIR) >> 48) as usize)
}

/// Joins neighbours of one value among the few runs from `at` on.
fn join(string: &mut Vec<u8>, mut at: usize) {
    for _ in 0..JOIN_STEPS {
        let Some((run, size)) = Run::read(&string[at..]) else { return };
        let joined = Run::read(&string[at + size..])
            .filter(|(next, _)| run.value > 0 && next.value == run.value)
            .map(|(next, _)| Run { len: run.len + next.len, ..run });
        match joined.filter(|joined| joined.len <= MAX_VALUE_RUN) {
            Some(joined) => {
                string.remove(at);
                joined.write(|byte| string[at] = byte);
            }
            None => at += size,
        }
    }
}
