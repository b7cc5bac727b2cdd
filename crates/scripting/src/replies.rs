//! Replies as Lua values, and Lua values as replies.

use mlua::{IntoLua, Lua, LuaString, Result, Table, Value};
use redoubt_datastructures::number::parse_i64;
use redoubt_protocol::{Reply, Version};

use crate::Host;
use crate::native::{MAX_DEPTH, fault, number_of};

/// Marks the table of an error that the host has counted.
const COUNTED: &str = "ignore_error_stats_update";

/// `{name = value}`.
pub(crate) fn tagged(lua: &Lua, name: &str, value: impl IntoLua) -> Result<Value> {
    let table = lua.create_table_with_capacity(0, 1)?;
    table.raw_set(name, value)?;
    Ok(Value::Table(table))
}

pub(crate) fn error_table(lua: &Lua, text: &[u8], is_counted: bool) -> Result<Value> {
    let table = lua.create_table()?;
    table.raw_set("err", lua.create_string(text)?)?;
    table.raw_set(COUNTED, is_counted.then_some(true))?;
    Ok(Value::Table(table))
}

/// The error that a table stands for, if any, and whether it has been counted.
pub(crate) fn error_in(table: &Table) -> Result<Option<(LuaString, bool)>> {
    let Value::String(text) = table.raw_get("err")? else { return Ok(None) };
    Ok(Some((text, table.raw_get(COUNTED)?)))
}

/// Reads the reply that `input` starts with, which the server has written.
pub(crate) fn read(lua: &Lua, input: &mut &[u8]) -> Result<Value> {
    let malformed = || fault("the command gave no whole reply");
    let end = input.iter().position(|&byte| byte == b'\r').ok_or_else(malformed)?;
    let (&kind, line) = input[..end].split_first().ok_or_else(malformed)?;
    *input = input.get(end + 2..).ok_or_else(malformed)?;
    let number = || parse_i64(line).ok_or_else(malformed);
    match kind {
        b':' => Ok(Value::Number(number()? as f64)),
        b'$' | b'*' if line == b"-1" => Ok(Value::Boolean(false)),
        b'$' | b'=' => {
            let len = number()? as usize;
            let text = &input.split_off(..len + 2).ok_or_else(malformed)?[..len];
            if kind == b'$' {
                return lua.create_string(text).map(Value::String);
            }
            let (format, text) = text.split_at_checked(4).ok_or_else(malformed)?;
            let fields = [
                ("format", lua.create_string(&format[..3])?),
                ("string", lua.create_string(text)?),
            ];
            tagged(lua, "verbatim_string", lua.create_table_from(fields)?)
        }
        b'*' | b'>' => {
            let len = number()? as usize;
            let table = lua.create_table_with_capacity(len.min(input.len()), 0)?;
            (1..=len).try_for_each(|index| table.raw_seti(index, read(lua, input)?))?;
            Ok(Value::Table(table))
        }
        b'%' | b'~' | b'|' => {
            let table = lua.create_table()?;
            for _ in 0..number()? {
                let key = read(lua, input)?;
                let value = if kind == b'~' { Value::Boolean(true) } else { read(lua, input)? };
                set_field(&table, key, value)?;
            }
            match kind {
                b'%' => tagged(lua, "map", table),
                b'~' => tagged(lua, "set", table),
                _ => read(lua, input),
            }
        }
        b'+' => tagged(lua, "ok", lua.create_string(line)?),
        b'-' => error_table(lua, line, true),
        b'_' => Ok(Value::Nil),
        b'#' => Ok(Value::Boolean(line == b"t")),
        b',' => {
            let number = str::from_utf8(line).ok().and_then(|text| text.parse::<f64>().ok());
            tagged(lua, "double", number.ok_or_else(malformed)?)
        }
        b'(' => tagged(lua, "big_number", lua.create_string(line)?),
        _ => Err(malformed()),
    }
}

/// Sets a field whose key comes from outside, and may be one that Lua does not allow.
pub(crate) fn set_field(table: &Table, key: Value, value: Value) -> Result<()> {
    match key {
        Value::Nil => Err(fault("table index is nil")),
        Value::Number(number) if number.is_nan() => Err(fault("table index is NaN")),
        _ => table.raw_set(key, value),
    }
}

/// Writes the result of a program. It runs no metamethod, and so no Lua code.
pub(crate) struct ResultWriter<'a, H> {
    pub host: &'a mut H,
    /// The protocol that the program has asked for, which decides what its booleans mean.
    version: Version,
    pub has_error: bool,
    /// Once set, no further table is entered: one that holds itself twice would never end.
    is_too_deep: bool,
}

impl<'a, H: Host> ResultWriter<'a, H> {
    pub fn new(host: &'a mut H, version: Version) -> Self {
        Self { host, version, has_error: false, is_too_deep: false }
    }

    pub fn write(&mut self, value: &Value, depth: usize) -> Result<()> {
        let reply = self.host.reply();
        match value {
            _ if reply.exceeds_limit() => {}
            Value::String(text) => reply.bulk(&*text.as_bytes()),
            Value::Integer(number) => reply.integer(*number),
            Value::Number(number) if number.abs() < i64::MAX as f64 => {
                reply.integer(*number as i64)
            }
            Value::Number(_) => reply.integer(i64::MIN),
            Value::Boolean(value) if self.version == Version::Resp3 => reply.boolean(*value),
            Value::Boolean(true) => reply.integer(1),
            Value::Table(_) if self.is_too_deep || depth == MAX_DEPTH => {
                self.is_too_deep = true;
                self.error(b"ERR reached lua stack limit", false);
            }
            Value::Table(table) => return self.table(table, depth + 1),
            _ => reply.null(),
        }
        Ok(())
    }

    pub fn error(&mut self, text: &[u8], is_counted: bool) {
        let end = text.iter().rposition(|byte| !b"\r\n".contains(byte)).map_or(0, |last| last + 1);
        self.has_error = true;
        self.host.reply().error(&text[..end]);
        if !is_counted {
            self.host.count_error(&text[..end]);
        }
    }

    fn table(&mut self, table: &Table, depth: usize) -> Result<()> {
        if self.special(table, depth)? {
            return Ok(());
        }
        let (mark, mut len) = (self.host.reply().mark(), 0);
        for value in table.sequence_values() {
            self.write(&value?, depth)?;
            len += 1;
        }
        self.host.reply().insert(mark, |reply| reply.array(len));
        Ok(())
    }

    /// Writes a table that stands for something other than an array, if this is one.
    fn special(&mut self, table: &Table, depth: usize) -> Result<bool> {
        if let Some((text, is_counted)) = error_in(table)? {
            self.error(&text.as_bytes(), is_counted);
        } else if let Value::String(text) = table.raw_get("ok")? {
            self.host.reply().status(&*text.as_bytes());
        } else if let Some(number) = number_of(&table.raw_get("double")?) {
            self.host.reply().double(number);
        } else if let Value::String(digits) = table.raw_get("big_number")? {
            let mut digits = digits.as_bytes().to_vec();
            digits.iter_mut().filter(|byte| b"\r\n".contains(byte)).for_each(|byte| *byte = b' ');
            self.host.reply().big_number(&digits);
        } else if let Value::Table(fields) = table.raw_get("verbatim_string")?
            && let Value::String(name) = fields.raw_get("format")?
            && let Value::String(text) = fields.raw_get("string")?
        {
            let mut format = [b' '; 3];
            format.iter_mut().zip(name.as_bytes().iter()).for_each(|(to, from)| *to = *from);
            self.host.reply().verbatim(format, &text.as_bytes());
        } else if let Value::Table(map) = table.raw_get("map")? {
            self.entries(&map, depth, true, Reply::map)?;
        } else if let Value::Table(set) = table.raw_get("set")? {
            self.entries(&set, depth, false, Reply::set)?;
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    fn entries(
        &mut self,
        table: &Table,
        depth: usize,
        with_values: bool,
        header: fn(&mut Reply, usize),
    ) -> Result<()> {
        let (mark, mut len) = (self.host.reply().mark(), 0);
        for entry in table.pairs() {
            let (key, value): (Value, Value) = entry?;
            self.write(&key, depth)?;
            if with_values {
                self.write(&value, depth)?;
            }
            len += 1;
        }
        self.host.reply().insert(mark, |reply| header(reply, len));
        Ok(())
    }
}
