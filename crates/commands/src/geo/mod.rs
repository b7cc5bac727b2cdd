//! Commands on places, which are members of a sorted set with geohashes for scores.

mod places;
mod query;
mod search;

use crate::table::Begin;
use crate::table::rows::*;

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let (read, write) = (F::READONLY, F::WRITE | F::DENYOOM);
    let (fetch, overwrite) = (K::RO | K::ACCESS, K::OW | K::UPDATE);
    let after = |word, from| KeySpec { begin: Begin::Keyword(word, from), ..KeySpec::at(0, overwrite) };
    vec![
        row("geoadd", -5, places::geoadd).flags(write).key(K::RW | K::UPDATE)
            .docs("3.2.0", "key [NX | XX] [CH] longitude latitude member [longitude latitude member ...]", "Give places to members."),
        row("geopos", -2, places::geopos).flags(read).key(fetch)
            .docs("3.2.0", "key [member [member ...]]", "Tell the longitude and latitude of members."),
        row("geohash", -2, places::geohash).flags(read).key(fetch)
            .docs("3.2.0", "key [member [member ...]]", "Tell the places of members as geohash strings."),
        row("geodist", -4, places::geodist).flags(read).key(fetch)
            .docs("3.2.0", "key member1 member2 [M | KM | FT | MI]", "Measure how far apart two members are."),

        row("geosearch", -7, search::geosearch).flags(read).key(fetch)
            .docs("6.2.0", "key <FROMMEMBER member | FROMLONLAT longitude latitude> <BYRADIUS radius <M | KM | FT | MI> | BYBOX width height <M | KM | FT | MI>> [ASC | DESC] [COUNT count [ANY]] [WITHCOORD] [WITHDIST] [WITHHASH]",
                "Find the members inside a circle or a box."),
        row("geosearchstore", -8, search::geosearchstore).flags(write).key(overwrite).keys(KeySpec::at(2, fetch))
            .docs("6.2.0", "destination source <FROMMEMBER member | FROMLONLAT longitude latitude> <BYRADIUS radius <M | KM | FT | MI> | BYBOX width height <M | KM | FT | MI>> [ASC | DESC] [COUNT count [ANY]] [STOREDIST]",
                "Store the members inside a circle or a box."),
        row("georadius", -6, search::georadius).flags(write).key(fetch).keys(after("STORE", 6)).keys(after("STOREDIST", 6)).key_finder(query::radius_keys::<6>)
            .docs("3.2.0", "key longitude latitude radius <M | KM | FT | MI> [WITHCOORD] [WITHDIST] [WITHHASH] [COUNT count [ANY]] [ASC | DESC] [STORE key | STOREDIST key]",
                "Find or store the members near a place."),
        row("georadius_ro", -6, search::georadius_ro).flags(read).key(fetch)
            .docs("3.2.10", "key longitude latitude radius <M | KM | FT | MI> [WITHCOORD] [WITHDIST] [WITHHASH] [COUNT count [ANY]] [ASC | DESC]",
                "Find the members near a place."),
        row("georadiusbymember", -5, search::georadiusbymember).flags(write).key(fetch).keys(after("STORE", 5)).keys(after("STOREDIST", 5)).key_finder(query::radius_keys::<5>)
            .docs("3.2.0", "key member radius <M | KM | FT | MI> [WITHCOORD] [WITHDIST] [WITHHASH] [COUNT count [ANY]] [ASC | DESC] [STORE key | STOREDIST key]",
                "Find or store the members near another."),
        row("georadiusbymember_ro", -5, search::georadiusbymember_ro).flags(read).key(fetch)
            .docs("3.2.10", "key member radius <M | KM | FT | MI> [WITHCOORD] [WITHDIST] [WITHHASH] [COUNT count [ANY]] [ASC | DESC]",
                "Find the members near another."),
    ]
}
