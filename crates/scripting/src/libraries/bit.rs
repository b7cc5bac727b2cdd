//! `bit`: operations on 32-bit integers.

use mlua::{Lua, Result, Table};

use crate::native::{Arguments, function};

type Unary = fn(i32) -> i32;
type Binary = fn(i32, i32) -> i32;

/// The low 32 bits of the nearest integer, which adding 2^52 + 2^51 moves to the end of the float.
fn bits(args: &Arguments<'_>, index: usize) -> Result<i32> {
    Ok((args.number(index)? + 6_755_399_441_055_744.0).to_bits() as i32)
}

pub(super) fn library(lua: &Lua) -> Result<Table> {
    let unary: [(_, Unary); 3] = [("tobit", |a| a), ("bnot", |a| !a), ("bswap", i32::swap_bytes)];
    let folding: [(_, Binary); 3] =
        [("band", |a, b| a & b), ("bor", |a, b| a | b), ("bxor", |a, b| a ^ b)];
    let shifting: [(_, Binary); 5] = [
        ("lshift", |a, n| a << n),
        ("rshift", |a, n| (a as u32 >> n) as i32),
        ("arshift", |a, n| a >> n),
        ("rol", |a, n| a.rotate_left(n as u32)),
        ("ror", |a, n| a.rotate_right(n as u32)),
    ];
    let library = lua.create_table()?;
    for (name, apply) in unary {
        library.raw_set(name, function(lua, name, move |_, args| bits(args, 0).map(apply))?)?;
    }
    for (name, apply) in folding {
        let fold = function(lua, name, move |_, args| {
            (1..args.len())
                .try_fold(bits(args, 0)?, |all, index| Ok(apply(all, bits(args, index)?)))
        })?;
        library.raw_set(name, fold)?;
    }
    for (name, apply) in shifting {
        let shift =
            function(lua, name, move |_, args| Ok(apply(bits(args, 0)?, bits(args, 1)? & 31)))?;
        library.raw_set(name, shift)?;
    }
    library.raw_set("tohex", function(lua, "tohex", tohex)?)?;
    Ok(library)
}

fn tohex(_: &Lua, args: &Arguments<'_>) -> Result<String> {
    let value = bits(args, 0)?;
    let digits = if args.len() < 2 { 8 } else { bits(args, 1)? };
    let mut all = if digits < 0 { format!("{value:08X}") } else { format!("{value:08x}") };
    Ok(all.split_off(8 - digits.unsigned_abs().min(8) as usize))
}
