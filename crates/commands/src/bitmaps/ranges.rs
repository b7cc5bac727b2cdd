//! Counting, finding and combining bits over long stretches.

use std::borrow::Cow;
use std::ops::Range;

use redoubt_datastructures::bitmap;
use redoubt_datastructures::element::Element;
use redoubt_keyspace::{EntryRef, Event, Ttl, Value};

use crate::args::integer;
use crate::{Args, Context, Error, Keyword, Outcome};

/// The first and last byte or bit, counted from the end if negative.
struct Span {
    first: i64,
    last: i64,
    bits_per_unit: usize,
}

impl Span {
    const ALL: Self = Self { first: 0, last: -1, bits_per_unit: 8 };

    fn bits(&self, string: &[u8]) -> Range<usize> {
        let len = string.len() * 8 / self.bits_per_unit;
        let place = |index: i64| {
            usize::try_from(index).unwrap_or_else(|_| len.saturating_add_signed(index as isize))
        };
        let end = len.min(place(self.last) + 1);
        place(self.first).min(end) * self.bits_per_unit..end * self.bits_per_unit
    }
}

fn bits_per_unit(unit: Option<&&[u8]>) -> Result<usize, Error> {
    match unit.map(|unit| Keyword::new(unit)).as_deref() {
        None | Some(b"byte") => Ok(8),
        Some(b"bit") => Ok(1),
        _ => Err(Error::Syntax),
    }
}

pub fn bitcount(cx: &mut Context, mut args: Args) -> Outcome {
    let key = args.bytes()?;
    let span = match args.rest() {
        [] => Span::ALL,
        [first, last, unit @ ..] if unit.len() <= 1 => Span {
            first: integer(first)?,
            last: integer(last)?,
            bits_per_unit: bits_per_unit(unit.first())?,
        },
        _ => return Err(Error::Syntax),
    };
    let is_backwards = span.first < 0 && span.first > span.last;
    let count = |string: &[u8]| bitmap::count(string, span.bits(string));
    let string = cx.db.string(key)?.filter(|_| !is_backwards);
    cx.reply.count(string.map_or(0, |string| string.with_bytes(count)));
    Ok(())
}

pub fn bitpos(cx: &mut Context, mut args: Args) -> Outcome {
    let key = args.bytes()?;
    let wanted = match args.integer()? {
        bit @ (0 | 1) => bit == 1,
        _ => return Err(Error::Invalid("The bit argument must be 1 or 0.")),
    };
    let span = match args.rest() {
        [] => Span::ALL,
        [first] => Span { first: integer(first)?, ..Span::ALL },
        [first, last, unit @ ..] if unit.len() <= 1 => Span {
            first: integer(first)?,
            bits_per_unit: bits_per_unit(unit.first())?,
            last: integer(last)?,
        },
        _ => return Err(Error::Syntax),
    };
    // Unless the search has a stated end, a string is followed by clear bits.
    let finds_padding = !wanted && args.len() < 2;
    let find = |string: &[u8]| {
        let bits = span.bits(string);
        let padding = (finds_padding && !bits.is_empty()).then_some(bits.end);
        bitmap::position(string, bits, wanted).or(padding)
    };
    let found = cx.db.string(key)?.map_or((!wanted).then_some(0), |string| string.with_bytes(find));
    cx.reply.integer(found.map_or(-1, |at| at as i64));
    Ok(())
}

pub fn bitop(cx: &mut Context, mut args: Args) -> Outcome {
    let [operation, destination] = args.take()?;
    let operation: fn(&[Cow<[u8]>]) -> Vec<u8> = match &*Keyword::new(operation) {
        b"and" => |sources| combine(sources, |a, b| a & b),
        b"or" => |sources| combine(sources, |a, b| a | b),
        b"xor" => |sources| combine(sources, |a, b| a ^ b),
        b"not" if args.len() == 1 => |sources| sources[0].iter().map(|byte| !byte).collect(),
        b"not" => return Err(Error::Invalid("BITOP NOT must be called with a single source key.")),
        _ => return Err(Error::Syntax),
    };
    let sources = cx.db.get_many(args.rest()).into_iter().map(|entry| {
        Ok(match entry.map(EntryRef::string).transpose()? {
            None => Cow::default(),
            Some(Element::Bytes(bytes)) => Cow::Borrowed(bytes),
            Some(number) => Cow::Owned(number.to_vec()),
        })
    });
    let result = operation(&sources.collect::<Result<Vec<_>, Error>>()?);
    cx.reply.count(result.len());
    let freeing = cx.db.settings().free_replaced;
    let place = cx.db.place(destination);
    if result.is_empty() {
        place.remove(Event::Del, freeing);
    } else {
        place.set(Value::Buffer(result), Ttl::Clear, Event::Set);
    }
    Ok(())
}

/// Folds the sources, each padded with zeros to the longest. It goes a block at a time, so that the
/// result stays in the cache while every source passes over it.
fn combine(sources: &[Cow<[u8]>], operation: impl Fn(u8, u8) -> u8) -> Vec<u8> {
    const BLOCK: usize = 16 * 1024;
    let len = sources.iter().map(|source| source.len()).max().unwrap_or(0);
    let mut result = Vec::with_capacity(len);
    for start in (0..len).step_by(BLOCK) {
        let end = len.min(start + BLOCK);
        let mut parts = sources.iter().map(|all| &all[start.min(all.len())..end.min(all.len())]);
        result.extend_from_slice(parts.next().unwrap_or_default());
        result.resize(end, 0);
        for part in parts {
            let (covered, beyond) = result[start..].split_at_mut(part.len());
            covered.iter_mut().zip(part).for_each(|(to, &from)| *to = operation(*to, from));
            beyond.iter_mut().for_each(|to| *to = operation(*to, 0));
        }
    }
    result
}
