//! The client's side of the wire: commands out, [`Frame`]s in.

use std::io;

use bytes::{Buf, BufMut, BytesMut};
use memchr::memchr;
use redoubt_datastructures::number::{IntBuffer, parse_i64};
use tokio_util::codec::{Decoder, Encoder};

use crate::Frame;

const MAX_DEPTH: usize = 128;
const MAX_FRAME_BYTES: usize = 2 << 30;

/// Appends a command as an array of bulk strings.
pub fn encode_command(output: &mut impl BufMut, args: &[impl AsRef<[u8]>]) {
    fn header(output: &mut impl BufMut, kind: u8, len: usize) {
        output.put_u8(kind);
        output.put_slice(IntBuffer::new().format(len).as_bytes());
        output.put_slice(b"\r\n");
    }
    header(output, b'*', args.len());
    for arg in args {
        header(output, b'$', arg.as_ref().len());
        output.put_slice(arg.as_ref());
        output.put_slice(b"\r\n");
    }
}

/// Encodes commands and decodes replies.
///
/// A reply is built only once all its bytes are there. Until then the codec just counts the values
/// still missing, so an announced length allocates nothing and no byte is scanned twice.
#[derive(Debug, Default)]
pub struct FrameCodec {
    checked: usize,
    values_missing: usize,
}

impl FrameCodec {
    /// The size of the reply at the start of `input`, if all of it is there. After `None`, the next
    /// call must be given the same reply again, with any bytes that have arrived since.
    pub fn measure(&mut self, input: &[u8]) -> io::Result<Option<usize>> {
        self.values_missing = self.values_missing.max(1);
        while self.values_missing > 0 {
            let Some((token, len)) = Token::read(&input[self.checked..])? else {
                return if input.len() > MAX_FRAME_BYTES {
                    Err(invalid("the reply is too large"))
                } else {
                    Ok(None)
                };
            };
            self.checked += len;
            self.values_missing = (self.values_missing - 1).saturating_add(token.children);
        }
        Ok(Some(std::mem::take(&mut self.checked)))
    }

    /// Decodes the reply at the start of `input` and gives its size, as [`Self::measure`] does.
    pub fn parse(&mut self, mut input: &[u8]) -> io::Result<Option<(Frame, usize)>> {
        self.measure(input)?.map(|len| Ok((build(&mut input, 0)?, len))).transpose()
    }
}

impl Decoder for FrameCodec {
    type Item = Frame;
    type Error = io::Error;

    fn decode(&mut self, input: &mut BytesMut) -> io::Result<Option<Frame>> {
        Ok(self.parse(input)?.map(|(frame, len)| {
            input.advance(len);
            frame
        }))
    }
}

impl<A: AsRef<[u8]>> Encoder<&[A]> for FrameCodec {
    type Error = io::Error;

    fn encode(&mut self, args: &[A], output: &mut BytesMut) -> io::Result<()> {
        encode_command(output, args);
        Ok(())
    }
}

/// A scalar value, or the header of an aggregate.
struct Token<'a> {
    kind: u8,
    /// The scalar's bytes; none for a null.
    body: Option<&'a [u8]>,
    children: usize,
}

impl<'a> Token<'a> {
    fn read(input: &'a [u8]) -> io::Result<Option<(Self, usize)>> {
        let Some(end) = memchr(b'\n', input) else { return Ok(None) };
        let [kind, line @ .., b'\r'] = &input[..end] else {
            return Err(invalid("a line is malformed"));
        };
        let (mut token, mut len) = (Self { kind: *kind, body: Some(line), children: 0 }, end + 1);
        let length = || {
            let length = parse_i64(line).and_then(|length| usize::try_from(length).ok());
            length
                .filter(|&length| length <= MAX_FRAME_BYTES)
                .ok_or_else(|| invalid("a length is malformed"))
        };
        match kind {
            b'$' | b'*' if line == b"-1" => token.body = None,
            b'+' | b'-' | b':' | b',' | b'#' | b'(' | b'_' => {}
            b'*' | b'~' | b'>' => token.children = length()?,
            b'%' => token.children = length()? * 2,
            b'|' => token.children = length()? * 2 + 1,
            b'$' | b'=' | b'!' => {
                let Some(body) = input.get(len..len + length()? + 2) else { return Ok(None) };
                len += body.len();
                token.body = Some(
                    body.strip_suffix(b"\r\n")
                        .ok_or_else(|| invalid("a string overruns its length"))?,
                );
            }
            _ => return Err(invalid("a value has an unknown type")),
        }
        Ok(Some((token, len)))
    }
}

fn build(input: &mut &[u8], depth: usize) -> io::Result<Frame> {
    if depth > MAX_DEPTH {
        return Err(invalid("the reply is nested too deeply"));
    }
    let (Token { kind, body, children }, len) =
        Token::read(input)?.ok_or(io::ErrorKind::UnexpectedEof)?;
    *input = &input[len..];
    let Some(body) = body else {
        return Ok(if kind == b'*' { Frame::NullArray } else { Frame::Null });
    };
    let mut items =
        (0..children).map(|_| build(input, depth + 1)).collect::<io::Result<Vec<_>>>()?;
    let text = || String::from_utf8_lossy(body).into_owned();
    Ok(match (kind, body) {
        (b'+', _) => Frame::Status(text()),
        (b'-' | b'!', _) => Frame::Error(text()),
        (b':', _) if let Some(value) = parse_i64(body) => Frame::Integer(value),
        (b',', _) if let Ok(value) = text().parse() => Frame::Double(value),
        (b'#', b"t" | b"f") => Frame::Boolean(body == b"t"),
        (b'(', _) => Frame::BigNumber(text()),
        (b'_', _) => Frame::Null,
        (b'$', _) => Frame::Bulk(body.to_vec()),
        (b'=', [a, b, c, b':', text @ ..]) => Frame::Verbatim([*a, *b, *c], text.to_vec()),
        (b'*', _) => Frame::Array(items),
        (b'~', _) => Frame::Set(items),
        (b'>', _) => Frame::Push(items),
        (b'|', _) if let Some(value) = items.pop() => value,
        (b'%', _) => {
            let mut items = items.into_iter();
            Frame::Map(std::iter::from_fn(|| items.next().zip(items.next())).collect())
        }
        _ => return Err(invalid("a value is malformed")),
    })
}

fn invalid(cause: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("not RESP: {cause}"))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn every_type_is_decoded_when_its_last_byte_arrives() {
        let wire =
            b"*9\r\n+OK\r\n-ERR no\r\n$-1\r\n*-1\r\n%1\r\n$2\r\n\r\n\r\n,inf\r\n~1\r\n#t\r\n\
                     |1\r\n+a\r\n+b\r\n:-3\r\n=5\r\ntxt:x\r\n>1\r\n(12\r\n";
        let mut codec = FrameCodec::default();
        for len in 0..wire.len() {
            assert_eq!(codec.parse(&wire[..len]).unwrap(), None);
        }
        let (frame, len) = codec.parse(wire).unwrap().unwrap();
        assert_eq!(len, wire.len());
        assert_eq!(
            frame.to_string(),
            r#"[OK, -ERR no, nil, nil[], {"\r\n": inf}, set[true], -3, txt:"x", push[big(12)]]"#
        );
    }

    #[test]
    fn deep_nesting_is_an_error() {
        let wire = [b"*1\r\n".repeat(100_000), b":1\r\n".to_vec()].concat();
        assert!(FrameCodec::default().parse(&wire).is_err());
    }

    proptest! {
        #[test]
        fn noise_never_takes_more_than_it_is(input in "([*$%|:=+][-0-3a]{0,2}\r\n){0,8}") {
            if let Ok(Some((_, len))) = FrameCodec::default().parse(input.as_bytes()) {
                prop_assert!(len <= input.len());
            }
        }
    }
}
