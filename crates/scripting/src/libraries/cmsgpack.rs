//! `cmsgpack`: MessagePack, with the types that Lua has.

use mlua::{Lua, LuaString, MultiValue, Result, Table, Value};

use crate::native::{Arguments, MAX_DEPTH, MAX_VALUES, check_size, fault, function};
use crate::replies::set_field;

/// A table nested deeper than this is packed as nil, which is what ends a cycle.
const MAX_PACKED_DEPTH: usize = 16;
const NIL: u8 = 0xc0;

pub(super) fn library(lua: &Lua) -> Result<Table> {
    lua.create_table_from([
        ("pack", function(lua, "pack", pack)?),
        (
            "unpack",
            function(lua, "unpack", |lua, args| {
                Reader { lua, rest: &args.string(0)?.as_bytes() }.values(usize::MAX)
            })?,
        ),
        (
            "unpack_one",
            function(lua, "unpack_one", |lua, args| {
                unpack_some(lua, args, 1, args.integer_or(1, 0)?)
            })?,
        ),
        (
            "unpack_limit",
            function(lua, "unpack_limit", |lua, args| {
                unpack_some(lua, args, args.integer(1)?, args.integer_or(2, 0)?)
            })?,
        ),
    ])
}

fn pack(lua: &Lua, args: &Arguments<'_>) -> Result<LuaString> {
    if args.len() == 0 {
        return Err(fault("bad argument #0 to 'pack' (MessagePack pack needs input.)"));
    }
    let mut out = Vec::new();
    args.values.iter().try_for_each(|value| write(&mut out, value, 0))?;
    lua.create_string(out)
}

fn write(out: &mut Vec<u8>, value: &Value, depth: usize) -> Result<()> {
    match value {
        Value::Boolean(value) => out.push(0xc2 + u8::from(*value)),
        Value::Integer(number) => write_integer(out, *number),
        Value::Number(0.0) => out.push(0),
        Value::Number(number) if f64::from(*number as f32) == *number => {
            write_tagged(out, 0xca, (*number as f32).to_bits().into(), 4);
        }
        Value::Number(number) => write_tagged(out, 0xcb, number.to_bits(), 8),
        Value::String(text) => {
            let text = text.as_bytes();
            match text.len() {
                len @ 32..256 => write_tagged(out, 0xd9, len as u64, 1),
                len => write_length(out, len, 32, 0xa0, 0xda),
            }
            out.extend_from_slice(&text);
        }
        Value::Table(table) if depth < MAX_PACKED_DEPTH => write_table(out, table, depth + 1)?,
        _ => out.push(NIL),
    }
    check_size(out.len())
}

fn write_table(out: &mut Vec<u8>, table: &Table, depth: usize) -> Result<()> {
    let (mut len, mut highest) = (0, Some(0));
    table.for_each(|key: Value, _: Value| {
        len += 1;
        let index = key.as_integer().filter(|&index| index > 0);
        highest = highest.zip(index).map(|(highest, index)| index.max(highest));
        Ok(())
    })?;
    if highest == Some(len as i64) {
        write_length(out, len, 16, 0x90, 0xdc);
        table.sequence_values().try_for_each(|value| write(out, &value?, depth))
    } else {
        write_length(out, len, 16, 0x80, 0xde);
        table
            .for_each(|key, value| write(out, &key, depth).and_then(|()| write(out, &value, depth)))
    }
}

fn write_integer(out: &mut Vec<u8>, number: i64) {
    let (tag, width) = match number {
        -32..128 => return out.push(number as u8),
        128..0x100 => (0xcc, 1),
        0x100..0x1_0000 => (0xcd, 2),
        0x1_0000..0x1_0000_0000 => (0xce, 4),
        0x1_0000_0000.. => (0xcf, 8),
        -0x80..-32 => (0xd0, 1),
        -0x8000..-0x80 => (0xd1, 2),
        -0x8000_0000..-0x8000 => (0xd2, 4),
        _ => (0xd3, 8),
    };
    write_tagged(out, tag, number as u64, width);
}

/// A length below `short_limit` is part of the tag. The tag after `wide` is that for 32 bits.
fn write_length(out: &mut Vec<u8>, len: usize, short_limit: usize, short: u8, wide: u8) {
    match len {
        _ if len < short_limit => out.push(short | len as u8),
        ..0x1_0000 => write_tagged(out, wide, len as u64, 2),
        _ => write_tagged(out, wide + 1, len as u64, 4),
    }
}

fn write_tagged(out: &mut Vec<u8>, tag: u8, number: u64, width: usize) {
    out.push(tag);
    out.extend_from_slice(&number.to_be_bytes()[8 - width..]);
}

/// Returns the offset of what is left, or -1 if nothing is, and then up to `limit` values.
fn unpack_some(lua: &Lua, args: &Arguments<'_>, limit: i64, offset: i64) -> Result<MultiValue> {
    let input = args.string(0)?.as_bytes();
    let len = input.len();
    if offset < 0 || limit < 0 {
        return Err(fault(format!(
            "Invalid request to unpack with offset of {offset} and limit of {len}."
        )));
    }
    let rest = input
        .get(offset as usize..)
        .ok_or_else(|| fault(format!("Start offset {offset} greater than input length {len}.")))?;
    let mut reader = Reader { lua, rest };
    if (limit, offset) == (0, 0) {
        return reader.values(usize::MAX);
    }
    let mut values = reader.values(limit as usize)?;
    let next = if reader.rest.is_empty() { -1 } else { (len - reader.rest.len()) as i64 };
    values.push_front(Value::Integer(next));
    Ok(values)
}

struct Reader<'a> {
    lua: &'a Lua,
    rest: &'a [u8],
}

impl<'a> Reader<'a> {
    fn values(&mut self, limit: usize) -> Result<MultiValue> {
        let mut values = MultiValue::new();
        while !self.rest.is_empty() && values.len() < limit {
            if values.len() == MAX_VALUES {
                return Err(fault(
                    "too many return values at once; use unpack_one or unpack_limit instead.",
                ));
            }
            values.push_back(self.value(0)?);
        }
        Ok(values)
    }

    fn take(&mut self, len: usize) -> Result<&'a [u8]> {
        self.rest.split_off(..len).ok_or_else(|| fault("Missing bytes in input."))
    }

    fn unsigned(&mut self, width: usize) -> Result<u64> {
        Ok(self.take(width)?.iter().fold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    fn value(&mut self, depth: usize) -> Result<Value> {
        if depth > MAX_DEPTH {
            return Err(fault("Data is nested too deeply."));
        }
        let tag = self.take(1)?[0];
        let len = match tag {
            0x80..0xa0 => u64::from(tag & 15),
            0xa0..0xc0 => u64::from(tag & 31),
            0xd9..=0xdb => self.unsigned(1 << (tag - 0xd9))?,
            0xdc..=0xdf => self.unsigned(2 << (tag & 1))?,
            _ => 0,
        } as usize;
        Ok(match tag {
            ..0x80 | 0xe0.. => Value::Number((tag as i8).into()),
            NIL => Value::Nil,
            0xc2 | 0xc3 => Value::Boolean(tag == 0xc3),
            0xca => Value::Number(f32::from_bits(self.unsigned(4)? as u32).into()),
            0xcb => Value::Number(f64::from_bits(self.unsigned(8)?)),
            0xcc..=0xcf => Value::Number(self.unsigned(1 << (tag - 0xcc))? as f64),
            0xd0..=0xd3 => {
                let width = 1 << (tag - 0xd0);
                let unused = 64 - 8 * width;
                Value::Number(((self.unsigned(width)? << unused) as i64 >> unused) as f64)
            }
            0xa0..0xc0 | 0xd9..=0xdb => Value::String(self.lua.create_string(self.take(len)?)?),
            0x90..0xa0 | 0xdc | 0xdd => {
                let table = self.lua.create_table()?;
                (1..=len).try_for_each(|index| table.raw_seti(index, self.value(depth + 1)?))?;
                Value::Table(table)
            }
            0x80..0x90 | 0xde | 0xdf => {
                let table = self.lua.create_table()?;
                for _ in 0..len {
                    set_field(&table, self.value(depth + 1)?, self.value(depth + 1)?)?;
                }
                Value::Table(table)
            }
            _ => return Err(fault("Bad data format in input.")),
        })
    }
}
