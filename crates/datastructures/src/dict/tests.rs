//! The dict against `HashMap`, and the guarantees of its cursor and its sampling.

use std::collections::{HashMap, HashSet};

use proptest::prelude::*;
use rand::SeedableRng;
use rand::rngs::SmallRng;

use super::{Dict, Item, NonNull};

type Pair = ([u8; 4], u32);

// SAFETY: a box's pointer is valid until the box is rebuilt and dropped.
unsafe impl Item for Box<Pair> {
    type Ref<'a> = &'a Pair;

    fn into_raw(self) -> NonNull<u8> {
        NonNull::from(Box::leak(self)).cast()
    }

    unsafe fn from_raw(raw: NonNull<u8>) -> Self {
        // SAFETY: the caller passes the pointer of a leaked box.
        unsafe { Box::from_raw(raw.cast().as_ptr()) }
    }

    unsafe fn borrow<'a>(raw: NonNull<u8>) -> &'a Pair {
        // SAFETY: the caller keeps the box alive.
        unsafe { raw.cast().as_ref() }
    }

    fn key<'a>(item: Self::Ref<'a>) -> &'a [u8]
    where
        Self: 'a,
    {
        &item.0
    }
}

fn pair(key: u32, value: u32) -> Box<Pair> {
    Box::new((key.to_le_bytes(), value))
}

fn filled(count: u32) -> Dict<Box<Pair>> {
    let mut dict = Dict::new();
    for key in 0..count {
        assert!(dict.insert(pair(key, key)).is_none());
    }
    dict
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn behaves_like_a_hash_map(runs in prop::collection::vec((any::<bool>(), 0..600u32, 0..300u32), 0..24)) {
        let (mut dict, mut model) = (Dict::new(), HashMap::new());
        for (insert, start, count) in runs {
            for key in start..start + count {
                if insert {
                    prop_assert_eq!(dict.insert(pair(key, count)).map(|old| old.1), model.insert(key, count));
                } else {
                    prop_assert_eq!(dict.remove(&key.to_le_bytes()).map(|old| old.1), model.remove(&key));
                }
            }
            prop_assert_eq!(dict.len(), model.len());
            let contents: HashMap<_, _> = dict.iter().map(|item| (u32::from_le_bytes(item.0), item.1)).collect();
            prop_assert_eq!(&contents, &model);
        }
    }

    #[test]
    fn a_scan_reports_every_lasting_item_across_resizes(sizes in prop::collection::vec(0..1500u32, 1..30)) {
        const LASTING: u32 = 100;
        let (mut dict, mut extra) = (filled(LASTING), 0);
        let (mut seen, mut cursor, mut sizes) = (HashSet::new(), 0, sizes.into_iter());
        loop {
            cursor = dict.scan(cursor, |item| { seen.insert(item.1); });
            if cursor == 0 {
                break;
            }
            let size = sizes.next().unwrap_or(extra);
            (extra..size).for_each(|key| drop(dict.insert(pair(LASTING + key, LASTING))));
            (size..extra).for_each(|key| drop(dict.remove(&(LASTING + key).to_le_bytes())));
            extra = size;
        }
        prop_assert!((0..LASTING).all(|key| seen.contains(&key)));
    }
}

#[test]
fn a_scan_of_an_unchanged_dict_reports_each_item_once() {
    for count in [1, 6, 7, 100, 777] {
        let (dict, mut seen, mut cursor) = (filled(count), Vec::new(), 0);
        while {
            cursor = dict.scan(cursor, |item| seen.push(item.1));
            cursor != 0
        } {}
        seen.sort_unstable();
        assert!(seen.into_iter().eq(0..count));
    }
}

#[test]
fn the_table_follows_the_number_of_items_across_segments() {
    let mut dict = filled(40_000);
    assert!(dict.table_bytes() / dict.len() <= 13);
    assert!((0..40_000u32).all(|key| dict.contains(&key.to_le_bytes())));
    for key in 10..40_000u32 {
        assert!(dict.remove(&key.to_le_bytes()).is_some());
    }
    assert!(dict.table_bytes() <= 8 * 64);
    assert_eq!(dict.iter().map(|item| item.1).sum::<u32>(), 45);
}

#[test]
fn reserved_room_can_be_given_back() {
    let mut dict = filled(50);
    dict.reserve(20_000);
    assert!(dict.table_bytes() > 200_000);
    dict.shrink_to_fit();
    assert!(dict.table_bytes() < 4096);
    assert!((0..50u32).all(|key| dict.contains(&key.to_le_bytes())));
}

#[test]
fn sampling_is_even() {
    let (dict, mut rng, mut counts) = (filled(100), SmallRng::seed_from_u64(1), [0; 100]);
    for _ in 0..50_000 {
        counts[dict.random(&mut rng).unwrap().1 as usize] += 1;
    }
    assert!(counts.iter().all(|count| (250..750).contains(count)), "{counts:?}");
}

#[test]
fn keys_of_any_length_differ_in_any_byte() {
    for len in 0..40 {
        let key = vec![7; len];
        assert!(super::is_same(&key, &key.clone()) && !super::is_same(&key, &vec![7; len + 1]));
        for changed in 0..len {
            let mut other = key.clone();
            other[changed] = 8;
            assert!(!super::is_same(&key, &other), "{len} {changed}");
        }
    }
}
