//! What SCAN, HSCAN, SSCAN and ZSCAN have in common.

use redoubt_datastructures::glob;
use redoubt_datastructures::number::IntBuffer;
use redoubt_protocol::Reply;

use crate::{Args, Error};

/// Which of the commands is asking: each has an option that the others refuse.
#[derive(Clone, Copy, Eq, PartialEq)]
pub(crate) enum Scanned {
    Keys,
    Hash,
    Members,
}

/// The options after the cursor.
pub(crate) struct ScanOptions<'a> {
    pattern: Option<&'a [u8]>,
    pub count: usize,
    pub type_name: Option<&'a [u8]>,
    pub no_values: bool,
}

/// Looser than other integers, as in Redis: leading spaces, zeros and a sign may come first.
pub(crate) fn parse_cursor(text: &[u8]) -> Result<u64, Error> {
    let number =
        str::from_utf8(text.trim_ascii_start()).ok().and_then(|text| text.parse::<i128>().ok());
    number.and_then(|number| number.try_into().ok()).ok_or(Error::InvalidCursor)
}

impl<'a> ScanOptions<'a> {
    pub fn parse(mut args: Args<'a>, scanned: Scanned) -> Result<Self, Error> {
        let mut options = Self { pattern: None, count: 10, type_name: None, no_values: false };
        while let Some(option) = args.keyword() {
            match &*option {
                b"match" => {
                    options.pattern = Some(args.bytes()?).filter(|pattern| *pattern != b"*")
                }
                b"count" => {
                    options.count = usize::try_from(args.integer()?)
                        .ok()
                        .filter(|&count| count > 0)
                        .ok_or(Error::Syntax)?;
                }
                b"type" if scanned == Scanned::Keys => options.type_name = Some(args.bytes()?),
                b"novalues" if scanned == Scanned::Hash => options.no_values = true,
                b"novalues" => {
                    return Err(Error::Invalid("NOVALUES option can only be used in HSCAN"));
                }
                _ => return Err(Error::Syntax),
            }
        }
        Ok(options)
    }

    /// Whether MATCH lets `name` through.
    pub fn admits(&self, name: &[u8]) -> bool {
        self.pattern.is_none_or(|pattern| glob::matches(pattern, name))
    }

    /// Takes steps from `cursor` until about COUNT items have been seen, and returns the next
    /// cursor. `step` adds the items that it sees to its second argument.
    pub fn walk(&self, mut cursor: u64, mut step: impl FnMut(u64, &mut usize) -> u64) -> u64 {
        let mut seen = 0;
        for _ in 0..self.count.saturating_mul(10) {
            cursor = step(cursor, &mut seen);
            if cursor == 0 || seen >= self.count {
                break;
            }
        }
        cursor
    }
}

/// Starts a scan's reply: the next cursor, and the header for `items` values.
pub(crate) fn start_reply(reply: &mut Reply, cursor: u64, items: usize) {
    reply.array(2);
    reply.bulk(IntBuffer::new().format(cursor));
    reply.array(items);
}
