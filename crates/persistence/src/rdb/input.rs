//! Reads lengths and strings through a fixed buffer, and sums the bytes that have been read.

use std::io::{self, Read};

use crc_fast::Digest;
use redoubt_datastructures::Corrupt;
use redoubt_datastructures::number::IntBuffer;

use super::error::{Cause, Result};
use super::format::{crc64, prefix};
use super::lzf;

/// Small enough to stay in the processor's cache between the read, the parse and the checksum.
const BUFFER_BYTES: usize = 128 * 1024;

/// The size of a source that is still arriving. Memory is then taken only for bytes that have come.
pub const UNKNOWN_SIZE: u64 = u64::MAX;

pub(super) struct Input<'a> {
    source: &'a mut dyn Read,
    /// How many bytes the source holds.
    size: u64,
    buffer: Box<[u8]>,
    /// The unread bytes are `buffer[start..end]`.
    start: usize,
    end: usize,
    /// The count and the sum of the bytes before `buffer[0]`.
    passed: u64,
    passed_sum: Digest,
}

impl<'a> Input<'a> {
    pub(super) fn new(source: &'a mut dyn Read, size: u64) -> Self {
        let buffer = vec![0; size.min(BUFFER_BYTES as u64) as usize].into();
        Self { source, size, buffer, start: 0, end: 0, passed: 0, passed_sum: crc64() }
    }

    /// How many bytes have been read.
    pub(super) fn offset(&self) -> u64 {
        self.passed + self.start as u64
    }

    pub(super) fn has_known_size(&self) -> bool {
        self.size != UNKNOWN_SIZE
    }

    pub(super) fn remaining(&self) -> u64 {
        self.size - self.offset()
    }

    /// The CRC-64 of the bytes that have been read.
    pub(super) fn checksum(&self) -> u64 {
        let mut sum = self.passed_sum;
        sum.update(&self.buffer[..self.start]);
        sum.finalize()
    }

    #[inline]
    pub(super) fn byte(&mut self) -> Result<u8> {
        self.array().map(|[byte]| byte)
    }

    /// The next byte, which stays unread.
    pub(super) fn peek(&mut self) -> Result<u8> {
        self.byte().inspect(|_| self.start -= 1)
    }

    #[inline]
    pub(super) fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut array = [0; N];
        array.copy_from_slice(self.take(N)?);
        Ok(array)
    }

    /// The next `len` bytes, which must be no more than a buffer's worth.
    #[inline]
    pub(super) fn take(&mut self, len: usize) -> Result<&[u8]> {
        if self.end - self.start < len {
            self.refill(len)?;
        }
        self.start += len;
        Ok(&self.buffer[self.start - len..self.start])
    }

    /// A number in the encoding of lengths.
    #[inline]
    pub(super) fn number(&mut self) -> Result<u64> {
        let first = self.byte()?;
        self.number_after(first)
    }

    /// The number of things that follow, each of at least one byte.
    #[inline]
    pub(super) fn count(&mut self) -> Result<usize> {
        let count = self.number()?;
        self.within_source(count)
    }

    /// Makes `output` the next string.
    #[inline]
    pub(super) fn string(&mut self, output: &mut Vec<u8>) -> Result<()> {
        output.clear();
        let integer = match self.byte()? {
            short @ ..prefix::LENGTH_14 => {
                output.extend_from_slice(self.take(short.into())?);
                return Ok(());
            }
            prefix::INT_8 => i64::from(i8::from_le_bytes(self.array()?)),
            prefix::INT_16 => i64::from(i16::from_le_bytes(self.array()?)),
            prefix::INT_32 => i64::from(i32::from_le_bytes(self.array()?)),
            prefix::LZF => return self.compressed(output),
            first => {
                let len = self.number_after(first)?;
                return self.append(self.within_source(len)?, output);
            }
        };
        output.extend_from_slice(IntBuffer::new().format(integer).as_bytes());
        Ok(())
    }

    #[inline]
    fn number_after(&mut self, first: u8) -> Result<u64> {
        Ok(match first {
            ..prefix::LENGTH_14 => first.into(),
            prefix::LENGTH_14..prefix::LENGTH_32 => {
                u16::from_be_bytes([first - prefix::LENGTH_14, self.byte()?]).into()
            }
            prefix::LENGTH_32 => u32::from_be_bytes(self.array()?).into(),
            prefix::LENGTH_64 => u64::from_be_bytes(self.array()?),
            _ => return Err(Corrupt("a length has an unknown encoding").into()),
        })
    }

    #[inline]
    fn within_source(&self, len: u64) -> Result<usize> {
        let len = usize::try_from(len).ok().filter(|_| len <= self.remaining());
        len.ok_or_else(|| Cause::Truncated.into())
    }

    fn compressed(&mut self, output: &mut Vec<u8>) -> Result<()> {
        let packed_len = self.count()?;
        let len = usize::try_from(self.number()?).unwrap_or(usize::MAX);
        if packed_len <= self.buffer.len() {
            return Ok(lzf::decompress(self.take(packed_len)?, len, output)?);
        }
        let mut packed = Vec::new();
        self.append(packed_len, &mut packed)?;
        Ok(lzf::decompress(&packed, len, output)?)
    }

    fn append(&mut self, mut len: usize, output: &mut Vec<u8>) -> Result<()> {
        while len > 0 {
            let step = len.min((self.end - self.start).max(1));
            if output.capacity() - output.len() < step {
                let earned =
                    if self.has_known_size() { len } else { output.len().max(BUFFER_BYTES) };
                output.try_reserve_exact(len.min(earned)).map_err(io::Error::from)?;
            }
            output.extend_from_slice(self.take(step)?);
            len -= step;
        }
        Ok(())
    }

    /// Drops the bytes that have been read, and reads until `wanted` are at hand.
    #[cold]
    fn refill(&mut self, wanted: usize) -> Result<()> {
        self.passed_sum.update(&self.buffer[..self.start]);
        self.buffer.copy_within(self.start..self.end, 0);
        self.passed += self.start as u64;
        (self.start, self.end) = (0, self.end - self.start);
        let room = self.remaining().min(self.buffer.len() as u64) as usize;
        while self.end < wanted {
            match self.source.read(&mut self.buffer[self.end..room]) {
                Ok(0) => return Err(Cause::Truncated.into()),
                Ok(count) => self.end += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_length_in_a_stream_takes_no_memory_before_its_bytes_have_come() {
        let bytes = [&[prefix::LENGTH_64][..], &(1u64 << 40).to_be_bytes(), &[7; 300_000]].concat();
        let (mut source, mut string) = (&bytes[..], Vec::new());
        assert!(Input::new(&mut source, UNKNOWN_SIZE).string(&mut string).is_err());
        assert!(string.len() == 300_000 && string.capacity() <= 600_000);
    }

    #[test]
    fn the_checksum_is_the_crc_64_of_redis_however_the_bytes_arrive() {
        let mut source = b"1234".chain(&b"56789 and more"[..]);
        let mut input = Input::new(&mut source, 18);
        assert_eq!(input.take(3).unwrap(), b"123");
        assert_eq!(input.take(6).unwrap(), b"456789");
        assert_eq!(input.checksum(), 0xe9c6_d914_c4b8_d9ca);
        assert_eq!((input.offset(), input.remaining()), (9, 9));
    }
}
