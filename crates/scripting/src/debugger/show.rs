//! Lua values and replies as the debugger prints them.

use mlua::{Lua, Result, Table, Value};
use redoubt_datastructures::number::parse_i64;

use crate::native::{number_of, type_of};

/// Where a line is cut whatever `maxlen` says.
pub(super) const MAX_LINE: usize = 1 << 20;
const MAX_DEPTH: usize = 32;

fn quoted(out: &mut Vec<u8>, text: &[u8]) {
    out.push(b'"');
    for &byte in text.iter().take(MAX_LINE) {
        if byte == b'\'' { out.push(byte) } else { out.extend(byte.escape_ascii()) }
    }
    out.push(b'"');
}

/// Appends a value. It runs no metamethod, and so no Lua code.
pub(super) fn value(lua: &Lua, out: &mut Vec<u8>, shown: &Value, depth: usize) -> Result<()> {
    match shown {
        _ if out.len() > MAX_LINE => {}
        Value::Nil => out.extend(b"nil"),
        Value::Boolean(flag) => out.extend(flag.to_string().bytes()),
        Value::String(text) => quoted(out, &text.as_bytes()),
        Value::Table(_) if depth == MAX_DEPTH => out.extend(b"{...}"),
        Value::Table(shown) => table(lua, out, shown, depth + 1)?,
        _ => match lua.coerce_string(shown.clone())? {
            Some(number) => out.extend_from_slice(&number.as_bytes()),
            None => out.extend(format!("\"{}@{:p}\"", type_of(shown), shown.to_pointer()).bytes()),
        },
    }
    Ok(())
}

fn table(lua: &Lua, out: &mut Vec<u8>, shown: &Table, depth: usize) -> Result<()> {
    let entries = || shown.pairs::<Value, Value>().zip(1..).take(MAX_LINE);
    let is_list = entries()
        .all(|(entry, index)| entry.is_ok_and(|(key, _)| number_of(&key) == Some(index.into())));
    out.push(b'{');
    for (entry, index) in entries() {
        let (key, item) = entry?;
        if out.len() > MAX_LINE {
            break;
        }
        if index > 1 {
            out.extend(b"; ");
        }
        if !is_list {
            out.push(b'[');
            value(lua, out, &key, depth)?;
            out.extend(b"]=");
        }
        value(lua, out, &item, depth)?;
    }
    out.push(b'}');
    Ok(())
}

/// Appends the reply that `input` starts with, or as much of it as fits in a line.
pub(super) fn reply(out: &mut Vec<u8>, input: &mut &[u8]) -> Option<()> {
    let end = input.iter().position(|&byte| byte == b'\r').filter(|_| out.len() <= MAX_LINE)?;
    let line = &input.split_off(..end + 2)?[..end];
    let (&kind, rest) = line.split_first()?;
    let len = parse_i64(rest).and_then(|len| usize::try_from(len).ok());
    match (kind, len) {
        (b'$' | b'*', None) => out.extend(b"NULL"),
        (b'$' | b'=', Some(len)) => quoted(out, &input.split_off(..len + 2)?[..len]),
        (b'*' | b'~' | b'%', Some(len)) => {
            let (open, close) = match kind {
                b'*' => ("[", b']'),
                b'~' => ("~(", b')'),
                _ => ("{", b'}'),
            };
            out.extend(open.bytes());
            for index in 0..len {
                out.extend((index > 0).then_some(b','));
                reply(out, input)?;
                if kind == b'%' {
                    out.extend(b" => ");
                    reply(out, input)?;
                }
            }
            out.push(close);
        }
        (b'_', _) => out.extend(b"(null)"),
        (b'#', _) => out.extend(if rest == b"t" { "#true" } else { "#false" }.bytes()),
        (b',', _) => out.extend([b"(double) ", rest].concat()),
        (b':' | b'(', _) => out.extend(rest),
        _ => quoted(out, line),
    }
    Some(())
}
