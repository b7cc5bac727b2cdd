//! Valid RESP with seeded damage. Whatever the bytes, a parser gives the same answer whether they
//! arrive at once or in pieces, and takes no more than it was given.

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use redoubt_protocol::{FrameCodec, Parsed, RequestLimits, RequestParser};

const REQUESTS: [&[u8]; 3] = [
    b"*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$12\r\nvalue\r\nvalue\r\n",
    b"*1\r\n$4\r\nPING\r\n*0\r\n",
    b"SET \"a\\x41\\n\" 'b\\'c'\r\n",
];
const REPLIES: [&[u8]; 3] = [
    b"*4\r\n:12\r\n$-1\r\n+OK\r\n*1\r\n$2\r\nab\r\n",
    b"%2\r\n,1.5\r\n#t\r\n~1\r\n_\r\n=6\r\ntxt:ab\r\n",
    b"|1\r\n+a\r\n(123\r\n>2\r\n-ERR x\r\n!1\r\ny\r\n",
];
const SPLINTERS: [&str; 10] =
    ["\r\n", "\n", "-", "*", "$", "\"", "\\", "2147483647", "9223372036854775807", "*1\r\n"];

fn damaged(samples: &[&[u8]], rng: &mut SmallRng) -> Vec<u8> {
    let mut bytes = samples.choose(rng).unwrap().to_vec();
    for _ in 0..rng.random_range(1..4) {
        let at = rng.random_range(0..bytes.len());
        let splinter = SPLINTERS.choose(rng).unwrap();
        match rng.random_range(0..40) {
            0 => drop(bytes.splice(at..at, splinter.repeat(2000).bytes())),
            1..20 => drop(bytes.splice(at..at, splinter.bytes())),
            20..30 => bytes[at] = rng.random(),
            _ => drop(bytes.remove(at)),
        }
    }
    bytes
}

#[test]
fn a_damaged_request_is_read_the_same_in_pieces() {
    let mut rng = SmallRng::seed_from_u64(1);
    for _ in 0..20_000 {
        let input = damaged(&REQUESTS, &mut rng);
        let limits = RequestLimits { max_bulk_len: 1 << 29, authenticated: rng.random() };
        let whole = RequestParser::default().parse(&input, limits, &mut Vec::new());
        if let Ok(Parsed::Array { len } | Parsed::Inline { len, .. }) = whole {
            assert!((1..=input.len()).contains(&len));
        }
        let mut parser = RequestParser::default();
        let in_pieces = [rng.random_range(0..input.len()), input.len()]
            .into_iter()
            .map(|len| parser.parse(&input[..len], limits, &mut Vec::new()))
            .find(|parsed| *parsed != Ok(Parsed::Incomplete));
        assert_eq!(in_pieces.unwrap_or(Ok(Parsed::Incomplete)), whole, "{}", input.escape_ascii());
    }
}

#[test]
fn a_damaged_reply_is_refused_or_needs_exactly_its_bytes() {
    let mut rng = SmallRng::seed_from_u64(1);
    let len_of = |input: &[u8]| Some(FrameCodec::default().parse(input).ok()??.1);
    let mut accepted = 0;
    for _ in 0..20_000 {
        let input = damaged(&REPLIES, &mut rng);
        if let Some(len) = len_of(&input) {
            assert_eq!((len_of(&input[..len]), len_of(&input[..len - 1])), (Some(len), None));
            accepted += 1;
        }
    }
    assert!(accepted > 100);
}
