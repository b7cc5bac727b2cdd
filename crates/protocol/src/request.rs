//! The parser for what clients send: arrays of bulk strings, and inline commands.
//!
//! Arguments are slices of the input, so nothing is copied and no announced length is allocated.

use std::ops::Range;

use memchr::memchr;
use redoubt_datastructures::number::parse_i64;

use crate::words;

/// The longest inline command, and the longest line that may announce a length.
const MAX_LINE: usize = 64 * 1024;
const MAX_ARGS_BEFORE_AUTH: i64 = 10;
const MAX_BULK_BEFORE_AUTH: i64 = 16 * 1024;

/// Input that no further bytes can make into a request. Displays as Redis words it.
#[derive(Clone, Copy, Debug, Eq, PartialEq, thiserror::Error)]
#[expect(missing_docs, reason = "each variant's message describes it")]
pub enum ProtocolError {
    #[error("Protocol error: too big inline request")]
    InlineTooBig,
    #[error("Protocol error: unbalanced quotes in request")]
    UnbalancedQuotes,
    #[error("Protocol error: too big mbulk count string")]
    ArrayHeaderTooBig,
    #[error("Protocol error: invalid multibulk length")]
    InvalidArrayLength,
    #[error("Protocol error: unauthenticated multibulk length")]
    ArrayTooLongBeforeAuth,
    #[error("Protocol error: too big bulk count string")]
    BulkHeaderTooBig,
    #[error("Protocol error: expected '$', got '{}'", char::from(*.0))]
    ExpectedBulk(u8),
    #[error("Protocol error: invalid bulk length")]
    InvalidBulkLength,
    #[error("Protocol error: unauthenticated bulk length")]
    BulkTooLongBeforeAuth,
}

/// How large a request may be.
#[derive(Clone, Copy, Debug)]
pub struct RequestLimits {
    /// The longest argument; at least 1000.
    pub max_bulk_len: usize,
    /// Whether the client is past authentication; until then, requests must be small.
    pub authenticated: bool,
}

/// What stands at the start of the input.
#[derive(Debug, Eq, PartialEq)]
pub enum Parsed {
    /// Not yet a whole request.
    Incomplete,
    /// An array of `len` bytes. Its arguments, possibly none, were appended to the caller's list.
    Array {
        /// The bytes that it takes.
        len: usize,
    },
    /// An inline command, whose words are unquoted copies.
    Inline {
        /// The bytes that it takes.
        len: usize,
        /// Its arguments, possibly none.
        words: Vec<Vec<u8>>,
    },
}

/// Remembers how far an incomplete request is known to be valid, so that a request which arrives
/// in many pieces is still read in linear time.
#[derive(Clone, Copy, Debug, Default)]
pub struct RequestParser {
    checked: usize,
    args_missing: usize,
}

impl RequestParser {
    /// Reads the request at the start of `input`. After [`Parsed::Incomplete`], the next call must
    /// be given the same request again, with any bytes that have arrived since.
    #[inline(always)]
    pub fn parse<'a>(
        &mut self,
        input: &'a [u8],
        limits: RequestLimits,
        args: &mut Vec<&'a [u8]>,
    ) -> Result<Parsed, ProtocolError> {
        if self.args_missing == 0 {
            let before = args.len();
            if let Some(len) = parse_small(input, args) {
                return Ok(Parsed::Array { len });
            }
            args.truncate(before);
        }
        self.parse_any(input, limits, args)
    }

    #[inline(never)]
    fn parse_any<'a>(
        &mut self,
        input: &'a [u8],
        limits: RequestLimits,
        args: &mut Vec<&'a [u8]>,
    ) -> Result<Parsed, ProtocolError> {
        match input.first() {
            None => return Ok(Parsed::Incomplete),
            Some(b'*') => {}
            Some(_) => return parse_inline(input),
        }
        if self.args_missing > 0 && !self.read_bulks(input, limits, |_| {})? {
            return Ok(Parsed::Incomplete);
        }
        let Some((count, header)) = read_length(input, ProtocolError::ArrayHeaderTooBig)? else {
            return Ok(Parsed::Incomplete);
        };
        let count = count
            .filter(|&count| count <= i64::from(i32::MAX))
            .ok_or(ProtocolError::InvalidArrayLength)?;
        if count > MAX_ARGS_BEFORE_AUTH && !limits.authenticated {
            return Err(ProtocolError::ArrayTooLongBeforeAuth);
        }
        *self = Self { checked: header, args_missing: count.max(0) as usize };
        let before = args.len();
        let outcome = self.read_bulks(input, limits, |arg| args.push(arg));
        if outcome == Ok(true) {
            return Ok(Parsed::Array { len: self.checked });
        }
        args.truncate(before);
        outcome.map(|_| Parsed::Incomplete)
    }

    /// After [`Parsed::Incomplete`], the place in `input` that the argument which is arriving will
    /// take, with its line end, if its length has been announced.
    #[inline]
    pub fn awaited_argument(&self, input: &[u8]) -> Option<Range<usize>> {
        let rest = input.get(self.checked..).filter(|_| self.args_missing > 0)?;
        let (len, header) = read_length(rest, ProtocolError::BulkHeaderTooBig).ok()??;
        let start = self.checked + header;
        Some(start..start.checked_add(usize::try_from(len?).ok()?)?.checked_add(2)?)
    }

    /// Reads on through the missing arguments, and tells whether all are there.
    #[inline(always)]
    fn read_bulks<'a>(
        &mut self,
        input: &'a [u8],
        limits: RequestLimits,
        mut found: impl FnMut(&'a [u8]),
    ) -> Result<bool, ProtocolError> {
        while self.args_missing > 0 {
            let rest = input.get(self.checked..).unwrap_or_default();
            let Some((len, header)) = read_length(rest, ProtocolError::BulkHeaderTooBig)? else {
                return Ok(false);
            };
            if rest[0] != b'$' {
                return Err(ProtocolError::ExpectedBulk(rest[0]));
            }
            let len = len.filter(|&len| len as u64 <= limits.max_bulk_len as u64);
            let len = len.ok_or(ProtocolError::InvalidBulkLength)?;
            if len > MAX_BULK_BEFORE_AUTH && !limits.authenticated {
                return Err(ProtocolError::BulkTooLongBeforeAuth);
            }
            let end = header + len as usize;
            if rest.len() < end + 2 {
                return Ok(false);
            }
            found(&rest[header..end]);
            self.checked += end + 2;
            self.args_missing -= 1;
        }
        Ok(true)
    }
}

/// Reads a whole request of up to 9 arguments of up to 999 bytes, which no limit forbids, and gives
/// its size. Anything else is left to the full parser.
#[inline(always)]
fn parse_small<'a>(input: &'a [u8], args: &mut Vec<&'a [u8]>) -> Option<usize> {
    let [b'*', count @ b'1'..=b'9', b'\r', _, rest @ ..] = input else { return None };
    let (mut rest, digit) = (rest, |digit: &u8| usize::from(digit - b'0'));
    for _ in 0..digit(count) {
        let (len, body) = match rest {
            [b'$', a @ b'0'..=b'9', b'\r', _, body @ ..] => (digit(a), body),
            [b'$', a @ b'1'..=b'9', b @ b'0'..=b'9', b'\r', _, body @ ..] => {
                (digit(a) * 10 + digit(b), body)
            }
            [b'$', a @ b'1'..=b'9', b @ b'0'..=b'9', c @ b'0'..=b'9', b'\r', _, body @ ..] => {
                (digit(a) * 100 + digit(b) * 10 + digit(c), body)
            }
            _ => return None,
        };
        rest = body.get(len + 2..)?;
        args.push(&body[..len]);
    }
    Some(input.len() - rest.len())
}

/// Reads a line of a type byte and a number. Gives the number, if it is one, and the line's size.
#[inline(always)]
fn read_length(
    input: &[u8],
    too_big: ProtocolError,
) -> Result<Option<(Option<i64>, usize)>, ProtocolError> {
    match *input {
        [b'$' | b'*', ones @ b'0'..=b'9', b'\r', _, ..] => {
            Ok(Some((Some(i64::from(ones - b'0')), 4)))
        }
        [b'$' | b'*', tens @ b'1'..=b'9', ones @ b'0'..=b'9', b'\r', _, ..] => {
            Ok(Some((Some(i64::from((tens - b'0') * 10 + (ones - b'0'))), 5)))
        }
        _ => match memchr(b'\r', input) {
            Some(end) if end + 2 <= input.len() => {
                Ok(Some((input.get(1..end).and_then(parse_i64), end + 2)))
            }
            None if input.len() > MAX_LINE => Err(too_big),
            _ => Ok(None),
        },
    }
}

#[cold]
fn parse_inline(input: &[u8]) -> Result<Parsed, ProtocolError> {
    match memchr(b'\n', input) {
        Some(end) => {
            let words = words::split(&input[..end]).map_err(|_| ProtocolError::UnbalancedQuotes)?;
            Ok(Parsed::Inline { len: end + 1, words })
        }
        None if input.len() > MAX_LINE => Err(ProtocolError::InlineTooBig),
        None => Ok(Parsed::Incomplete),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::encode_command;

    const OPEN: RequestLimits = RequestLimits { max_bulk_len: 1 << 20, authenticated: true };

    fn parse(input: &[u8], limits: RequestLimits) -> Result<Parsed, ProtocolError> {
        RequestParser::default().parse(input, limits, &mut Vec::new())
    }

    #[test]
    fn malformed_requests_are_told_apart() {
        use ProtocolError::*;
        let long = |prefix: &str| format!("{prefix}{}", "1".repeat(MAX_LINE + 1));
        for (input, error) in [
            ("*x\r\n", InvalidArrayLength),
            ("*3000000000\r\n", InvalidArrayLength),
            ("*1\r\nPING\r\n", ExpectedBulk(b'P')),
            ("*1\r\n\r\n", ExpectedBulk(b'\r')),
            ("*1\r\n$-1\r\n", InvalidBulkLength),
            ("*1\r\n$01\r\n", InvalidBulkLength),
            ("*1\r\n$2000000\r\n", InvalidBulkLength),
            ("get \"a\r\n", UnbalancedQuotes),
            (&long("*"), ArrayHeaderTooBig),
            (&long("*1\r\n$"), BulkHeaderTooBig),
            (&long("a"), InlineTooBig),
        ] {
            assert_eq!(parse(input.as_bytes(), OPEN), Err(error), "{input:.20}");
        }
    }

    #[test]
    fn requests_before_authentication_must_be_small() {
        let limits = RequestLimits { authenticated: false, ..OPEN };
        assert_eq!(parse(b"*11\r\n", limits), Err(ProtocolError::ArrayTooLongBeforeAuth));
        assert_eq!(parse(b"*1\r\n$16385\r\n", limits), Err(ProtocolError::BulkTooLongBeforeAuth));
    }

    #[test]
    fn empty_requests_are_skipped() {
        assert_eq!(parse(b"*-10\r\n", OPEN), Ok(Parsed::Array { len: 6 }));
        assert_eq!(parse(b"\r\n", OPEN), Ok(Parsed::Inline { len: 2, words: vec![] }));
    }

    proptest! {
        #[test]
        fn a_request_is_the_same_in_any_pieces(sent in prop::collection::vec(any::<Vec<u8>>(), 1..15), step in 1..40usize) {
            let mut input = Vec::new();
            encode_command(&mut input, &sent);
            let (mut parser, mut args) = (RequestParser::default(), Vec::new());
            for len in (0..input.len()).step_by(step) {
                prop_assert_eq!(parser.parse(&input[..len], OPEN, &mut args), Ok(Parsed::Incomplete));
            }
            prop_assert_eq!(parser.parse(&input, OPEN, &mut args), Ok(Parsed::Array { len: input.len() }));
            prop_assert_eq!(args, sent);
        }

        #[test]
        fn noise_never_takes_more_than_it_is(input in "[*$\r\n0-3a\" -]{0,30}") {
            if let Ok(Parsed::Array { len } | Parsed::Inline { len, .. }) = parse(input.as_bytes(), OPEN) {
                prop_assert!((1..=input.len()).contains(&len));
            }
        }
    }
}
