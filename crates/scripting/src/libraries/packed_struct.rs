//! `struct`: values to and from the bytes of a C structure, as a format describes it.

use mlua::{Lua, LuaString, MultiValue, Result, Table, Value};

use crate::native::{Arguments, MAX_VALUES, check_size, fault, function, number_of};

const MAX_INTEGER_BYTES: usize = 32;
const NATIVE_ALIGNMENT: usize = 8;

pub(super) fn library(lua: &Lua) -> Result<Table> {
    lua.create_table_from([
        ("pack", function(lua, "pack", pack)?),
        ("unpack", function(lua, "unpack", unpack)?),
        ("size", function(lua, "size", size)?),
    ])
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Signed,
    Unsigned,
    Float,
    Padding,
    /// Of a fixed size, or if that is 0 of one that the data tells.
    Chars,
    /// Ending with a NUL.
    Text,
}

struct Format<'a> {
    rest: &'a [u8],
    is_big_endian: bool,
    alignment: usize,
}

impl<'a> Format<'a> {
    fn new(rest: &'a [u8]) -> Self {
        Self { rest, is_big_endian: cfg!(target_endian = "big"), alignment: 1 }
    }

    /// The next field: its kind, its size, and the padding before it if it would be at `offset`.
    fn next(
        &mut self,
        args: &Arguments<'_>,
        offset: usize,
    ) -> Result<Option<(Kind, usize, usize)>> {
        while let Some(&option @ 1..) = self.rest.split_off_first() {
            let integer = if option.is_ascii_lowercase() { Kind::Signed } else { Kind::Unsigned };
            let (kind, size) = match option {
                b'b' | b'B' => (integer, 1),
                b'h' | b'H' => (integer, 2),
                b'l' | b'L' | b'T' => (integer, 8),
                b'i' | b'I' => match self.number(4)? {
                    size @ ..=MAX_INTEGER_BYTES => (integer, size),
                    size => {
                        return Err(fault(format!(
                            "integral size {size} is larger than limit of {MAX_INTEGER_BYTES}"
                        )));
                    }
                },
                b'f' => (Kind::Float, 4),
                b'd' => (Kind::Float, 8),
                b'x' => (Kind::Padding, 1),
                b'c' => (Kind::Chars, self.number(1)?),
                b's' => (Kind::Text, 0),
                _ => {
                    self.control(args, option)?;
                    continue;
                }
            };
            let unit = if kind == Kind::Chars { 1 } else { size.clamp(1, self.alignment) };
            return Ok(Some((kind, size, (unit - (offset & (unit - 1))) & (unit - 1))));
        }
        Ok(None)
    }

    fn control(&mut self, args: &Arguments<'_>, option: u8) -> Result<()> {
        match option {
            b' ' => {}
            b'>' | b'<' => self.is_big_endian = option == b'>',
            b'!' => match self.number(NATIVE_ALIGNMENT)? {
                alignment if alignment.is_power_of_two() => self.alignment = alignment,
                other => return Err(fault(format!("alignment {other} is not a power of 2"))),
            },
            _ => {
                return Err(
                    args.bad(0, format_args!("invalid format option '{}'", char::from(option)))
                );
            }
        }
        Ok(())
    }

    fn number(&mut self, default: usize) -> Result<usize> {
        let (digits, rest) =
            self.rest.split_at(self.rest.iter().take_while(|byte| byte.is_ascii_digit()).count());
        self.rest = rest;
        let add = |sum: i32, digit: &u8| sum.checked_mul(10)?.checked_add((digit - b'0').into());
        let number =
            digits.iter().try_fold(0, add).ok_or_else(|| fault("integral size overflow"))?;
        Ok(if digits.is_empty() { default } else { number as usize })
    }
}

fn pack(lua: &Lua, args: &Arguments<'_>) -> Result<LuaString> {
    let text = args.string(0)?.as_bytes();
    let (mut format, mut out, mut index) = (Format::new(&text), Vec::new(), 0);
    while let Some((kind, size, padding)) = format.next(args, out.len())? {
        let start = out.len() + padding;
        out.resize(start, 0);
        index += usize::from(kind != Kind::Padding);
        match kind {
            Kind::Padding => out.push(0),
            Kind::Signed | Kind::Unsigned => {
                let number = args.number(index)?;
                out.extend(
                    if number < 0.0 { number as i64 as u64 } else { number as u64 }.to_le_bytes(),
                );
                out.resize(start + size, 0);
            }
            Kind::Float if size == 4 => out.extend((args.number(index)? as f32).to_le_bytes()),
            Kind::Float => out.extend(args.number(index)?.to_le_bytes()),
            Kind::Chars | Kind::Text => {
                let text = args.string(index)?.as_bytes();
                let text = if size == 0 { Some(&*text) } else { text.get(..size) };
                out.extend_from_slice(text.ok_or_else(|| args.bad(index + 1, "string too short"))?);
                out.extend((kind == Kind::Text).then_some(0));
            }
        }
        if format.is_big_endian && !matches!(kind, Kind::Chars | Kind::Text) {
            out[start..].reverse();
        }
        check_size(out.len())?;
    }
    lua.create_string(out)
}

/// Returns the values, and then the position after them.
fn unpack(lua: &Lua, args: &Arguments<'_>) -> Result<MultiValue> {
    let (text, data) = (args.string(0)?.as_bytes(), args.string(1)?.as_bytes());
    let start @ 1.. = args.integer_or(2, 1)? else {
        return Err(args.bad(2, "offset must be 1 or greater"));
    };
    let (mut format, mut offset, mut values) =
        (Format::new(&text), start as usize - 1, MultiValue::new());
    let too_short = || args.bad(1, "data string too short");
    while let Some((kind, mut size, padding)) = format.next(args, offset)? {
        if values.len() == MAX_VALUES {
            return Err(fault("too many results"));
        }
        offset += padding;
        let rest = data.get(offset..).ok_or_else(too_short)?;
        if kind == Kind::Text {
            let end = rest.iter().position(|&byte| byte == 0);
            size = end.ok_or_else(|| fault("unfinished string in data"))?;
            offset += 1;
        } else if (kind, size) == (Kind::Chars, 0) {
            let previous = values.pop_back().as_ref().and_then(number_of);
            let previous = previous.ok_or_else(|| fault("format 'c0' needs a previous size"))?;
            size = if previous < 0.0 { usize::MAX } else { previous as usize };
        }
        let field = rest.get(..size).ok_or_else(too_short)?;
        offset += size;
        let append = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        let bits = || match format.is_big_endian {
            true => field.iter().fold(0, append),
            false => field.iter().rfold(0, append),
        };
        values.push_back(match kind {
            Kind::Padding => continue,
            Kind::Chars | Kind::Text => Value::String(lua.create_string(field)?),
            Kind::Unsigned => Value::Number(bits() as f64),
            Kind::Signed => {
                let unused = 64 - 8 * size.clamp(1, 8);
                Value::Number(((bits() << unused) as i64 >> unused) as f64)
            }
            Kind::Float if size == 4 => Value::Number(f32::from_bits(bits() as u32).into()),
            Kind::Float => Value::Number(f64::from_bits(bits())),
        });
    }
    values.push_back(Value::Number(offset as f64 + 1.0));
    Ok(values)
}

fn size(_: &Lua, args: &Arguments<'_>) -> Result<f64> {
    let text = args.string(0)?.as_bytes();
    let (mut format, mut total) = (Format::new(&text), 0);
    while let Some((kind, size, padding)) = format.next(args, total)? {
        match (kind, size) {
            (Kind::Text, _) => return Err(args.bad(0, "option 's' has no fixed size")),
            (Kind::Chars, 0) => return Err(args.bad(0, "option 'c0' has no fixed size")),
            _ => total += padding + size,
        }
    }
    Ok(total as f64)
}
