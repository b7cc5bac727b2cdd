//! A Bloom filter, as a value of the module type `RedoubtBF`: its header and then each layer.
//!
//! The framing is that of any module's value, so tools for RDB files can step over it.

use std::io;

use redoubt_datastructures::Corrupt;
use redoubt_datastructures::bloom::Header;
use redoubt_keyspace::Bloom;

use super::error::{Result, Unsupported};
use super::input::Input;
use super::output::Output;

/// The name, and version 1.
const MODULE_ID: u64 = 0x45e7_68b9_bb41_1401;
/// What stands before each string of a module's value, and after the last.
const STRING: u64 = 5;
const END: u64 = 0;

pub(super) fn write(output: &mut Output<'_>, filter: &Bloom) -> io::Result<()> {
    output.number(MODULE_ID)?;
    [&filter.header()[..]].into_iter().chain(filter.layers()).try_for_each(|bytes| {
        output.number(STRING)?;
        output.string(bytes)
    })?;
    output.number(END)
}

/// Reads a module's value, which has to be a filter of ours.
pub(super) fn read(input: &mut Input<'_>) -> Result<Bloom> {
    let id = input.number()?;
    if id != MODULE_ID {
        return Err(Unsupported::module(id).into());
    }
    let header = Header::parse(&string(input)?)?;
    let layers = (0..header.layers()).map(|_| string(input)).collect::<Result<_>>()?;
    expect(input, END)?;
    Ok(Bloom::from_layers(&header, layers)?)
}

fn string(input: &mut Input<'_>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    expect(input, STRING)?;
    input.string(&mut bytes)?;
    bytes.shrink_to_fit();
    Ok(bytes)
}

fn expect(input: &mut Input<'_>, mark: u64) -> Result<()> {
    if input.number()? == mark { Ok(()) } else { Err(Corrupt("a damaged Bloom filter").into()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_id_spells_the_name() {
        assert_eq!(Unsupported::module(MODULE_ID), Unsupported::Module("RedoubtBF".into()));
    }
}
