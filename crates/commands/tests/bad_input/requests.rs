//! Requests that mostly follow a command's syntax, with words that often sit on an edge.

use crc_fast::CrcAlgorithm;
use rand::RngExt;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use redoubt_commands::table::{self, Command, Group};

use crate::node::START;
use crate::{Request, syntax};

// In these lists, commas separate the words.
const INTEGERS: &str = "0,-1,-0,63,64,255,256,65535,65536,524287,524288,100000000,-100000000,\
    2147483647,2147483648,-2147483648,-2147483649,4294967295,4294967296,281474976710655,\
    281474976710656,9223372036854775,4611686018427387904,-4611686018427387904,\
    9223372036854775806,9223372036854775807,9223372036854775808,-9223372036854775807,\
    -9223372036854775808,18446744073709551615,18446744073709551616";
const FLOATS: &str = "nan,inf,-inf,+inf,1e308,-1e308,5e-324,1e4932,1e5000,0.1,-2.5,180,-180,85.05112878,0x1p62,(1,(inf";
const IDS: &str = "*,*,*,0,0-0,0-1,1-1,2-*,3,$,>,>,+,-,(1-1,18446744073709551615-18446744073709551615,\
    18446744073709551615-*";
const ODD: &str = ",(,[,-,+,[a,(b,#,#1,#9223372036854775807,\0,\r\n,\u{e9},*,{},HYLL,\\,[^,\
    *a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*b";

/// One in how many of its turns a command takes. Some are slow, or leave nothing for the others.
pub fn rarity(command: &Command) -> u32 {
    match command.name {
        "pfselftest" => 60,
        "flushall" | "flushdb" | "swapdb" | "select" | "pfdebug" => 8,
        _ => 1,
    }
}

/// A request for `command`. `payload` is something that DUMP gave.
pub fn generate(command: &Command, payload: &[u8], rng: &mut SmallRng) -> Request {
    let mut request: Request = command.name.split('|').map(Vec::from).collect();
    for name in syntax::expand(command.syntax, rng) {
        request.push(match name.as_str() {
            "serialized-value" => damage(payload, rng),
            name => word(name, command.group, rng),
        });
    }
    let at = rng.random_range(command.name_words..=request.len());
    match rng.random_range(0..16) {
        0 => request.truncate(at),
        1 => request.insert(at, edge(rng)),
        2 => request.extend_from_within(at..),
        3..7 if at < request.len() => request[at] = edge(rng),
        _ => {}
    }
    request
}

pub fn any_key(rng: &mut SmallRng) -> Vec<u8> {
    key_of(table::all().choose(rng).unwrap().group, rng)
}

/// Keys are named for groups, and so mostly come to hold the type that the group works on.
fn key_of(group: Group, rng: &mut SmallRng) -> Vec<u8> {
    format!("{}{}", group.name(), rng.random_range(0..2)).into()
}

fn word(name: &str, group: Group, rng: &mut SmallRng) -> Vec<u8> {
    let is = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
    if !name.starts_with(|letter: char| letter.is_ascii_lowercase()) {
        name.into()
    } else if is(&["key", "source", "destination"]) && !is(&["db"]) {
        let is_stray = group == Group::Generic || rng.random_ratio(1, 6);
        if is_stray { any_key(rng) } else { key_of(group, rng) }
    } else if rng.random_ratio(1, 8) {
        edge(rng)
    } else if name.ends_with("id") || (group.name() == "stream" && is(&["start", "end"])) {
        one_of(IDS, rng)
    } else if is(&["member", "field", "element", "pivot", "value", "consumer"]) {
        one_of("a,b,c,0,1,1,2,-7,1.5", rng)
    } else if is(&["group"]) {
        one_of("a,a,a,b", rng)
    } else if is(&["pattern"]) {
        one_of("*,#,string*,hash*->a,?,[a-c]*,constant", rng)
    } else if is(&["encoding"]) {
        one_of("u1,i1,u8,i13,u63,i64", rng)
    } else if is(&["unix-time"]) {
        let millis = START + rng.random_range(0..20_000);
        (if is(&["milli"]) { millis } else { millis / 1000 }).to_string().into()
    } else if matches!(name, "min" | "max") && rng.random() {
        one_of("-,+,[a,(c,-inf,+inf", rng)
    } else {
        one_of("0,0,1,1,1,2,3,5,-1,-2,40,900", rng)
    }
}

fn edge(rng: &mut SmallRng) -> Vec<u8> {
    match rng.random_range(0..12) {
        0..6 => one_of(INTEGERS, rng),
        6..8 => one_of(FLOATS, rng),
        8..10 => one_of(ODD, rng),
        10 => vec![b'a'; *[44, 65, 300, 9000].choose(rng).unwrap()],
        _ => (0..rng.random_range(0..20)).map(|_| rng.random()).collect(),
    }
}

fn one_of(list: &str, rng: &mut SmallRng) -> Vec<u8> {
    (*list.split(',').collect::<Vec<_>>().choose(rng).unwrap()).into()
}

/// Changes up to two bytes, and mends the checksum so that the value is read.
fn damage(payload: &[u8], rng: &mut SmallRng) -> Vec<u8> {
    let mut bytes = payload.split_last_chunk::<8>().map_or(payload, |(bytes, _)| bytes).to_vec();
    for _ in 0..rng.random_range(0..3) {
        let at = rng.random_range(0..bytes.len());
        bytes[at] = *[0, 0x80, 0x81, 0xff, bytes[at] ^ 1, rng.random()].choose(rng).unwrap();
    }
    bytes.extend(crc_fast::checksum(CrcAlgorithm::Crc64Redis, &bytes).to_le_bytes());
    bytes
}
