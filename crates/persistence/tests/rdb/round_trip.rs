//! What is saved loads back the same.

use std::io::{self, Write};

use proptest::collection::vec;
use proptest::prelude::*;
use redoubt_keyspace::collections::End;
use redoubt_keyspace::{Deadline, Hash, Keyspace, Layout, Limits, List, Set, SortedSet, Value};
use redoubt_persistence::rdb::{self, SaveOptions};

use crate::{NOW, contents, empty, load, load_into, save};

/// A value of type number `kind`, made of `elements`.
fn value(kind: u8, elements: &[(Vec<u8>, f64)], limits: &Limits) -> Value<'static> {
    fn fill<T: Default>(elements: &[(Vec<u8>, f64)], add: impl Fn(&mut T, &[u8], f64)) -> T {
        let mut collection = T::default();
        elements.iter().for_each(|(bytes, score)| add(&mut collection, bytes, *score));
        collection
    }
    match kind {
        0 => elements[0].0.clone().into(),
        1 => fill(elements, |list: &mut List, bytes, _| list.push(End::Back, bytes, limits)).into(),
        2 => fill(elements, |set: &mut Set, bytes, _| _ = set.insert(bytes, limits)).into(),
        3 => {
            fill(elements, |hash: &mut Hash, bytes, _| _ = hash.insert(bytes, bytes, limits)).into()
        }
        _ => {
            fill(elements, |set: &mut SortedSet, bytes, score| _ = set.insert(bytes, score, limits))
                .into()
        }
    }
}

fn element() -> impl Strategy<Value = Vec<u8>> {
    prop_oneof![
        4 => (any::<i64>(), 0..64u32).prop_map(|(number, shift)| (number >> shift).to_string().into_bytes()),
        2 => vec(any::<u8>(), 0..30),
        1 => (vec(any::<u8>(), 1..5), 1..40usize).prop_map(|(run, times)| run.repeat(times)),
    ]
}

fn score() -> impl Strategy<Value = f64> {
    prop_oneof![any::<i8>().prop_map(f64::from), prop::num::f64::NORMAL | prop::num::f64::INFINITE]
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn any_keyspace_loads_back_whatever_the_limits_and_layout(
        keys in vec(
            (0..4usize, element(), 0..5u8, vec((element(), score()), 1..24), prop::option::of(NOW..)),
            0..40,
        ),
        (compression, checksum) in any::<(bool, bool)>(),
        most in 0..30usize,
    ) {
        let limits = Limits {
            hash_max_listpack_entries: most,
            set_max_listpack_entries: most,
            zset_max_listpack_entries: most,
            list_max_listpack_size: most as i64,
            ..Limits::default()
        };
        let mut keyspace = empty();
        for (db, key, kind, elements, deadline) in &keys {
            keyspace.place(*db, key).load(value(*kind, elements, &limits), deadline.map(Deadline), None);
        }
        let bytes = save(&keyspace, SaveOptions { compression, checksum, for_redis_7_0: compression != checksum });
        let mut loaded = Keyspace::new(4, if most == 0 { Layout::PerSlot } else { Layout::Single }, NOW);
        load_into(&mut loaded, &bytes).unwrap();
        prop_assert_eq!(contents(&loaded), contents(&keyspace));
    }
}

/// Bytes that do not repeat.
fn noise(len: usize) -> Vec<u8> {
    let next = |state: &u64| Some(state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1));
    std::iter::successors(Some(1), next).map(|state| (state >> 56) as u8).take(len).collect()
}

#[test]
fn values_larger_than_every_buffer_load_back() {
    let half_repeated = noise(200_000).chunks(50).flat_map(|run| run.repeat(2)).collect();
    let mut keyspace = empty();
    for (index, bytes) in
        [noise(300_000), vec![b'a'; 600_000], half_repeated].into_iter().enumerate()
    {
        for kind in [0, 1] {
            let elements = [(bytes.clone(), 0.0), (b"small".to_vec(), 0.0)];
            keyspace.place(index, &[kind]).load(
                value(kind, &elements, &Limits::default()),
                None,
                None,
            );
        }
    }
    let bytes = save(&keyspace, SaveOptions::default());
    assert!(bytes.len() < 1_200_000, "{}", bytes.len());
    assert!(contents(&load(&bytes).unwrap()) == contents(&keyspace));
}

#[test]
fn the_options_decide_compression_and_the_checksum() {
    let mut keyspace = empty();
    keyspace.place(0, b"k").load(Value::Text(&[b'a'; 1000]), None, None);
    let plain =
        save(&keyspace, SaveOptions { compression: false, checksum: false, for_redis_7_0: false });
    assert!(plain.starts_with(b"REDIS0011") && plain.ends_with(b"aaa\xff\0\0\0\0\0\0\0\0"));
    let packed = save(&keyspace, SaveOptions::default());
    assert!(packed.len() < 200 && !packed.ends_with(&[0; 8]));
}

#[test]
fn many_keys_reach_the_sink_in_bounded_pieces_and_a_file_whole() {
    struct Pieces(Vec<usize>);
    impl Write for Pieces {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.push(bytes.len());
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    let mut keyspace = empty();
    for key in noise(400_000).chunks(100) {
        keyspace.place(0, key).load(Value::Text(key), None, None);
    }
    let mut pieces = Pieces(Vec::new());
    rdb::save(&mut pieces, &keyspace, &SaveOptions::default()).unwrap();
    assert!(pieces.0.len() > 2 && pieces.0.iter().all(|len| *len <= 256 * 1024), "{:?}", pieces.0);

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("dump.rdb");
    rdb::save_file(&path, &keyspace, &SaveOptions::default()).unwrap();
    let mut loaded = empty();
    assert_eq!(rdb::load_file(&path, &mut loaded).unwrap().keys_loaded, 4000);
    assert!(contents(&loaded) == contents(&keyspace));
}
