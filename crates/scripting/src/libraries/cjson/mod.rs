//! `cjson`: JSON, and the functions that set how it is read and written.

mod decode;
mod encode;

use std::cell::Cell;
use std::rc::Rc;

use mlua::{Lua, MultiValue, Result, Table, Value};

use crate::native::{Arguments, MAX_DEPTH, function};

/// What becomes of NaN and the infinities in output.
#[derive(Clone, Copy, PartialEq)]
enum InvalidNumbers {
    Refuse,
    Write,
    WriteNull,
}

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    /// Whether an array with too many holes is written as an object rather than refused.
    converts_sparse: bool,
    /// It has too many if its highest index is above `sparse_safe`, and above its count times this.
    sparse_ratio: i64,
    sparse_safe: i64,
    encode_depth: i64,
    decode_depth: i64,
    precision: i64,
    /// It is only reported back: no buffer outlasts a call.
    keeps_buffer: bool,
    invalid_output: InvalidNumbers,
    reads_invalid_numbers: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            converts_sparse: false,
            sparse_ratio: 2,
            sparse_safe: 10,
            encode_depth: MAX_DEPTH as i64,
            decode_depth: MAX_DEPTH as i64,
            precision: 14,
            keeps_buffer: true,
            invalid_output: InvalidNumbers::Refuse,
            reads_invalid_numbers: true,
        }
    }
}

const INT_MAX: i64 = i32::MAX as i64;

/// Changes the settings that have an argument, and returns their values.
type Setter = fn(&Lua, &Arguments<'_>, &mut Settings) -> Result<Vec<Value>>;

const SETTERS: [(&str, usize, Setter); 7] = [
    ("encode_sparse_array", 3, |_, args, settings| {
        Ok(vec![
            switch(args, 0, &mut settings.converts_sparse)?,
            integer(args, 1, &mut settings.sparse_ratio, 0, INT_MAX)?,
            integer(args, 2, &mut settings.sparse_safe, 0, INT_MAX)?,
        ])
    }),
    ("encode_max_depth", 1, |_, args, settings| {
        Ok(vec![integer(args, 0, &mut settings.encode_depth, 1, INT_MAX)?])
    }),
    ("decode_max_depth", 1, |_, args, settings| {
        Ok(vec![integer(args, 0, &mut settings.decode_depth, 1, INT_MAX)?])
    }),
    ("encode_number_precision", 1, |_, args, settings| {
        Ok(vec![integer(args, 0, &mut settings.precision, 1, 14)?])
    }),
    ("encode_keep_buffer", 1, |_, args, settings| {
        Ok(vec![switch(args, 0, &mut settings.keeps_buffer)?])
    }),
    ("decode_invalid_numbers", 1, |_, args, settings| {
        Ok(vec![switch(args, 0, &mut settings.reads_invalid_numbers)?])
    }),
    ("encode_invalid_numbers", 1, |lua, args, settings| {
        if args.get(0).as_string().is_some_and(|word| word == "null") {
            settings.invalid_output = InvalidNumbers::WriteNull;
        } else if !args.get(0).is_nil() {
            let mut is_on = false;
            switch(args, 0, &mut is_on)?;
            settings.invalid_output =
                if is_on { InvalidNumbers::Write } else { InvalidNumbers::Refuse };
        }
        Ok(vec![match settings.invalid_output {
            InvalidNumbers::WriteNull => Value::String(lua.create_string("null")?),
            other => Value::Boolean(other == InvalidNumbers::Write),
        }])
    }),
];

pub(crate) fn library(lua: &Lua, settings: &Rc<Cell<Settings>>) -> Result<Table> {
    let library = lua.create_table_from([("_NAME", "cjson"), ("_VERSION", "2.1.0")])?;
    library.raw_set("null", Value::NULL)?;
    library.raw_set("new", function(lua, "new", |lua, _| self::library(lua, &Rc::default()))?)?;
    for (name, convert) in [("encode", encode::encode as Converter), ("decode", decode::decode)] {
        let settings = settings.clone();
        let function = function(lua, name, move |lua, args| match args.len() {
            1 => convert(lua, args, settings.get()),
            _ => Err(args.bad(0, "expected 1 argument")),
        })?;
        library.raw_set(name, function)?;
    }
    for (name, arity, set) in SETTERS {
        let settings = settings.clone();
        let function = function(lua, name, move |lua, args| {
            if args.len() > arity {
                return Err(args.bad(arity, "found too many arguments"));
            }
            let mut changed = settings.get();
            let values = set(lua, args, &mut changed)?;
            settings.set(changed);
            Ok(MultiValue::from_vec(values))
        })?;
        library.raw_set(name, function)?;
    }
    Ok(library)
}

type Converter = fn(&Lua, &Arguments<'_>, Settings) -> Result<Value>;

fn switch(args: &Arguments<'_>, index: usize, setting: &mut bool) -> Result<Value> {
    match args.get(index) {
        Value::Nil => {}
        Value::Boolean(is_on) => *setting = *is_on,
        _ => match &*args.string(index)?.to_string_lossy() {
            word @ ("on" | "off") => *setting = word == "on",
            word => return Err(args.bad(index, format_args!("invalid option '{word}'"))),
        },
    }
    Ok(Value::Boolean(*setting))
}

fn integer(
    args: &Arguments<'_>,
    index: usize,
    setting: &mut i64,
    min: i64,
    max: i64,
) -> Result<Value> {
    *setting = args.integer_or(index, *setting)?;
    if !(min..=max).contains(setting) {
        return Err(args.bad(index, format_args!("expected integer between {min} and {max}")));
    }
    Ok(Value::Integer(*setting))
}
