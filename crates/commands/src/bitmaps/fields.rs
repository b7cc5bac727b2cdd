//! Single bits, and integers of any width at any bit.

use std::ops::RangeInclusive;

use redoubt_datastructures::bitmap;
use redoubt_datastructures::element::Element;
use redoubt_datastructures::number::parse_i64;
use redoubt_keyspace::Event;

use crate::strings::pad;
use crate::table::KeyFlags;
use crate::{Args, Context, Error, Outcome};

pub fn getbit(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, offset) = (args.bytes()?, read_offset(cx, args.bytes()?, 1)?);
    let read = |string: Element| string.with_bytes(|bytes| bitmap::get(bytes, offset, 1));
    cx.reply.flag(cx.db.string(key)?.map(read) == Some(1));
    Ok(())
}

pub fn setbit(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, offset) = (args.bytes()?, read_offset(cx, args.bytes()?, 1)?);
    let new = match args.bytes()? {
        b"0" => 0,
        b"1" => 1,
        _ => return Err(Error::Invalid("bit is not an integer or out of range")),
    };
    let mut string = cx.db.place(key).edit_string(Event::SetBit)?;
    let old = bitmap::get(&string, offset, 1);
    if old != new || string.len() <= offset / 8 {
        pad(&mut string, offset / 8 + 1);
        bitmap::set(&mut string, offset, 1, new);
    }
    cx.reply.flag(old == 1);
    Ok(())
}

/// Reads an offset in units of `unit` bits, which must lie within the longest string.
fn read_offset(cx: &Context, text: &[u8], unit: usize) -> Result<usize, Error> {
    parse_i64(text)
        .and_then(|offset| usize::try_from(offset.checked_mul(unit as i64)?).ok())
        .filter(|offset| offset / 8 < cx.max_string_len)
        .ok_or(Error::Invalid("bit offset is not an integer or out of range"))
}

/// An integer inside a string.
#[derive(Clone, Copy)]
struct Field {
    offset: usize,
    width: u32,
    is_signed: bool,
}

#[derive(Clone, Copy)]
enum Overflow {
    Wrap,
    Saturate,
    Fail,
}

#[derive(Clone, Copy)]
enum Action {
    Get,
    Set(i64, Overflow),
    Add(i64, Overflow),
}

impl Field {
    fn parse(cx: &Context, encoding: &[u8], offset: &[u8]) -> Result<Self, Error> {
        let (is_signed, width) = match encoding {
            [b'i', width @ ..] if let Some(width @ 1..=64) = parse_i64(width) => (true, width),
            [b'u', width @ ..] if let Some(width @ 1..=63) = parse_i64(width) => (false, width),
            _ => {
                return Err(Error::Invalid(
                    "Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is.",
                ));
            }
        };
        let offset = match offset {
            [b'#', index @ ..] => read_offset(cx, index, width as usize),
            _ => read_offset(cx, offset, 1),
        }?;
        Ok(Self { offset, width: width as u32, is_signed })
    }

    fn values(self) -> RangeInclusive<i128> {
        let min = if self.is_signed { -(1 << (self.width - 1)) } else { 0 };
        min..=min + (1 << self.width) - 1
    }

    /// The value that the low bits of `bits` stand for.
    fn wrap(self, bits: u64) -> i64 {
        let spare = 64 - self.width;
        if self.is_signed {
            (bits << spare) as i64 >> spare
        } else {
            (bits << spare >> spare) as i64
        }
    }

    fn get(self, string: &[u8]) -> i64 {
        self.wrap(bitmap::get(string, self.offset, self.width))
    }

    /// The value to store for `wanted`, if any.
    fn fit(self, wanted: i128, overflow: Overflow) -> Option<i64> {
        let values = self.values();
        match overflow {
            Overflow::Wrap => Some(self.wrap(wanted as u64)),
            Overflow::Saturate => Some(wanted.clamp(*values.start(), *values.end()) as i64),
            Overflow::Fail => values.contains(&wanted).then_some(wanted as i64),
        }
    }

    /// What `action` makes of the value `old`, and its reply, unless it overflows and fails.
    fn apply(self, action: Action, old: i64) -> Option<(i64, i64)> {
        Some(match action {
            Action::Get => (old, old),
            Action::Set(new, overflow) if self.is_signed => (self.fit(new.into(), overflow)?, old),
            // To an unsigned field, a negative number is a huge one.
            Action::Set(new, overflow) => (self.fit((new as u64).into(), overflow)?, old),
            Action::Add(increment, overflow) => {
                let new = self.fit(i128::from(old) + i128::from(increment), overflow)?;
                (new, new)
            }
        })
    }
}

fn read_steps(cx: &Context, mut args: Args) -> Result<Vec<(Field, Action)>, Error> {
    let (mut steps, mut overflow) = (Vec::new(), Overflow::Wrap);
    while let Some(word) = args.keyword() {
        match &*word {
            b"get" => {
                let [encoding, offset] = args.take()?;
                steps.push((Field::parse(cx, encoding, offset)?, Action::Get));
            }
            word @ (b"set" | b"incrby") => {
                let [encoding, offset, number] = args.take()?;
                let field = Field::parse(cx, encoding, offset)?;
                let action = if word == b"set" { Action::Set } else { Action::Add };
                steps.push((field, action(crate::args::integer(number)?, overflow)));
            }
            b"overflow" => {
                overflow = match &*args.keyword().ok_or(Error::Syntax)? {
                    b"wrap" => Overflow::Wrap,
                    b"sat" => Overflow::Saturate,
                    b"fail" => Overflow::Fail,
                    _ => return Err(Error::Invalid("Invalid OVERFLOW type specified")),
                }
            }
            _ => return Err(Error::Syntax),
        }
    }
    Ok(steps)
}

/// The length of string that the steps write to, if any of them writes.
fn written_len(steps: &[(Field, Action)]) -> Option<usize> {
    let writes = steps.iter().filter(|(_, action)| !matches!(action, Action::Get));
    writes.map(|(field, _)| (field.offset + field.width as usize).div_ceil(8)).max()
}

pub fn bitfield(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, steps) = (args.bytes()?, read_steps(cx, args)?);
    let Some(len) = written_len(&steps) else { return get_all(cx, key, &steps) };
    let mut string = cx.db.place(key).edit_string(Event::SetBit)?;
    let has_grown = string.len() < len;
    pad(&mut string, len);
    let mut changes = 0;
    cx.reply.array(steps.len());
    for (field, action) in steps {
        let old = field.get(&string);
        let Some((new, answer)) = field.apply(action, old) else {
            cx.reply.null();
            continue;
        };
        if new != old {
            bitmap::set(&mut string, field.offset, field.width, new as u64);
            changes += 1;
        }
        cx.reply.integer(answer);
    }
    string.changed(changes.max(has_grown.into()));
    Ok(())
}

pub fn bitfield_ro(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, steps) = (args.bytes()?, read_steps(cx, args)?);
    if written_len(&steps).is_some() {
        return Err(Error::Invalid("BITFIELD_RO only supports the GET subcommand"));
    }
    get_all(cx, key, &steps)
}

fn get_all(cx: &mut Context, key: &[u8], steps: &[(Field, Action)]) -> Outcome {
    cx.db.string(key)?.unwrap_or(Element::Bytes(b"")).with_bytes(|string| {
        cx.reply.array(steps.len());
        steps.iter().for_each(|(field, _)| cx.reply.integer(field.get(string)));
    });
    Ok(())
}

/// BITFIELD only reads its key if it is well formed and has nothing but GET and OVERFLOW.
pub fn bitfield_key(args: &[&[u8]]) -> Vec<(usize, KeyFlags)> {
    let mut args = Args::new(args, 2);
    while let Some(word) = args.keyword() {
        let operands = match &*word {
            b"get" => args.take_many(2).ok(),
            b"overflow" => args.take_many(1).ok(),
            _ => None,
        };
        if operands.is_none() {
            return vec![(1, KeyFlags::RW | KeyFlags::ACCESS | KeyFlags::UPDATE)];
        }
    }
    vec![(1, KeyFlags::RO | KeyFlags::ACCESS)]
}
