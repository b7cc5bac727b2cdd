//! Functions written in Rust as Lua calls them: their arguments, their errors and their bounds.
//!
//! `mlua` keeps every string and table that Rust holds in one of 8,000 slots, and some of its calls
//! panic when none is free. The bounds here keep the number held far below that.

use std::fmt;

use mlua::{Function, IntoLuaMulti, Lua, LuaString, MultiValue, Result, Value};

/// The most arguments or results of a library function.
pub(crate) const MAX_VALUES: usize = 4000;
/// The deepest nesting of tables that is converted to or from anything.
pub(crate) const MAX_DEPTH: usize = 1000;
/// The longest string that a library function makes.
pub(crate) const MAX_STRING: usize = 512 << 20;
/// The chunk name of `sandbox.lua`.
pub(crate) const SANDBOX: &str = "=sandbox";

/// An error on its way through Lua. The sandbox makes a Lua value of it before a script sees it.
#[derive(Debug)]
pub(crate) enum Raised {
    /// It becomes a string.
    Text(String),
    /// It becomes a table with this error reply as its `err`.
    Reply(Vec<u8>),
    /// The same for the reply of a command, which the host has counted.
    CommandReply(Vec<u8>),
}

impl fmt::Display for Raised {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) => f.write_str(text),
            Self::Reply(text) | Self::CommandReply(text) => {
                f.write_str(&String::from_utf8_lossy(text))
            }
        }
    }
}

impl std::error::Error for Raised {}

/// An error of a Lua library.
pub(crate) fn fault(text: impl Into<String>) -> mlua::Error {
    mlua::Error::external(Raised::Text(text.into()))
}

/// An error of the `redis` library.
pub(crate) fn refusal(text: &str) -> mlua::Error {
    mlua::Error::external(Raised::Reply(crate::Error::new(text).0))
}

/// What went wrong, without the traceback.
pub(crate) fn message_of(error: &mlua::Error) -> String {
    match error {
        mlua::Error::CallbackError { cause, .. } => message_of(cause),
        mlua::Error::SyntaxError { message, .. }
        | mlua::Error::RuntimeError(message)
        | mlua::Error::MemoryError(message) => message.clone(),
        other => other.to_string(),
    }
}

/// Refuses to let a string that is being made grow further.
pub(crate) fn check_size(len: usize) -> Result<()> {
    if len > MAX_STRING { Err(fault("resulting string too large")) } else { Ok(()) }
}

/// Makes a Lua function of `body`. Its faults start with the caller's position, as Lua's own do.
pub(crate) fn function<R: IntoLuaMulti>(
    lua: &Lua,
    name: &'static str,
    body: impl Fn(&Lua, &Arguments<'_>) -> Result<R> + 'static,
) -> Result<Function> {
    lua.create_function(move |lua, values: MultiValue| {
        let outcome = if values.len() > MAX_VALUES {
            Err(fault(format!("too many arguments to '{name}'")))
        } else {
            body(lua, &Arguments { lua, name, values, nil: Value::Nil })
        };
        outcome.map_err(|error| match error.downcast_ref() {
            Some(Raised::Text(text)) => fault(caller_position(lua) + text),
            _ => error,
        })
    })
}

fn caller_position(lua: &Lua) -> String {
    lua.inspect_stack(1, |frame| {
        Some(format!("{}:{}: ", frame.source().short_src?, frame.current_line()?))
    })
    .flatten()
    .unwrap_or_default()
}

/// The number that `value` is, without conversion from a string.
pub(crate) fn number_of(value: &Value) -> Option<f64> {
    match *value {
        Value::Integer(number) => Some(number as f64),
        Value::Number(number) => Some(number),
        _ => None,
    }
}

/// What Lua's `type` calls `value`.
pub(crate) fn type_of(value: &Value) -> &'static str {
    match value {
        Value::Integer(_) => "number",
        Value::LightUserData(_) | Value::Error(_) => "userdata",
        other => other.type_name(),
    }
}

/// The arguments of one call, counted from 0.
pub(crate) struct Arguments<'a> {
    lua: &'a Lua,
    name: &'static str,
    pub values: MultiValue,
    nil: Value,
}

impl Arguments<'_> {
    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn get(&self, index: usize) -> &Value {
        self.values.get(index).unwrap_or(&self.nil)
    }

    pub fn bad(&self, index: usize, why: impl fmt::Display) -> mlua::Error {
        fault(format!("bad argument #{} to '{}' ({why})", index + 1, self.name))
    }

    pub fn number(&self, index: usize) -> Result<f64> {
        match number_of(self.get(index)) {
            Some(number) => Ok(number),
            None => self
                .lua
                .coerce_number(self.get(index).clone())?
                .ok_or_else(|| self.expected(index, "number")),
        }
    }

    pub fn integer(&self, index: usize) -> Result<i64> {
        self.number(index).map(|number| number as i64)
    }

    pub fn integer_or(&self, index: usize, default: i64) -> Result<i64> {
        if self.get(index).is_nil() { Ok(default) } else { self.integer(index) }
    }

    pub fn string(&self, index: usize) -> Result<LuaString> {
        self.string_if_any(index)?.ok_or_else(|| self.expected(index, "string"))
    }

    /// The argument, if it is a string or a number.
    pub fn string_if_any(&self, index: usize) -> Result<Option<LuaString>> {
        self.lua.coerce_string(self.get(index).clone())
    }

    fn expected(&self, index: usize, kind: &str) -> mlua::Error {
        let found = self.values.get(index).map_or("no value", type_of);
        self.bad(index, format_args!("{kind} expected, got {found}"))
    }
}
