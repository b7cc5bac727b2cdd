//! Commands on streams. No request leaves an ID to the clock, or depends on an idle time.

use redoubt_harness::Frame;

use crate::Verdict;
use crate::judges::Exchange;
use crate::pair::Pair;
use crate::replies::compare;
use crate::rule::{Rule, rule};

/// Fields of XINFO that depend on the clock, or describe Redis's radix tree.
const UNSETTLED: [&str; 5] = ["idle", "inactive", "seen-time", "active-time", "radix-tree-nodes"];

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
        rule("XPENDING stream group [IDLE 0] idbound idbound count [consumer]").judge(but_for_times),
        rule("XCLAIM stream group consumer 0 (id) {FORCE | JUSTID | RETRYCOUNT count | LASTID id}"),
        rule("XAUTOCLAIM stream group consumer 0 idbound {COUNT count | JUSTID}"),
        rule("XGROUP CREATE stream group <id | $ | 0> [MKSTREAM] [ENTRIESREAD 0]"),
        rule("XGROUP SETID stream group <id | $ | 0> [ENTRIESREAD 0]"),
        rule("XGROUP CREATECONSUMER stream group consumer"),
        rule("XGROUP DELCONSUMER stream group consumer"),
        rule("XGROUP DESTROY stream group").seldom(),
        rule("XINFO GROUPS stream").often(),
        rule("XINFO CONSUMERS stream group").judge(but_for_times),
        rule("XINFO STREAM stream [FULL [COUNT count]]").often().judge(but_for_times),
    ]
}

fn but_for_times(_: &mut Pair, exchange: &Exchange<'_>) -> Verdict {
    compare("the replies differ", &settled(&exchange.ours), &settled(&exchange.peer))
}

/// `reply` with zero for each [`UNSETTLED`] field, and for the time of each pending entry.
fn settled(reply: &Frame) -> Frame {
    let value = |name: &Frame, value: &Frame| match value {
        Frame::Integer(0..) if name.as_str().is_some_and(|name| UNSETTLED.contains(&name)) => {
            Frame::Integer(0)
        }
        _ => settled(value),
    };
    match reply {
        Frame::Map(pairs) => {
            Frame::Map(pairs.iter().map(|(name, of)| (name.clone(), value(name, of))).collect())
        }
        Frame::Array(items) => Frame::Array(match &items[..] {
            [owner @ .., Frame::Integer(_), deliveries @ Frame::Integer(_)] => {
                [owner, &[Frame::Integer(0), deliveries.clone()]].concat()
            }
            _ => {
                let names = [&Frame::Null].into_iter().chain(items);
                names.zip(items).map(|(name, of)| value(name, of)).collect()
            }
        }),
        scalar => scalar.clone(),
    }
}
