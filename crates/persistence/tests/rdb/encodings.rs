//! Every encoding of a value that Redis has written.

use redoubt_datastructures::stream::Id;
use redoubt_keyspace::{Deadline, Hash, Keyspace, Limits, Stream};

use crate::build::{counted, file, key, listpack, samples, string, ziplist};
use crate::{elements, empty, load, load_into, refusal};

fn describe(keyspace: &Keyspace) -> String {
    let entry = keyspace.databases()[0].get(b"k").unwrap();
    format!("{} {} {}", entry.value().value_type().name(), entry.encoding(), elements(entry))
}

#[test]
fn each_encoding_loads_with_its_elements() {
    for (tag, value, expected) in samples() {
        assert_eq!(describe(&load(&file(9, &[&key(tag, "k", &value)])).unwrap()), expected);
    }
}

#[test]
fn a_collection_beyond_the_limits_in_force_leaves_its_compact_encoding() {
    for (tag, value, expected) in samples().into_iter().filter(|(tag, ..)| *tag != 0) {
        let mut keyspace = empty();
        keyspace.settings_mut().limits = Limits {
            hash_max_listpack_entries: 0,
            set_max_intset_entries: 0,
            set_max_listpack_entries: 0,
            zset_max_listpack_entries: 0,
            list_max_listpack_size: 1,
            ..Limits::default()
        };
        load_into(&mut keyspace, &file(9, &[&key(tag, "k", &value)])).unwrap();
        let [kind, _, elements] = expected.splitn(3, ' ').collect::<Vec<_>>()[..] else { panic!() };
        let encoding = match kind {
            "list" => "quicklist",
            "zset" => "skiplist",
            _ => "hashtable",
        };
        assert_eq!(describe(&keyspace), format!("{kind} {encoding} {elements}"));
    }
}

#[test]
fn long_entries_of_the_old_encodings_load() {
    let long = "x".repeat(300);
    let list = ziplist(&[&[b"\x41\x2c", long.as_bytes()].concat(), b"\x01y"]);
    let map = string([b"\x01\x01f\xfe\x2c\x01\0\0\0", long.as_bytes(), b"\xff"].concat());
    let loaded = |tag, value| describe(&load(&file(2, &[&key(tag, "k", value)])).unwrap());
    assert_eq!(loaded(10, &list), format!("list listpack {long} y"));
    assert_eq!(loaded(9, &map), format!("hash hashtable f={long}"));
}

#[test]
fn an_empty_collection_is_dropped_and_counted() {
    let values =
        [(1, vec![0]), (4, vec![0]), (10, ziplist(&[])), (18, vec![0]), (20, listpack(""))];
    for (tag, value) in values {
        let report = load_into(&mut empty(), &file(11, &[&key(tag, "k", &value)])).unwrap();
        assert_eq!((report.keys_loaded, report.keys_empty), (0, 1), "{tag}");
    }
}

#[test]
fn a_value_that_breaks_the_rules_of_its_type_is_refused() {
    let nan = [&b"\x01\x01a"[..], &f64::NAN.to_le_bytes()].concat();
    for (tag, value, cause) in [
        (2, counted(2, "a a"), "a member is repeated"),
        (4, counted(2, "f 1 f 2"), "a member is repeated"),
        (9, string(b"\x02\x01f\0\0\x01f\0\0\xff"), "a member is repeated"),
        (13, ziplist(&[b"\x011", b"\x01v", b"\xf2", b"\x01w"]), "a member is repeated"),
        (3, b"\x01\x01a\xfd".into(), "a sorted set has a score that is not a number"),
        (5, nan, "a sorted set has a score that is not a number"),
        (9, string(b"\x02\x01f\0\0\xff"), "a zipmap is malformed"),
        (10, ziplist(&[b"\x05a"]), "a ziplist is malformed"),
        (16, listpack("f"), "a hash has a field without a value"),
        (18, vec![1, 3], "a list has a node of an unknown kind"),
        (8, vec![], "unknown record type 8"),
    ] {
        let offset = 12 + value.len();
        let error = refusal(&file(11, &[&key(tag, "k", &value)]));
        assert_eq!(error, format!("at offset {offset}, in key \"k\": {cause}"));
    }
}

#[test]
fn each_form_of_a_hash_with_deadlines_loads_with_them() {
    let earliest = 40u64.to_le_bytes();
    let table = |deadline| [&[2, deadline][..], b"\x01f\x011\0\x01g\x012"].concat();
    let packed = listpack("f 1 50 g 2 0");
    for (tag, value) in [
        (22, table(50)),
        (23, packed.clone()),
        (24, [&earliest[..], &table(11)].concat()),
        (25, [&earliest[..], &packed].concat()),
    ] {
        let keyspace = load(&file(12, &[&key(tag, "k", &value)])).unwrap();
        assert_eq!(describe(&keyspace), "hash listpackex f=1 g=2", "{tag}");
        let hash = keyspace.databases()[0].get(b"k").unwrap().get::<Hash>().unwrap();
        assert_eq!([b"f", b"g"].map(|field| hash.deadline(field)), [Some(Deadline(50)), None]);
    }
}

#[test]
fn the_oldest_form_of_a_stream_gets_the_counters_that_it_lacks() {
    let (id, time) = (Id { ms: 5, seq: 0 }, 77i64.to_le_bytes());
    let raw_id = id.to_be_bytes();
    // Two entries, 5-0 and 6-0, that share the field `f`.
    let node = [vec![1], string(raw_id), listpack("2 0 1 f 0  2 0 0 a 4  2 1 0 b 4")].concat();
    let length_and_last_id = [2, 6, 0];
    let group = [&[1][..], &string("g"), &[5, 0], &[1], &raw_id, &time, &[3]].concat();
    let consumer = [&[1][..], &string("c"), &time, &[1], &raw_id].concat();
    let value = [&node[..], &length_and_last_id, &group, &consumer].concat();

    let keyspace = load(&file(9, &[&key(15, "k", &value)])).unwrap();
    assert_eq!(describe(&keyspace), "stream stream 2 to 6-0");
    let stream = keyspace.databases()[0].get(b"k").unwrap().get::<Stream>().unwrap();
    let group = &stream.groups[&b"g"[..]];
    assert_eq!((stream.history.entries_added, group.entries_read), (2, Some(1)));
    assert_eq!((group.pending()[&id].time, group.pending()[&id].count), (77, 3));
    assert_eq!(group.consumer(b"c").unwrap().active_time, 77);
}
