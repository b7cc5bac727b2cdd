//! Snapshots, from bytes that the tests build.

mod build;
mod damage;
mod encodings;
mod records;
mod round_trip;

use redoubt_datastructures::element::Element;
use redoubt_keyspace::{EntryRef, Keyspace, Layout, ValueRef};
use redoubt_persistence::rdb::{self, LoadError, LoadReport, SaveOptions};

const NOW: i64 = 1_700_000_000_000;

fn empty() -> Keyspace {
    Keyspace::new(4, Layout::Single, NOW)
}

fn load_into(keyspace: &mut Keyspace, bytes: &[u8]) -> Result<LoadReport, LoadError> {
    rdb::load(bytes, bytes.len() as u64, keyspace)
}

fn load(bytes: &[u8]) -> Result<Keyspace, LoadError> {
    let mut keyspace = empty();
    load_into(&mut keyspace, bytes).map(|_| keyspace)
}

fn refusal(bytes: &[u8]) -> String {
    load(bytes).err().expect("the file is refused").to_string()
}

fn save(keyspace: &Keyspace, options: SaveOptions) -> Vec<u8> {
    let mut bytes = Vec::new();
    rdb::save(&mut bytes, keyspace, &options).unwrap();
    bytes
}

/// A value's elements in a fixed order, with spaces between them.
fn elements(entry: EntryRef<'_>) -> String {
    let text = |element: Element<'_>| element.to_vec().escape_ascii().to_string();
    let sorted = |mut texts: Vec<String>| {
        texts.sort();
        texts
    };
    let texts = match entry.value() {
        ValueRef::String(string) => vec![text(string)],
        ValueRef::List(list) => list.iter().map(text).collect(),
        ValueRef::Set(set) => sorted(set.iter().map(text).collect()),
        ValueRef::SortedSet(set) => {
            set.iter().map(|(member, score)| format!("{}={score}", text(member))).collect()
        }
        ValueRef::Bloom(filter) => vec![format!("{filter:?}")],
        ValueRef::Stream(stream) => {
            vec![format!("{} to {}", stream.log.len(), stream.history.last_id)]
        }
        ValueRef::Hash(hash) => sorted(
            hash.iter().map(|(field, value)| format!("{}={}", text(field), text(value))).collect(),
        ),
    };
    texts.join(" ")
}

/// A sorted line for each key: database, key, type, deadline if any, and elements.
fn contents(keyspace: &Keyspace) -> Vec<String> {
    let mut lines = Vec::new();
    for (db, database) in keyspace.databases().iter().enumerate() {
        lines.extend(database.entries().map(|entry| {
            let (key, kind) = (entry.key().escape_ascii(), entry.value().value_type().name());
            let deadline = entry.deadline().map(|end| format!(" @{}", end.0)).unwrap_or_default();
            format!("{db} {key} {kind}{deadline}: {}", elements(entry))
        }));
    }
    lines.sort();
    lines
}
