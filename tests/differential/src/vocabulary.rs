//! The words that the names in a template stand for.
//!
//! Most are ordinary, so that commands succeed and data builds up; the rest sit on an edge. None may
//! make the outcome depend on the clock or ask for a huge reply: a deadline is long past or far off.

use rand::RngExt;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;

/// Draws one word.
pub type Draw = fn(&mut SmallRng) -> Vec<u8>;

/// The databases that commands can reach.
pub const DATABASES: [&str; 2] = ["0", "15"];

/// The keys, by the name that mostly draws them.
const KEYS: [&[&str]; 10] = [
    &["str1", "str2", "str3"],
    &["list1", "list2", "list3"],
    &["hash1", "hash2"],
    &["set1", "set2", "set3"],
    &["zset1", "zset2", "zset3"],
    &["lex1", "lex2"],
    &["", "key\0\r\n \u{e9}", "key-that-is-too-long-to-share-a-cache-line-with-any-value-at-all"],
    &["hll1", "hll2", "hll3"],
    &["geo1", "geo2"],
    &["stream1", "stream2"],
];

// In these lists, commas separate the words.
const NOT_INTEGERS: &str =
    ",x,-,-0,+1,01, 1,1 ,1.0,1e2,0x10,1\0,9223372036854775808,-9223372036854775809";
const BIG_INTEGERS: &str = "127,128,-129,4095,4096,-4097,32767,32768,-32769,8388608,2147483647,\
    2147483648,-2147483648,-2147483649,4294967296,4611686018427387904,9223372036854775806,\
    9223372036854775807,-9223372036854775807,-9223372036854775808";
const ODD_FLOATS: &str = "inf,+inf,-inf,Infinity,-INF,nan,-nan,0,-0,-0.0,.5,5.,+3,1e3,1E-3,1e,e1,.,\
    0x10,0x1p-2,1e15,1e17,1e21,1e22,1e-5,1e-7,1e308,-1e308,1e400,1e-400,5e-324,1e5000,0.1,0.2,\
    3.0e0,9007199254740993,4611686018427387904,9223372036854775807,123456789.123456789,,x, 1,1 ,1\0";
const PATTERNS: &str = "*,*,*1,?,??,[a-c],[^a]*,[c-a]*,s*,*s*t?,\\a,[,[a,[],a\\,,-*,[0-9]*,**?";
const TYPES: &str = "string,list,hash,set,zset,ZSet,stream";
/// None of these is a number, or it could become a near deadline.
const JUNK: &str = "bogus,,NX,xx,COUNT,limit,WithScores,\u{e9}\r\n";

/// The string `text`, as Redis 7.0 dumps it.
const PAYLOAD: &[u8] = b"\x00\x04\x74\x65\x78\x74\x0a\x00\x7c\xf3\x26\x6d\xca\xb5\xa5\x31";

/// Lengths on both sides of the limits of each string, element and collection encoding.
const LENGTHS: [usize; 16] = [7, 8, 9, 20, 21, 43, 44, 45, 63, 64, 65, 255, 256, 4095, 4096, 8200];

/// What draws the words for `name`. Panics if nothing does.
pub fn named(name: &str) -> Draw {
    match name {
        "key" => any_key,
        "string" => |rng| key(rng, 0),
        "list" => |rng| key(rng, 1),
        "hash" => |rng| key(rng, 2),
        "set" => |rng| key(rng, 3),
        "zset" => |rng| key(rng, 4),
        "lexset" => |rng| key(rng, 5),
        "hll" => |rng| key(rng, 7),
        "geo" => |rng| key(rng, 8),
        "stream" => |rng| mostly(rng, "stream1", "stream2,stream2,str1"),
        "group" => |rng| one_of(rng, "g1,g1,g2"),
        "consumer" => |rng| one_of(rng, "c1,c2,c3"),
        "id" => id,
        "newest" => |rng| one_of(rng, ">,>,>,0,2-5,$"),
        "newid" => |rng| format!("{}-*", rng.random_range(0..3)).into(),
        "idbound" => |rng| if rng.random() { id(rng) } else { one_of(rng, "-,+,(0-5,(2,(-,(2-9") },
        "fieldseconds" => |rng| one_of(rng, "9000000000,9000000001,9000000002,1,-1,x,80000000000"),
        "fieldmillis" => |rng| one_of(rng, "9000000000001,9000000001000,9000000002500,0,-1"),
        "db" => database,
        "payload" => |rng| if rng.random_ratio(1, 8) { value(rng) } else { PAYLOAD.into() },
        "lookup" => |rng| one_of(rng, "#,str*,str*,hash*->1,hash*->,list*,constant"),
        "bittype" => |rng| one_of(rng, "u1,i1,u4,i5,u8,i8,i16,u31,i32,u63,i63,i64,i64,u64,i0,I8"),
        "bitoffset" => |rng| drawn_or(rng, 0..200, "x,-1,#0,#1,#3,#-1,#,9000,4294967296"),
        "longitude" => |rng| degrees(rng, "181,x,-180.5,inf"),
        "latitude" => |rng| degrees(rng, "86,x,-90,nan"),
        "distance" => |rng| drawn_or(rng, 0..900, "0,-1,x,0.5,3000"),
        "unit" => |rng| mostly(rng, "km", "m,FT,mi,mi,yd"),
        "value" => value,
        "member" => member,
        "fresh" => |rng| format!("m{}", rng.random_range(0..2000)).into(),
        "number" => |rng| rng.random_range(-500..1500).to_string().into(),
        "integer" => |rng| integer(rng, -10, 10),
        "index" => |rng| integer(rng, -12, 12),
        "position" => position,
        "count" => |rng| integer(rng, -1, 8),
        "picks" => picks,
        "offset" => offset,
        "float" => float,
        "bound" => score_bound,
        "lexbound" => lex_bound,
        "seconds" => |rng| time(rng, 0, 1),
        "millis" => |rng| time(rng, 0, 1000),
        "unixseconds" => |rng| time(rng, 10_000_000_000, 1),
        "unixmillis" => |rng| time(rng, 10_000_000_000, 1000),
        "timeout" => |rng| mostly(rng, "0.002", "x,,-1,-inf,inf,nan,1e300, 1,2e-3"),
        "cursor" => |rng| mostly(rng, "0", "x,,00,+0,-0, 0,1.5,0 ,18446744073709551616"),
        "pattern" => |rng| one_of(rng, PATTERNS),
        "type" => |rng| one_of(rng, TYPES),
        "junk" => |rng| one_of(rng, JUNK),
        _ => panic!("the vocabulary has no {name:?}"),
    }
}

/// Whether `word` is in the pool of keys.
pub fn is_key(word: &[u8]) -> bool {
    KEYS.iter().copied().flatten().any(|key| key.as_bytes() == word)
}

fn one_of(rng: &mut SmallRng, list: &str) -> Vec<u8> {
    list.split(',').collect::<Vec<_>>().choose(rng).expect("a word").as_bytes().to_vec()
}

fn mostly(rng: &mut SmallRng, usual: &str, odd: &str) -> Vec<u8> {
    if rng.random_ratio(1, 10) { one_of(rng, odd) } else { usual.into() }
}

fn drawn_or(rng: &mut SmallRng, usual: std::ops::Range<i64>, odd: &str) -> Vec<u8> {
    let usual = rng.random_range(usual).to_string();
    mostly(rng, &usual, odd)
}

/// From a region small enough for searches to find something.
fn degrees(rng: &mut SmallRng, odd: &str) -> Vec<u8> {
    match rng.random_range(0..500) {
        0..3 => one_of(rng, odd),
        _ => format!("{:.5}", rng.random_range(-3.0..8.0)).into(),
    }
}

/// An ID near those that streams are given.
fn id(rng: &mut SmallRng) -> Vec<u8> {
    let usual = format!("{}-{}", rng.random_range(1..3), rng.random_range(0..20));
    mostly(rng, &usual, "0,1,0-0,02-01,x,,1-,-1,1-1-1,18446744073709551616")
}

fn any_key(rng: &mut SmallRng) -> Vec<u8> {
    KEYS.concat().choose(rng).expect("a key").as_bytes().to_vec()
}

fn key(rng: &mut SmallRng, kind: usize) -> Vec<u8> {
    if rng.random_ratio(1, 15) {
        return any_key(rng);
    }
    KEYS[kind].choose(rng).expect("a key").as_bytes().to_vec()
}

fn database(rng: &mut SmallRng) -> Vec<u8> {
    let usual = DATABASES.choose(rng).expect("a database");
    mostly(rng, usual, "-1,16,x,,00,2147483648,-2147483649,9223372036854775808")
}

fn integer(rng: &mut SmallRng, low: i64, high: i64) -> Vec<u8> {
    match rng.random_range(0..20) {
        0 => one_of(rng, NOT_INTEGERS),
        1 | 2 => one_of(rng, BIG_INTEGERS),
        3 => rng.random_range(low * 50..high * 50).to_string().into(),
        4..7 => one_of(rng, "0,1,-1"),
        _ => rng.random_range(low..=high).to_string().into(),
    }
}

/// An index for LSET. Redis 8.2 cuts one to 32 bits and overwrites the wrong element; we refuse it.
fn position(rng: &mut SmallRng) -> Vec<u8> {
    let usual = rng.random_range(-12..12).to_string();
    mostly(rng, &usual, "x,-0,90,-90,300,2147483647,-2147483648,9223372036854775808")
}

/// A count of random picks. One far below zero that is not refused would never end.
fn picks(rng: &mut SmallRng) -> Vec<u8> {
    let usual = rng.random_range(-8..12).to_string();
    mostly(
        rng,
        &usual,
        "x,-0,100,-100,4611686018427387904,9223372036854775807,-9223372036854775808",
    )
}

/// A place in a string: near its start, or beyond the longest string there can be.
fn offset(rng: &mut SmallRng) -> Vec<u8> {
    let usual = rng.random_range(0..50).to_string();
    mostly(rng, &usual, "x,-1,300,20000,536870912,4294967296,9223372036854775807")
}

fn float(rng: &mut SmallRng) -> Vec<u8> {
    match rng.random_range(0..20) {
        0 | 1 => one_of(rng, ODD_FLOATS),
        2 => one_of(rng, "-inf,+inf"),
        3..7 => format!("{:.2}", rng.random_range(-10.0..10.0)).into(),
        _ => rng.random_range(-5..=10).to_string().into(),
    }
}

/// From a pool small enough for commands to meet the same members again.
fn member(rng: &mut SmallRng) -> Vec<u8> {
    match rng.random_range(0..40) {
        0 => one_of(rng, NOT_INTEGERS),
        1 => one_of(rng, BIG_INTEGERS),
        2 => vec![0xff; *LENGTHS[..11].choose(rng).expect("a length")],
        3..16 => rng.random_range(-2..8).to_string().into(),
        _ => one_of(rng, "a,b,c,d,e,f,g,aa,ab,B"),
    }
}

fn value(rng: &mut SmallRng) -> Vec<u8> {
    match rng.random_range(0..20) {
        0 => vec![b'v'; *LENGTHS.choose(rng).expect("a length")],
        1 => (0..rng.random_range(0..50)).map(|_| rng.random::<u8>()).collect(),
        2 | 3 => float(rng),
        4..8 => integer(rng, -10, 10),
        _ => member(rng),
    }
}

/// Redis 8.2 refuses a bound in hexadecimal or after a space, which 7.4 takes.
fn score_bound(rng: &mut SmallRng) -> Vec<u8> {
    loop {
        let score = float(rng);
        if !score.starts_with(b"0x") && !score.starts_with(b" ") {
            return [one_of(rng, ",,,("), score].concat();
        }
    }
}

fn lex_bound(rng: &mut SmallRng) -> Vec<u8> {
    match rng.random_range(0..20) {
        0 => one_of(rng, ",a,-a,+a,[,("),
        1..7 => one_of(rng, "-,+"),
        _ => [one_of(rng, "[,("), member(rng)].concat(),
    }
}

/// A time at least a day after `base`, or else one that is past or invalid. The range is so wide
/// that two deadlines are never close enough for the servers' clocks to order them differently.
fn time(rng: &mut SmallRng, base: i64, per_second: i64) -> Vec<u8> {
    let usual =
        base * per_second + rng.random_range(100_000 * per_second..2_000_000_000 * per_second);
    let odd = "0,-1,-100000,x,1.5,,9223372036854775,9223372036854776,-9223372036854776,\
        9223372036854775807,-9223372036854775808";
    // Absolute times may be equal, and then GT and LT must both refuse.
    let usual = if base > 0 && rng.random_ratio(1, 3) { base * per_second } else { usual };
    mostly(rng, &usual.to_string(), odd)
}
