//! Commands on the bits of strings.

use crate::rule::{Rule, rule};

#[rustfmt::skip]
pub fn rules() -> Vec<Rule> {
    vec![
        rule("SET string value"),
        rule("SETBIT string bitoffset <0 | 1 | 1 | 1 | integer>").often(),
        rule("GETBIT string bitoffset"),
        rule("BITCOUNT string [index index [BYTE | BIT]]"),
        rule("BITPOS string <0 | 1 | 0 | 1 | integer> [index [index [BYTE | BIT]]]").often(),
        rule("BITOP <AND | OR | XOR> string (string)"),
        rule("BITOP NOT string string"),
        rule("BITFIELD string ({GET bittype bitoffset | SET bittype bitoffset number | INCRBY bittype bitoffset integer | OVERFLOW <WRAP | SAT | FAIL>})").often(),
        rule("BITFIELD_RO string {GET bittype bitoffset | GET bittype bitoffset | SET bittype 0 1 | OVERFLOW SAT}"),
    ]
}
