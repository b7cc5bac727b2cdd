//! Hashes whose fields have deadlines. Fields that are due are loaded too, and expire as usual.

use std::io;

use redoubt_datastructures::Corrupt;
use redoubt_datastructures::listpack::Listpack;
use redoubt_keyspace::{Deadline, Hash, Limits};

use super::decode::REPEATED;
use super::error::Result;
use super::format::tag;
use super::input::Input;
use super::output::Output;

const BAD_DEADLINE: Corrupt = Corrupt("a field of a hash has an impossible deadline");

/// Each deadline is written as one more than its distance from the earliest; zero is none.
pub(super) fn write(output: &mut Output<'_>, hash: &Hash, earliest: Deadline) -> io::Result<()> {
    output.bytes(&earliest.0.to_le_bytes())?;
    output.count(hash.len())?;
    hash.iter().try_for_each(|(field, value)| {
        let deadline = field.with_bytes(|field| hash.deadline(field));
        output.number(deadline.map_or(0, |at| at.0.abs_diff(earliest.0) + 1))?;
        output.element(field)?;
        output.element(value)
    })
}

/// The form that [`read_valkey`] reads.
pub(super) fn write_valkey(output: &mut Output<'_>, hash: &Hash) -> io::Result<()> {
    output.count(hash.len())?;
    hash.iter().try_for_each(|(field, value)| {
        let deadline = field.with_bytes(|field| hash.deadline(field));
        output.element(field)?;
        output.element(value)?;
        output.bytes(&deadline.map_or(-1, |at| at.0).to_le_bytes())
    })
}

/// Reads any of Redis's four forms.
pub(super) fn read(input: &mut Input<'_>, tag: u8, limits: &Limits) -> Result<Hash> {
    let earliest = if tag >= tag::TIMED_HASH { u64::from_le_bytes(input.array()?) } else { 1 };
    if matches!(tag, tag::TIMED_HASH_LISTPACK | tag::TIMED_HASH_LISTPACK_PRERELEASE) {
        return read_listpack(input, limits);
    }
    let count = input.count()?;
    let (mut hash, mut field, mut value) = (Hash::with_capacity(count, limits), vec![], vec![]);
    for _ in 0..count {
        let distance = input.number()?.checked_sub(1);
        let deadline = distance.map(|distance| checked(earliest.saturating_add(distance)));
        input.string(&mut field)?;
        input.string(&mut value)?;
        add(&mut hash, &field, &value, deadline.transpose()?, limits)?;
    }
    Ok(hash)
}

/// Each field and value is followed by its deadline, or by -1.
pub(super) fn read_valkey(input: &mut Input<'_>, limits: &Limits) -> Result<Hash> {
    let count = input.count()?;
    let (mut hash, mut field, mut value) = (Hash::with_capacity(count, limits), vec![], vec![]);
    for _ in 0..count {
        input.string(&mut field)?;
        input.string(&mut value)?;
        let deadline = match i64::from_le_bytes(input.array()?) {
            ..-1 => return Err(BAD_DEADLINE.into()),
            -1 => None,
            at => Some(Deadline(at)),
        };
        add(&mut hash, &field, &value, deadline, limits)?;
    }
    Ok(hash)
}

/// Each field and value is followed by its deadline, or by zero.
fn read_listpack(input: &mut Input<'_>, limits: &Limits) -> Result<Hash> {
    let mut bytes = Vec::new();
    input.string(&mut bytes)?;
    let packed = Listpack::from_bytes(bytes)?;
    let (mut hash, mut elements) = (Hash::with_capacity(packed.len() / 3, limits), packed.iter());
    while let Some(field) = elements.next() {
        let (value, at) = elements.next().zip(elements.next()).ok_or(BAD_DEADLINE)?;
        let at = at.as_int().ok_or(BAD_DEADLINE)?;
        let deadline = (at != 0).then(|| checked(at as u64)).transpose()?;
        add(&mut hash, &field.to_vec(), &value.to_vec(), deadline, limits)?;
    }
    Ok(hash)
}

fn checked(at: u64) -> Result<Deadline> {
    if at > Hash::MAX_DEADLINE.0 as u64 {
        Err(BAD_DEADLINE.into())
    } else {
        Ok(Deadline(at as i64))
    }
}

fn add(
    hash: &mut Hash,
    field: &[u8],
    value: &[u8],
    deadline: Option<Deadline>,
    limits: &Limits,
) -> Result<()> {
    if !hash.insert(field, value, limits) {
        return Err(REPEATED.into());
    }
    if deadline.is_some() {
        hash.set_deadline(field, deadline);
    }
    Ok(())
}
