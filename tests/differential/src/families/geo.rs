//! Commands on places.

use redoubt_harness::Frame;

use crate::judges::{Exchange, same_shape};
use crate::pair::Pair;
use crate::replies::{leaves, require};
use crate::rule::{Rule, rule};
use crate::{Request, Verdict};

#[rustfmt::skip]
pub fn rules() -> Vec<Rule> {
    let search = |text| rule(text).judge(same_degrees).only_if(holds_only_places);
    vec![
        rule("GEOADD geo {NX | XX | CH} (longitude latitude member)").often(),
        rule("GEOADD geo *(longitude latitude fresh)"),
        search("GEOPOS geo [(member)]"),
        search("GEOHASH geo [(member)]"),
        search("GEODIST geo member member [unit]"),
        search("GEOSEARCH geo <FROMMEMBER member | FROMLONLAT longitude latitude> <BYRADIUS distance unit | BYBOX distance distance unit> {ASC | DESC | COUNT count [ANY] | WITHCOORD | WITHDIST | WITHHASH}").often(),
        search("GEOSEARCHSTORE geo geo <FROMMEMBER member | FROMLONLAT longitude latitude> <BYRADIUS distance unit | BYBOX distance distance unit> {DESC | COUNT count [ANY] | WITHDIST}"),
        search("GEORADIUS geo longitude latitude distance unit {ASC | DESC | COUNT count | ANY | WITHCOORD | WITHDIST | STORE geo | STOREDIST zset}"),
        search("GEORADIUS_RO geo longitude latitude distance unit {ASC | COUNT count | WITHHASH | STORE geo}"),
        search("GEORADIUSBYMEMBER geo member distance unit {ASC | DESC | COUNT count | WITHDIST | STORE geo | STOREDIST zset}"),
        search("GEORADIUSBYMEMBER_RO geo member distance unit {DESC | COUNT count [ANY] | WITHCOORD}"),
    ]
}

/// What other scores stand for is unspecified, as is the order of members at one distance.
fn holds_only_places(pair: &mut Pair, request: &Request) -> bool {
    request.iter().skip(1).take(2).all(|key| {
        let odd = pair.peer.call(&[b"ZCOUNT", &key[..], b"-inf", b"1e9"]);
        !matches!(odd, Frame::Integer(1..))
    })
}

/// Redis 7.4 prints degrees with 17 decimals, and 8.2 with the fewest digits that tell them.
fn same_degrees(pair: &mut Pair, exchange: &Exchange<'_>) -> Verdict {
    same_shape(pair, exchange)?;
    let number = |frame: &Frame| match frame {
        Frame::Double(number) => Some(*number),
        _ => frame.as_str()?.parse::<f64>().ok(),
    };
    let (ours, peer) = (&exchange.ours, &exchange.peer);
    let agree = leaves(ours).iter().zip(&leaves(peer)).all(|(ours, peer)| {
        ours == peer || number(ours).zip(number(peer)).is_some_and(|(a, b)| (a - b).abs() < 1e-16)
    });
    require(agree, "the replies differ", ours, peer)
}
