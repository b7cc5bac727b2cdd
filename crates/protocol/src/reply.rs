//! The writer of replies. Callers state what a value is; the protocol version decides its form.

use redoubt_datastructures::element::Element;
use redoubt_datastructures::number::{FloatBuffer, IntBuffer};

/// The protocol that a connection speaks.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub enum Version {
    /// What a connection starts with.
    #[default]
    Resp2 = 2,
    /// What `HELLO 3` switches to.
    Resp3 = 3,
}

/// A place in the output: where a header goes whose length is not known yet.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Mark(usize);

/// A buffer of encoded replies.
#[derive(Debug)]
pub struct Reply {
    bytes: Vec<u8>,
    version: Version,
    limit: usize,
    overflowed: bool,
}

impl Default for Reply {
    fn default() -> Self {
        Self::new(Version::Resp2)
    }
}

impl Reply {
    /// What [`Self::exceeds_limit`] allows unless told otherwise.
    pub const DEFAULT_LIMIT: usize = 512 << 20;

    /// An empty buffer.
    pub fn new(version: Version) -> Self {
        Self { bytes: Vec::new(), version, limit: Self::DEFAULT_LIMIT, overflowed: false }
    }

    /// The protocol being written.
    #[inline]
    pub fn version(&self) -> Version {
        self.version
    }

    /// Whether the protocol is RESP3, for the replies whose shape differs.
    #[inline]
    pub fn is_resp3(&self) -> bool {
        self.version == Version::Resp3
    }

    /// Switches the protocol for what is written next.
    #[inline]
    pub fn set_version(&mut self, version: Version) {
        self.version = version;
    }

    /// The bytes written.
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The buffer itself, to take its bytes or append encoded ones.
    #[inline]
    pub fn buffer(&mut self) -> &mut Vec<u8> {
        &mut self.bytes
    }

    /// Sets the size for [`Self::exceeds_limit`], and forgets an earlier overflow.
    #[inline]
    pub fn set_limit(&mut self, limit: usize) {
        (self.limit, self.overflowed) = (limit, false);
    }

    /// For a command whose reply is not bounded by the data, such as random members with repeats:
    /// it must ask in its loop and stop on `true`. The connection is then closed.
    #[inline]
    pub fn exceeds_limit(&mut self) -> bool {
        self.overflowed |= self.bytes.len() > self.limit;
        self.overflowed
    }

    /// Whether a reply was left unfinished at the limit.
    #[inline]
    pub fn overflowed(&self) -> bool {
        self.overflowed
    }

    /// `+OK`.
    #[inline]
    pub fn ok(&mut self) {
        self.bytes.extend_from_slice(b"+OK\r\n");
    }

    /// A status line. Line breaks in `text` become spaces.
    pub fn status(&mut self, text: impl AsRef<[u8]>) {
        self.line(b'+', text.as_ref());
    }

    /// An error, starting with its code. Line breaks in `text` become spaces.
    pub fn error(&mut self, text: impl AsRef<[u8]>) {
        self.line(b'-', text.as_ref());
    }

    /// An integer.
    #[inline]
    pub fn integer(&mut self, value: i64) {
        match usize::try_from(value) {
            Ok(value) => self.header(b':', value),
            Err(_) => self.line(b':', IntBuffer::new().format(value).as_bytes()),
        }
    }

    /// A length or a count, as an integer.
    #[inline]
    pub fn count(&mut self, value: usize) {
        self.header(b':', value);
    }

    /// The integer 1 or 0, in both protocols.
    #[inline]
    pub fn flag(&mut self, value: bool) {
        self.header(b':', usize::from(value));
    }

    /// A boolean; 1 or 0 in RESP2.
    pub fn boolean(&mut self, value: bool) {
        if self.is_resp3() {
            self.line(b'#', if value { b"t" } else { b"f" })
        } else {
            self.flag(value)
        }
    }

    /// A binary-safe string.
    #[inline]
    pub fn bulk(&mut self, value: impl AsRef<[u8]>) {
        let value = value.as_ref();
        self.bytes.reserve(value.len() + 32);
        self.header(b'$', value.len());
        self.bytes.extend_from_slice(value);
        self.bytes.extend_from_slice(b"\r\n");
    }

    /// A stored string.
    #[inline]
    pub fn element(&mut self, value: Element<'_>) {
        self.bulk(value.as_bytes(&mut IntBuffer::new()));
    }

    /// A stored string, or null.
    #[inline]
    pub fn element_or_null(&mut self, value: Option<Element<'_>>) {
        match value {
            Some(value) => self.element(value),
            None => self.null(),
        }
    }

    /// A float; a string in RESP2.
    pub fn double(&mut self, value: f64) {
        self.typed_text(b',', FloatBuffer::new().format(value));
    }

    /// A float that is already printed; a string in RESP2.
    pub fn double_text(&mut self, digits: &[u8]) {
        self.typed_text(b',', digits);
    }

    /// An integer of any size, given as digits; a string in RESP2.
    pub fn big_number(&mut self, digits: &[u8]) {
        self.typed_text(b'(', digits);
    }

    /// Text meant for people; a string in RESP2.
    pub fn text(&mut self, text: impl AsRef<[u8]>) {
        self.verbatim(*b"txt", text.as_ref());
    }

    /// Text with a three-letter format; a string in RESP2.
    pub fn verbatim(&mut self, format: [u8; 3], text: &[u8]) {
        if !self.is_resp3() {
            return self.bulk(text);
        }
        self.header(b'=', text.len() + 4);
        for part in [&format[..], b":", text, b"\r\n"] {
            self.bytes.extend_from_slice(part);
        }
    }

    /// A missing string.
    #[inline]
    pub fn null(&mut self) {
        self.bytes.extend_from_slice(if self.is_resp3() { b"_\r\n" } else { b"$-1\r\n" });
    }

    /// A missing array.
    pub fn null_array(&mut self) {
        self.bytes.extend_from_slice(if self.is_resp3() { b"_\r\n" } else { b"*-1\r\n" });
    }

    /// Starts an array of `len` values.
    #[inline]
    pub fn array(&mut self, len: usize) {
        self.header(b'*', len);
    }

    /// Starts a map of `pairs` keys and values; a flat array in RESP2.
    #[inline]
    pub fn map(&mut self, pairs: usize) {
        if self.is_resp3() { self.header(b'%', pairs) } else { self.array(pairs * 2) }
    }

    /// Starts a set of `len` values; an array in RESP2.
    #[inline]
    pub fn set(&mut self, len: usize) {
        self.header(if self.is_resp3() { b'~' } else { b'*' }, len);
    }

    /// Starts a message of `len` values that no request asked for; an array in RESP2.
    pub fn push(&mut self, len: usize) {
        self.header(if self.is_resp3() { b'>' } else { b'*' }, len);
    }

    /// Starts the attributes of the next value, which only RESP3 has.
    pub fn attributes(&mut self, pairs: usize) {
        self.header(b'|', pairs);
    }

    /// An array of strings.
    pub fn bulks(
        &mut self,
        values: impl IntoIterator<Item = impl AsRef<[u8]>, IntoIter: ExactSizeIterator>,
    ) {
        let values = values.into_iter();
        self.array(values.len());
        values.for_each(|value| self.bulk(value));
    }

    /// The present end of the output.
    #[inline]
    pub fn mark(&self) -> Mark {
        Mark(self.bytes.len())
    }

    /// Puts what `write` writes, usually a header, before everything written since `mark`.
    pub fn insert(&mut self, mark: Mark, write: impl FnOnce(&mut Self)) {
        let end = self.bytes.len();
        write(self);
        let inserted = self.bytes.len() - end;
        self.bytes[mark.0..].rotate_right(inserted);
    }

    /// Takes out everything written since `mark`.
    pub fn split_off(&mut self, mark: Mark) -> Vec<u8> {
        self.bytes.split_off(mark.0)
    }

    /// Drops everything written since `mark`.
    #[inline]
    pub fn truncate(&mut self, mark: Mark) {
        self.bytes.truncate(mark.0);
    }

    #[inline]
    fn header(&mut self, kind: u8, number: usize) {
        let digit = |number: usize| b'0' + number as u8;
        match number {
            0..10 => self.bytes.extend_from_slice(&[kind, digit(number), b'\r', b'\n']),
            10..100 => self.bytes.extend_from_slice(&[
                kind,
                digit(number / 10),
                digit(number % 10),
                b'\r',
                b'\n',
            ]),
            _ => self.long_header(kind, number),
        }
    }

    fn long_header(&mut self, kind: u8, number: usize) {
        self.bytes.push(kind);
        self.bytes.extend_from_slice(IntBuffer::new().format(number).as_bytes());
        self.bytes.extend_from_slice(b"\r\n");
    }

    fn typed_text(&mut self, kind: u8, text: &[u8]) {
        if self.is_resp3() { self.line(kind, text) } else { self.bulk(text) }
    }

    fn line(&mut self, kind: u8, text: &[u8]) {
        self.bytes.push(kind);
        self.bytes.extend(
            text.iter().map(|&byte| if matches!(byte, b'\r' | b'\n') { b' ' } else { byte }),
        );
        self.bytes.extend_from_slice(b"\r\n");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn check(write: impl Fn(&mut Reply), resp2: &str, resp3: &str) {
        for (version, expected) in [(Version::Resp2, resp2), (Version::Resp3, resp3)] {
            let mut reply = Reply::new(version);
            write(&mut reply);
            assert_eq!(String::from_utf8_lossy(reply.bytes()), expected);
        }
    }

    #[test]
    fn each_type_has_a_form_in_both_protocols() {
        check(Reply::null, "$-1\r\n", "_\r\n");
        check(Reply::null_array, "*-1\r\n", "_\r\n");
        check(|reply| reply.integer(-100), ":-100\r\n", ":-100\r\n");
        check(|reply| reply.double(1.5), "$3\r\n1.5\r\n", ",1.5\r\n");
        check(|reply| reply.map(50), "*100\r\n", "%50\r\n");
        check(|reply| reply.set(2), "*2\r\n", "~2\r\n");
        check(|reply| reply.boolean(true), ":1\r\n", "#t\r\n");
        check(|reply| reply.text("hi"), "$2\r\nhi\r\n", "=6\r\ntxt:hi\r\n");
    }

    #[test]
    fn text_in_an_error_cannot_forge_a_reply() {
        check(|reply| reply.error("ERR a\r\n+OK"), "-ERR a  +OK\r\n", "-ERR a  +OK\r\n");
    }

    #[test]
    fn a_header_can_follow_its_contents() {
        let write = |reply: &mut Reply| {
            reply.ok();
            let mark = reply.mark();
            reply.count(7);
            reply.insert(mark, |reply| reply.set(1));
        };
        check(write, "+OK\r\n*1\r\n:7\r\n", "+OK\r\n~1\r\n:7\r\n");
    }
}
