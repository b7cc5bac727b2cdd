//! Commands on lists.

use crate::rule::{Rule, rule};

#[rustfmt::skip]
pub fn rules() -> Vec<Rule> {
    vec![
        rule("LPUSH list *(value)").often(),
        rule("RPUSH list *(value)").often(),
        rule("LPUSHX list (value)"),
        rule("RPUSHX list (value)"),
        rule("LPOP list [count]"),
        rule("RPOP list [count]"),
        rule("LMPOP #(list) <LEFT | RIGHT> {COUNT count}"),
        rule("LMOVE list list <LEFT | RIGHT> <LEFT | RIGHT>"),
        rule("RPOPLPUSH list list"),
        rule("LLEN list"),
        rule("LINDEX list index"),
        rule("LRANGE list index index"),
        rule("LSET list position value"),
        rule("LTRIM list index index"),
        rule("LPOS list member {RANK integer | COUNT count | MAXLEN count}"),
        rule("LINSERT list <BEFORE | AFTER> member value"),
        rule("LREM list integer member"),
    ]
}
