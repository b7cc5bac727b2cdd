//! What surrounds the values: versions, databases, deadlines and notes.

use redoubt_keyspace::AccessPolicy;
use redoubt_persistence::rdb::{self, LoadError, LoadReport};

use crate::build::{file, key, string};
use crate::{NOW, contents, empty, load, load_into, refusal};

fn text(name: &str) -> Vec<u8> {
    key(0, name, &string("v"))
}

fn deadline(milliseconds: i64) -> Vec<u8> {
    [&[0xfc], &milliseconds.to_le_bytes()[..]].concat()
}

#[test]
fn versions_1_to_12_and_that_of_valkey_load() {
    let valkey = [b"VALKEY080", &text("k")[..], b"\xff", &[0; 8]].concat();
    for bytes in (1..=12).map(|version| file(version, &[&text("k")])).chain([valkey]) {
        assert_eq!(contents(&load(&bytes).unwrap()), ["0 k string: v"]);
    }
    assert_eq!(refusal(&file(13, &[])), "at offset 9: Redoubt cannot load RDB format version 13");
    assert!(refusal(&file(0, &[])).ends_with("version 0"));
    assert!(refusal(b"*1\r\n$4\r\nPING\r\n").contains("not an RDB file"));
}

#[test]
fn keys_get_their_database_and_deadline_and_expired_ones_are_dropped() {
    let seconds = [&[0xfd], &2_000_000_000i32.to_le_bytes()[..]].concat();
    let records: [&[u8]; 11] = [
        b"\xfa\x01a\xc0\x01",
        &seconds,
        &text("seconds"),
        b"\xfe\x03\xfb\x03\x02\xf4\x01\x02\x03",
        &deadline(NOW - 1),
        &text("gone"),
        &text("lasting"),
        &deadline(NOW),
        &text("now"),
        b"\xfe\x00",
        &text("back"),
    ];
    let mut keyspace = empty();
    let report = load_into(&mut keyspace, &file(12, &records)).unwrap();
    assert_eq!(
        report,
        LoadReport {
            version: 12,
            len: 102,
            keys_loaded: 4,
            keys_expired: 1,
            ..LoadReport::default()
        }
    );
    assert_eq!(
        contents(&keyspace),
        [
            "0 back string: v",
            "0 seconds string @2000000000000: v",
            "3 lasting string: v",
            "3 now string @1700000000000: v"
        ]
    );
    assert_eq!(keyspace.changes(), 0);
}

#[test]
fn idle_time_or_frequency_is_kept_as_the_policy_needs() {
    let bytes = file(9, &[b"\xf8\x2a\xf9\x63", &text("k")]);
    let access = load(&bytes).unwrap().databases()[0].get(b"k").unwrap().access();
    assert_eq!(access.idle_seconds(NOW), 42);

    let counted = |bytes: &[u8]| {
        let mut keyspace = empty();
        keyspace.settings_mut().access_policy =
            AccessPolicy::Frequency { log_factor: 10, decay_minutes: 1 };
        load_into(&mut keyspace, bytes).unwrap();
        keyspace
    };
    let again = counted(&crate::save(&counted(&bytes), Default::default()));
    assert_eq!(again.databases()[0].get(b"k").unwrap().access().frequency(1, NOW), 99);
}

#[test]
fn what_cannot_be_held_is_refused_by_name() {
    let id =
        [0, 1, 2, 26, 27, 52, 61, 62, 63].iter().fold(0u64, |id, digit| id << 6 | digit) << 10 | 3;
    let id = [&[0x81], &id.to_be_bytes()[..]].concat();
    for (record, ending) in [
        (key(7, "k", &id), "in key \"k\": Redoubt cannot load data of the module type 'ABCab09-_'"),
        ([&[247], &id[..]].concat(), "Redoubt cannot load data of the module type 'ABCab09-_'"),
        (key(99, "a\nb", &[]), "in key \"a\\nb\": unknown record type 99"),
        (vec![246], "Redoubt cannot load a function library in a pre-release format"),
        (vec![0xfe, 4], "the file has database 4, but the server has only 4 (see 'databases')"),
        ([text("k"), text("k")].concat(), "at offset 19, in key \"k\": the key occurs twice"),
    ] {
        let error = refusal(&file(12, &[&record]));
        assert!(error.ends_with(ending), "{error}");
    }
}

#[test]
fn only_a_file_that_is_not_there_counts_as_missing() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    let error = |name| rdb::load_file(path(name), &mut empty()).unwrap_err();
    std::fs::write(path("empty"), "").unwrap();
    std::os::unix::fs::symlink(path("absent"), path("link")).unwrap();
    assert!(matches!(error("absent"), LoadError::Missing));
    assert!(matches!(error("link"), LoadError::Open(_)));
    assert_eq!(error("empty").to_string(), "at offset 0: unexpected end of file");
}
