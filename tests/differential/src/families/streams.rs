//! Commands on streams. No request leaves an ID to the clock, or asks for an idle time.

use crate::rule::{Rule, rule};

#[rustfmt::skip]
pub fn rules() -> Vec<Rule> {
    vec![
        rule("XADD stream [NOMKSTREAM] <newid | 2-* | id> (member value)").often(),
        rule("XADD stream <MAXLEN [= | ~] 12 | MINID [= | ~] id> [LIMIT count] 2-* member value"),
        rule("XTRIM stream <MAXLEN [= | ~] count | MINID [= | ~] id> [LIMIT count]"),
        rule("XDEL stream (id)"),
        rule("XSETID stream id {ENTRIESADDED 50 | MAXDELETEDID id}"),
        rule("XLEN stream"),
        rule("XRANGE stream idbound idbound [COUNT count]"),
        rule("XREVRANGE stream idbound idbound [COUNT count]"),
        rule("XREAD [COUNT count] STREAMS <stream <id | $ | +> | stream stream id id>"),
        rule("XREADGROUP GROUP group consumer {COUNT count | NOACK} STREAMS stream newest").often(),
        rule("XACK stream group (id)"),
        rule("XPENDING stream group"),
        rule("XCLAIM stream group consumer 0 (id) {FORCE | JUSTID | RETRYCOUNT count | LASTID id}"),
        rule("XAUTOCLAIM stream group consumer 0 idbound {COUNT count | JUSTID}"),
        rule("XGROUP CREATE stream group <id | $ | 0> [MKSTREAM] [ENTRIESREAD 0]"),
        rule("XGROUP SETID stream group <id | $ | 0> [ENTRIESREAD 0]"),
        rule("XGROUP CREATECONSUMER stream group consumer"),
        rule("XGROUP DELCONSUMER stream group consumer"),
        rule("XGROUP DESTROY stream group").seldom(),
        rule("XINFO GROUPS stream").often(),
    ]
}
