//! Lua values as JSON.

use mlua::{Lua, Result, Table, Value};
use redoubt_datastructures::number::IntBuffer;

use super::{InvalidNumbers, Settings};
use crate::native::{Arguments, MAX_DEPTH, check_size, fault, number_of, type_of};

pub(super) fn encode(lua: &Lua, args: &Arguments<'_>, settings: Settings) -> Result<Value> {
    let mut writer = Writer { out: Vec::new(), settings };
    writer.value(args.get(0), 0)?;
    lua.create_string(writer.out).map(Value::String)
}

fn unfit(kind: &str, why: &str) -> mlua::Error {
    fault(format!("Cannot serialise {kind}: {why}"))
}

struct Writer {
    out: Vec<u8>,
    settings: Settings,
}

impl Writer {
    fn value(&mut self, value: &Value, depth: usize) -> Result<()> {
        match value {
            Value::String(text) => self.string(&text.as_bytes())?,
            Value::Integer(number) => self.number(*number as f64)?,
            Value::Number(number) => self.number(*number)?,
            Value::Boolean(value) => self.out.extend(if *value { "true" } else { "false" }.bytes()),
            Value::Table(table) => self.table(table, depth + 1)?,
            _ if value.is_nil() || value.is_null() => self.out.extend(b"null"),
            _ => return Err(unfit(type_of(value), "type not supported")),
        }
        check_size(self.out.len())
    }

    fn table(&mut self, table: &Table, depth: usize) -> Result<()> {
        if depth > MAX_DEPTH.min(self.settings.encode_depth as usize) {
            return Err(fault(format!("Cannot serialise, excessive nesting ({depth})")));
        }
        if let Some(len @ 1..) = self.array_len(table)? {
            for index in 1..=len {
                self.out.push(if index == 1 { b'[' } else { b',' });
                self.value(&table.raw_get(index)?, depth)?;
            }
            self.out.push(b']');
            return Ok(());
        }
        self.out.push(b'{');
        let start = self.out.len();
        for entry in table.pairs() {
            let (key, value): (Value, Value) = entry?;
            self.out.extend((self.out.len() > start).then_some(b','));
            if let Value::String(name) = &key {
                self.string(&name.as_bytes())?;
            } else {
                let unfit = || unfit(type_of(&key), "table key must be a number or string");
                self.out.push(b'"');
                self.number(number_of(&key).ok_or_else(unfit)?)?;
                self.out.push(b'"');
            }
            self.out.push(b':');
            self.value(&value, depth)?;
        }
        self.out.push(b'}');
        Ok(())
    }

    /// The highest index, if the table is to be written as an array.
    fn array_len(&self, table: &Table) -> Result<Option<i64>> {
        let (mut count, mut highest) = (0, 0);
        for entry in table.pairs::<Value, Value>() {
            let (Value::Integer(index @ 1..), _) = entry? else { return Ok(None) };
            (count, highest) = (count + 1, index.max(highest));
        }
        let Settings { sparse_ratio, sparse_safe, converts_sparse, .. } = self.settings;
        match sparse_ratio > 0 && highest > count * sparse_ratio && highest > sparse_safe {
            false => Ok(Some(highest)),
            true if converts_sparse => Ok(None),
            true => Err(unfit("table", "excessively sparse array")),
        }
    }

    fn string(&mut self, text: &[u8]) -> Result<()> {
        self.out.push(b'"');
        for &byte in text {
            match byte {
                b'"' | b'\\' | b'/' => self.out.extend([b'\\', byte]),
                8 | 9 | 10 | 12 | 13 => self.out.extend([b'\\', b"btn fr"[usize::from(byte - 8)]]),
                ..32 | 127 => {
                    self.out.extend(format!("\\u{byte:04x}").bytes());
                    check_size(self.out.len())?;
                }
                _ => self.out.push(byte),
            }
        }
        self.out.push(b'"');
        Ok(())
    }

    fn number(&mut self, number: f64) -> Result<()> {
        let precision = self.settings.precision as usize;
        match self.settings.invalid_output {
            _ if number.fract() == 0.0
                && number != 0.0
                && number.abs() < 10f64.powi(precision as i32) =>
            {
                self.out.extend(IntBuffer::new().format(number as i64).bytes());
            }
            _ if number.is_finite() => self.out.extend(general_format(number, precision).bytes()),
            InvalidNumbers::Refuse => return Err(unfit("number", "must not be NaN or Inf")),
            InvalidNumbers::WriteNull => self.out.extend(b"null"),
            InvalidNumbers::Write => self.out.extend(number.to_string().to_lowercase().bytes()),
        }
        Ok(())
    }
}

/// A finite number as C's `%g` writes it with this precision.
fn general_format(number: f64, precision: usize) -> String {
    let trim = |digits: &str| match digits.contains('.') {
        true => digits.trim_end_matches('0').trim_end_matches('.').to_owned(),
        false => digits.to_owned(),
    };
    let scientific = format!("{number:.*e}", precision - 1);
    let (digits, exponent) = scientific.split_once('e').unwrap_or_default();
    match exponent.parse::<i32>().unwrap_or(0) {
        exponent if (-4..precision as i32).contains(&exponent) => {
            trim(&format!("{number:.*}", (precision as i32 - 1 - exponent) as usize))
        }
        exponent => format!("{}e{exponent:+03}", trim(digits)),
    }
}
