//! Commands on the bits of strings.

mod fields;
mod ranges;

use crate::table::rows::*;

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let (read, write) = (F::READONLY, F::WRITE | F::DENYOOM);
    let (fetch, modify) = (K::RO | K::ACCESS, K::RW | K::ACCESS | K::UPDATE);
    vec![
        row("getbit", 3, fields::getbit).flags(read | F::FAST).key(fetch)
            .docs("2.2.0", "key offset", "Read one bit of a string."),
        row("setbit", 4, fields::setbit).flags(write).key(modify)
            .docs("2.2.0", "key offset value", "Change one bit of a string, and return what it was."),
        row("bitfield", -2, fields::bitfield).flags(write).key(modify | K::VARIABLE_FLAGS).key_finder(fields::bitfield_key)
            .docs("3.2.0", "key [GET encoding offset | [OVERFLOW <WRAP | SAT | FAIL>] <SET encoding offset value | INCRBY encoding offset increment> ...]",
                "Read and change integers of any width inside a string."),
        row("bitfield_ro", -2, fields::bitfield_ro).flags(read | F::FAST).key(fetch)
            .docs("6.0.0", "key [GET encoding offset [GET encoding offset ...]]", "Read integers of any width inside a string."),

        row("bitcount", -2, ranges::bitcount).flags(read).key(fetch)
            .docs("2.6.0", "key [start end [BYTE | BIT]]", "Count the bits that are set."),
        row("bitpos", -3, ranges::bitpos).flags(read).key(fetch)
            .docs("2.8.7", "key bit [start [end [BYTE | BIT]]]", "Find the first bit that is set, or clear."),
        row("bitop", -4, ranges::bitop).flags(write).keys(KeySpec::at(2, K::OW | K::UPDATE)).keys(KeySpec::from(3, fetch))
            .docs("2.6.0", "<AND | OR | XOR | NOT> destkey key [key ...]", "Combine strings bit by bit, and store the result."),
    ]
}
