//! The dense encoding: six bits for each register, from the low bits of each byte up, so that three
//! bytes hold a group of four.

use super::REGISTERS;

pub(super) const BYTES: usize = REGISTERS / 4 * 3;

/// The registers, four at a time.
#[inline]
pub(super) fn groups(body: &[u8]) -> impl Iterator<Item = [u8; 4]> {
    body.as_chunks().0.iter().copied().map(unpack)
}

/// Gives a register `value` if it has less, and tells whether it had.
#[inline]
pub(super) fn raise(body: &mut [u8], index: usize, value: u8) -> bool {
    let packed = &mut body.as_chunks_mut().0[index / 4];
    let mut group = unpack(*packed);
    let is_greater = value > group[index % 4];
    if is_greater {
        group[index % 4] = value;
        *packed = pack(group);
    }
    is_greater
}

/// Raises each register to its value in `values`.
pub(super) fn raise_all(body: &mut [u8], values: &[u8]) {
    for (packed, group) in body.as_chunks_mut().0.iter_mut().zip(values.as_chunks().0) {
        *packed = pack(greater(unpack(*packed), *group));
    }
}

#[inline]
pub(super) fn greater(a: [u8; 4], b: [u8; 4]) -> [u8; 4] {
    std::array::from_fn(|at| a[at].max(b[at]))
}

#[inline]
fn unpack([a, b, c]: [u8; 3]) -> [u8; 4] {
    [a & 63, (a >> 6 | b << 2) & 63, (b >> 4 | c << 4) & 63, c >> 2]
}

#[inline]
fn pack([a, b, c, d]: [u8; 4]) -> [u8; 3] {
    [a | b << 6, b >> 2 | c << 4, c >> 4 | d << 2]
}
