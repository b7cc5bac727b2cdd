//! `math.random`, which gives the same numbers on every system: those of POSIX's `lrand48`.

use std::cell::Cell;
use std::rc::Rc;

use mlua::{Lua, Result, Table};

use crate::native::{fault, function};

const MAX: u64 = i32::MAX as u64;

fn seeded(seed: u32) -> u64 {
    u64::from(seed) << 16 | 0x330E
}

pub(super) fn library(lua: &Lua) -> Result<Table> {
    let state = Rc::new(Cell::new(seeded(0x1234_ABCD)));
    let shared = state.clone();
    let randomseed = function(lua, "randomseed", move |_, args| {
        shared.set(seeded(args.integer(0)? as u32));
        Ok(())
    })?;
    let random = function(lua, "random", move |_, args| {
        state.update(|state| state.wrapping_mul(0x5_DEEC_E66D).wrapping_add(11) % (1 << 48));
        let fraction = ((state.get() >> 17) % MAX) as f64 / MAX as f64;
        let bound = |index| args.integer(index).map(|bound| f64::from(bound as i32));
        let (low, high) = match args.len() {
            0 => return Ok(fraction),
            1 => (1.0, bound(0)?),
            2 => (bound(0)?, bound(1)?),
            _ => return Err(fault("wrong number of arguments")),
        };
        if low > high {
            return Err(args.bad(args.len() - 1, "interval is empty"));
        }
        Ok((fraction * (high - low + 1.0)).floor() + low)
    })?;
    lua.create_table_from([("random", random), ("randomseed", randomseed)])
}
