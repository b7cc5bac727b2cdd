//! The libraries that Redis adds to Lua.

mod bit;
pub(crate) mod cjson;
mod cmsgpack;
mod packed_struct;
mod random;
pub(crate) mod redis;

use std::time::Instant;

use mlua::{Lua, Result, Table};

use crate::native;
use crate::vm::Exchange;

/// The libraries that need no host, by name. `math` has only the functions that replace Lua's.
pub(crate) fn all(lua: &Lua, exchange: &Exchange) -> Result<Table> {
    let started = Instant::now();
    let clock = native::function(lua, "clock", move |_, _| Ok(started.elapsed().as_secs_f64()))?;
    lua.create_table_from([
        ("bit", bit::library(lua)?),
        ("cjson", cjson::library(lua, &exchange.json)?),
        ("cmsgpack", cmsgpack::library(lua)?),
        ("math", random::library(lua)?),
        ("os", lua.create_table_from([("clock", clock)])?),
        ("struct", packed_struct::library(lua)?),
    ])
}
