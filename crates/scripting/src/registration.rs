//! `redis.register_function`, with which a library names its functions while it is loaded.

use std::rc::Rc;

use mlua::{Function, Lua, RegistryKey, Result, Table, Value};

use crate::Flags;
use crate::native::{self, Arguments, refusal};
use crate::vm::Exchange;

pub(crate) const INVALID_NAME: &str = "Library names can only contain letters, numbers, or underscores(_) and must be at least one character long";

pub(crate) struct Registered {
    pub name: String,
    pub body: RegistryKey,
    pub flags: Flags,
    pub description: Option<Vec<u8>>,
}

/// `name` as text, if a library or a function may be called that.
pub(crate) fn valid_name(name: &[u8]) -> Option<String> {
    let is_valid =
        !name.is_empty() && name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_');
    is_valid.then(|| String::from_utf8_lossy(name).into_owned())
}

pub(crate) fn function(lua: &Lua, exchange: Rc<Exchange>) -> Result<Function> {
    native::function(lua, "register_function", move |lua, args| {
        let mut registered = exchange.registered.borrow_mut();
        let registered = registered.as_mut().ok_or_else(|| {
            refusal("redis.register_function can only be called on FUNCTION LOAD command")
        })?;
        let new = match (args.len(), args.get(0)) {
            (1, Value::Table(fields)) => from_fields(lua, fields),
            (1, _) => Err(refusal(
                "calling redis.register_function with a single argument is only applicable to Lua table (representing named arguments).",
            )),
            (2, _) => from_positions(lua, args),
            _ => Err(refusal("wrong number of arguments to redis.register_function")),
        }?;
        if registered.iter().any(|other| other.name == new.name) {
            return Err(refusal("Function already exists in the library"));
        }
        registered.push(new);
        Ok(())
    })
}

fn from_positions(lua: &Lua, args: &Arguments<'_>) -> Result<Registered> {
    let name = args
        .string_if_any(0)?
        .ok_or_else(|| refusal("first argument to redis.register_function must be a string"))?;
    let Value::Function(body) = args.get(1) else {
        return Err(refusal("second argument to redis.register_function must be a function"));
    };
    Ok(Registered {
        name: valid_name(&name.as_bytes()).ok_or_else(|| refusal(INVALID_NAME))?,
        body: lua.create_registry_value(body)?,
        flags: Flags::empty(),
        description: None,
    })
}

fn from_fields(lua: &Lua, fields: &Table) -> Result<Registered> {
    let text = |value, what: &str| match lua.coerce_string(value)? {
        Some(text) => Ok(text.as_bytes().to_vec()),
        None => Err(refusal(&format!("{what} given to redis.register_function must be a string"))),
    };
    let (mut name, mut body, mut flags, mut description) = (None, None, Flags::empty(), None);
    for field in fields.pairs() {
        let (key, value): (Value, Value) = field?;
        let key = lua.coerce_string(key)?.ok_or_else(|| {
            refusal("named argument key given to redis.register_function is not a string")
        })?;
        match (&key.as_bytes().to_ascii_lowercase()[..], value) {
            (b"function_name", value) => name = Some(text(value, "function_name argument")?),
            (b"description", value) => description = Some(text(value, "description argument")?),
            (b"callback", Value::Function(function)) => body = Some(function),
            (b"callback", _) => {
                return Err(refusal(
                    "callback argument given to redis.register_function must be a function",
                ));
            }
            (b"flags", Value::Table(names)) => flags = read_flags(&names)?,
            (b"flags", _) => {
                return Err(refusal(
                    "flags argument to redis.register_function must be a table representing function flags",
                ));
            }
            _ => return Err(refusal("unknown argument given to redis.register_function")),
        }
    }
    let name =
        name.ok_or_else(|| refusal("redis.register_function must get a function name argument"))?;
    let body =
        body.ok_or_else(|| refusal("redis.register_function must get a callback argument"))?;
    let name = valid_name(&name).ok_or_else(|| refusal(INVALID_NAME))?;
    Ok(Registered { name, body: lua.create_registry_value(body)?, flags, description })
}

fn read_flags(names: &Table) -> Result<Flags> {
    names.sequence_values().try_fold(Flags::empty(), |flags, name: Result<Value>| {
        let flag =
            name?.as_string().and_then(|name| Flags::named(&name.as_bytes().to_ascii_lowercase()));
        Ok(flags | flag.ok_or_else(|| refusal("unknown flag given"))?)
    })
}
