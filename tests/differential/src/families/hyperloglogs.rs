//! Commands on HyperLogLogs. Their strings are compared byte for byte, like any other.

use crate::rule::{Rule, rule};

#[rustfmt::skip]
pub fn rules() -> Vec<Rule> {
    vec![
        rule("PFADD hll [*(fresh value)]").often(),
        rule("PFCOUNT (hll)"),
        rule("PFMERGE (hll)"),
        rule("PFDEBUG <DECODE | ENCODING> hll"),
        rule("PFDEBUG <GETREG | TODENSE> hll").seldom(),
        rule("GET hll"),
        rule("DEL hll"),
    ]
}
