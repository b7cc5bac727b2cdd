//! Writes lengths and strings through a bounded buffer, and sums the bytes that have been written.

use std::io::{self, Write};

use crc_fast::Digest;
use redoubt_datastructures::element::Element;

use super::format::{crc64, prefix};
use super::lzf::Compressor;

const BUFFER_BYTES: usize = 256 * 1024;
/// Strings up to this long seldom shrink.
const MAX_NEVER_COMPRESSED: usize = 20;
/// The most that a compressed string's header takes beyond a plain one's, for all but huge strings.
const MIN_SAVING: usize = 4;

pub(super) struct Output<'a> {
    sink: &'a mut dyn Write,
    buffer: Vec<u8>,
    /// The sum of the bytes before the buffer.
    flushed_sum: Digest,
    compressor: Option<Compressor>,
    compressed: Vec<u8>,
}

impl<'a> Output<'a> {
    pub(super) fn new(sink: &'a mut dyn Write, compress: bool) -> Self {
        let compressor = compress.then(Compressor::new);
        Self { sink, buffer: Vec::new(), flushed_sum: crc64(), compressor, compressed: Vec::new() }
    }

    /// The CRC-64 of the bytes that have been written.
    pub(super) fn checksum(&self) -> u64 {
        let mut sum = self.flushed_sum;
        sum.update(&self.buffer);
        sum.finalize()
    }

    /// Hands the buffer to the sink.
    pub(super) fn flush(&mut self) -> io::Result<()> {
        self.flushed_sum.update(&self.buffer);
        self.sink.write_all(&self.buffer)?;
        self.buffer.clear();
        Ok(())
    }

    #[inline]
    pub(super) fn byte(&mut self, byte: u8) -> io::Result<()> {
        self.bytes(&[byte])
    }

    #[inline]
    pub(super) fn bytes(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.buffer.len() + bytes.len() > BUFFER_BYTES {
            return self.write_through(bytes);
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    /// A number in the encoding of lengths.
    #[inline]
    pub(super) fn number(&mut self, number: u64) -> io::Result<()> {
        match number {
            ..0x40 => self.byte(number as u8),
            0x40..0x4000 => self.bytes(&[prefix::LENGTH_14 | (number >> 8) as u8, number as u8]),
            0x4000..=0xffff_ffff => {
                self.prefixed(prefix::LENGTH_32, &(number as u32).to_be_bytes())
            }
            _ => self.prefixed(prefix::LENGTH_64, &number.to_be_bytes()),
        }
    }

    #[inline]
    pub(super) fn count(&mut self, count: usize) -> io::Result<()> {
        self.number(count as u64)
    }

    /// A string, as an integer if it spells a small one.
    #[inline]
    pub(super) fn element(&mut self, element: Element<'_>) -> io::Result<()> {
        let Some(integer) = element.as_int().and_then(|integer| i32::try_from(integer).ok()) else {
            return element.with_bytes(|bytes| self.string(bytes));
        };
        match integer {
            -0x80..0x80 => self.prefixed(prefix::INT_8, &(integer as i8).to_le_bytes()),
            _ if i16::try_from(integer).is_ok() => {
                self.prefixed(prefix::INT_16, &(integer as i16).to_le_bytes())
            }
            _ => self.prefixed(prefix::INT_32, &integer.to_le_bytes()),
        }
    }

    /// A string, compressed if that is allowed and makes it shorter.
    #[inline]
    pub(super) fn string(&mut self, bytes: &[u8]) -> io::Result<()> {
        if bytes.len() > MAX_NEVER_COMPRESSED && self.try_compressed(bytes)? {
            return Ok(());
        }
        self.count(bytes.len())?;
        self.bytes(bytes)
    }

    fn try_compressed(&mut self, bytes: &[u8]) -> io::Result<bool> {
        let Some(compressor) = &mut self.compressor else { return Ok(false) };
        if bytes.len() > BUFFER_BYTES {
            return self.try_compressed_in_pieces(bytes);
        }
        let mut compressed = std::mem::take(&mut self.compressed);
        compressor.compress(bytes, &mut compressed);
        let is_shorter = self.compressed_header(compressed.len(), bytes.len())?;
        if is_shorter {
            self.bytes(&compressed)?;
        }
        self.compressed = compressed;
        Ok(is_shorter)
    }

    /// The compressed length comes first, so a string that is too big to hold a copy of is
    /// compressed twice: once to measure and once to write. Each pass starts from a new compressor,
    /// and so gives the same bytes.
    fn try_compressed_in_pieces(&mut self, bytes: &[u8]) -> io::Result<bool> {
        let (mut compressor, mut compressed, mut total) = (Compressor::new(), Vec::new(), 0);
        for piece in bytes.chunks(BUFFER_BYTES) {
            compressor.compress(piece, &mut compressed);
            total += compressed.len();
        }
        if !self.compressed_header(total, bytes.len())? {
            return Ok(false);
        }
        compressor = Compressor::new();
        for piece in bytes.chunks(BUFFER_BYTES) {
            compressor.compress(piece, &mut compressed);
            self.bytes(&compressed)?;
        }
        Ok(true)
    }

    /// Starts a compressed string if it is the shorter form, and tells whether it is.
    fn compressed_header(&mut self, compressed_len: usize, len: usize) -> io::Result<bool> {
        let is_shorter = compressed_len + MIN_SAVING < len;
        if is_shorter {
            self.byte(prefix::LZF)?;
            self.count(compressed_len)?;
            self.count(len)?;
        }
        Ok(is_shorter)
    }

    #[inline]
    fn prefixed(&mut self, prefix: u8, bytes: &[u8]) -> io::Result<()> {
        self.byte(prefix)?;
        self.bytes(bytes)
    }

    #[cold]
    fn write_through(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.flush()?;
        if bytes.len() <= BUFFER_BYTES {
            self.buffer.extend_from_slice(bytes);
            return Ok(());
        }
        self.flushed_sum.update(bytes);
        self.sink.write_all(bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rdb::input::Input;

    fn written(write: impl FnOnce(&mut Output<'_>) -> io::Result<()>) -> Vec<u8> {
        let mut bytes = Vec::new();
        let mut output = Output::new(&mut bytes, true);
        write(&mut output).and_then(|()| output.flush()).unwrap();
        bytes
    }

    #[test]
    fn a_number_takes_its_shortest_form_and_reads_back() {
        let sizes = [(63, 1), (64, 2), (16383, 2), (16384, 5), (u32::MAX.into(), 5), (1 << 32, 9)];
        for (number, size) in sizes {
            let bytes = written(|output| output.number(number));
            assert_eq!(bytes.len() as u64, size);
            assert_eq!(Input::new(&mut &bytes[..], size).number().unwrap(), number);
        }
    }

    #[test]
    fn a_string_takes_its_shortest_form_and_reads_back() {
        let long = "a".repeat(265);
        for (text, size) in [
            ("", 1),
            ("-128", 2),
            ("128", 3),
            ("-32769", 5),
            ("2147483648", 11),
            ("007", 4),
            ("-0", 3),
            ("no four bytes repeat in this", 29),
            (&long, 9),
        ] {
            let bytes = written(|output| output.element(text.as_bytes().into()));
            assert_eq!(bytes.len() as u64, size, "{text}");
            let mut read = Vec::new();
            Input::new(&mut &bytes[..], size).string(&mut read).unwrap();
            assert_eq!(read, text.as_bytes());
        }
    }
}
