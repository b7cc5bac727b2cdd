//! Each collection against a `std` model, with limits low enough to cross.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use proptest::collection::vec;
use proptest::prelude::*;
use redoubt_datastructures::listpack::Listpack;

use super::*;

const SMALL: Limits = Limits {
    hash_max_listpack_entries: 8,
    hash_max_listpack_value: 6,
    set_max_intset_entries: 6,
    set_max_listpack_entries: 8,
    set_max_listpack_value: 6,
    zset_max_listpack_entries: 8,
    zset_max_listpack_value: 6,
    list_max_listpack_size: 4,
    hll_sparse_max_bytes: 3000,
    stream_node: NodeLimits { bytes: 0, entries: 0 },
};

fn name() -> impl Strategy<Value = Vec<u8>> {
    prop_oneof![40 => "1?[0-9]", 10 => "[a0]{0,2}", 1 => "a{7}"].prop_map(String::into_bytes)
}

fn pack(words: &str) -> Listpack {
    words.split(' ').map(|word| Element::Bytes(word.as_bytes())).collect()
}

proptest! {
    #[test]
    fn a_list_behaves_like_a_deque(steps in vec((0..9, any::<bool>(), name(), name(), 0..9usize), 0..60)) {
        let (mut list, mut model) = (List::default(), VecDeque::new());
        for (kind, is_front, element, pivot, index) in steps {
            let end = if is_front { End::Front } else { End::Back };
            let found = model.iter().position(|other| *other == pivot);
            match kind {
                0 => {
                    let expected = if is_front { model.pop_front() } else { model.pop_back() };
                    prop_assert_eq!(list.pop(end, &SMALL, |element| element.to_vec()), expected);
                }
                1 => {
                    prop_assert_eq!(list.set(index, &element, &SMALL), index < model.len());
                    model.get_mut(index).into_iter().for_each(|old| old.clone_from(&element));
                }
                2 => {
                    prop_assert_eq!(list.insert(&pivot, end, &element, &SMALL), found.is_some());
                    if let Some(at) = found {
                        model.insert(at + usize::from(!is_front), element);
                    }
                }
                3 => {
                    let found = if is_front { found } else { model.iter().rposition(|other| *other == pivot) };
                    prop_assert_eq!(list.remove(&pivot, end, 1, &SMALL), usize::from(found.is_some()));
                    found.map(|at| model.remove(at));
                }
                4 if model.len() >= 2 => {
                    list.trim(1..model.len() - 1, &SMALL);
                    model = model.range(1..model.len() - 1).cloned().collect();
                }
                _ => {
                    list.push(end, &element, &SMALL);
                    model.insert(if is_front { 0 } else { model.len() }, element);
                }
            }
            prop_assert_eq!(list.get(index).map(Element::to_vec), model.get(index).cloned());
            prop_assert!(list.clone().iter().map(Element::to_vec).eq(model.iter().cloned()));
        }
    }

    #[test]
    fn a_hash_behaves_like_a_map(steps in vec((0..4, name(), name()), 0..40)) {
        let (mut hash, mut model, mut has_outgrown) = (Hash::default(), BTreeMap::new(), false);
        for (kind, field, value) in steps {
            prop_assert_eq!(hash.get(&field).map(Element::to_vec), model.get(&field).cloned());
            if kind == 0 {
                prop_assert_eq!(hash.remove(&field), model.remove(&field).is_some());
            } else {
                has_outgrown |= field.len().max(value.len()) > 6;
                prop_assert_eq!(hash.insert(&field, &value, &SMALL), model.insert(field, value).is_none());
            }
            has_outgrown |= model.len() > 8;
            prop_assert_eq!(hash.encoding(), if has_outgrown { "hashtable" } else { "listpack" });
        }
        let pairs: BTreeMap<_, _> = hash.clone().iter().map(|(a, b)| (a.to_vec(), b.to_vec())).collect();
        prop_assert_eq!((hash.len(), pairs), (model.len(), model));
    }

    #[test]
    fn a_set_behaves_like_a_set(steps in vec((0..4, name()), 0..30)) {
        let (mut set, mut model) = (Set::default(), BTreeSet::new());
        for (kind, member) in steps {
            prop_assert_eq!(set.contains(Element::new(&member)), model.contains(&member));
            if kind == 0 {
                prop_assert_eq!(set.remove(&member), model.remove(&member));
            } else {
                prop_assert_eq!(set.insert(&member, &SMALL), model.insert(member));
            }
        }
        let members: BTreeSet<_> = set.clone().iter().map(Element::to_vec).collect();
        prop_assert_eq!((set.len(), members), (model.len(), model));
    }

    #[test]
    fn a_sorted_set_behaves_like_a_sorted_vec(
        steps in vec((0..6, name(), -4..4, -4..4, any::<[bool; 2]>()), 0..40),
    ) {
        let (mut set, mut model) = (SortedSet::default(), Vec::<(f64, Vec<u8>)>::new());
        for (kind, member, min, max, [excludes_min, excludes_max]) in steps {
            let (min, max) = (f64::from(min) / 2.0, f64::from(max) / 2.0);
            let found = model.iter().position(|(_, other)| *other == member);
            prop_assert_eq!(set.rank(&member), found.map(|rank| (rank, model[rank].0)));
            let range = ScoreRange { min, excludes_min, max, excludes_max };
            let is_inside = |score| !range.starts_after(score) && range.reaches(score);
            let ranks = set.ranks_by_score(&range);
            let inside = set.range(ranks.clone(), true).map(|(member, score)| (score, member.to_vec()));
            prop_assert!(inside.eq(model.iter().rev().filter(|entry| is_inside(entry.0)).cloned()));
            if kind == 0 && ranks.len() < 3 {
                set.remove_range(ranks.clone());
                model.drain(ranks);
                continue;
            }
            found.map(|rank| model.remove(rank));
            if kind == 1 {
                prop_assert_eq!(set.remove(&member), found.is_some());
            } else {
                prop_assert_eq!(set.insert(&member, min, &SMALL), found.is_none());
                let entry = (min, member);
                model.insert(model.partition_point(|other| *other < entry), entry);
            }
        }
        prop_assert!(set.iter().map(|(member, score)| (score, member.to_vec())).eq(model));
    }
}

#[test]
fn a_list_returns_to_a_listpack_at_half_the_limit() {
    let mut list = List::from_listpack(pack("a b c d"), &SMALL);
    assert_eq!(list.encoding(), "listpack");
    list.push(End::Back, b"e", &SMALL);
    for _ in 0..3 {
        assert_eq!(list.encoding(), "quicklist");
        list.pop(End::Back, &SMALL, |_| ());
    }
    assert_eq!(list.encoding(), "listpack");
}

#[test]
fn a_rotation_keeps_the_encoding_at_either_threshold() {
    let mut list = List::from_listpack(pack("a b c d"), &SMALL);
    list.rotate(End::Front, End::Back, b"a", &SMALL);
    assert_eq!(list.encoding(), "listpack");
    list.push(End::Back, b"e", &SMALL);
    list.trim(0..3, &SMALL);
    list.rotate(End::Back, End::Front, b"d", &SMALL);
    assert_eq!(list.encoding(), "quicklist");
    assert!(list.iter().eq(pack("d b c").iter()));
}

#[test]
fn a_set_takes_the_encoding_that_its_members_need() {
    let encoding = |words: &str| {
        let mut set = Set::default();
        words.split(' ').for_each(|word| _ = set.insert(word.as_bytes(), &SMALL));
        set.encoding()
    };
    assert_eq!(encoding("1 2 3 4 5 6"), "intset");
    assert_eq!(encoding("1 2 3 4 5 6 7"), "hashtable");
    assert_eq!(encoding("1 2 3 4 5 6 a 7"), "listpack");
    assert_eq!(encoding("1 2 3 4 5 6 a 7 8"), "hashtable");
    assert_eq!(encoding("1234567 a"), "hashtable");
    assert_eq!(encoding("abcdefg"), "hashtable");
}

#[test]
fn listpacks_that_break_a_type_s_rules_are_refused() {
    assert!(Set::from_listpack(pack("a 1 b 1"), &SMALL).is_err());
    for words in ["a 1 b", "a 1 a 2"] {
        assert!(Hash::from_listpack(pack(words), &SMALL).is_err(), "{words}");
    }
    for words in ["a 1 b", "a 1 a 2", "a nan", "a x", "a 2 b 1", "9 1 10 1"] {
        assert!(SortedSet::from_listpack(pack(words), &SMALL).is_err(), "{words}");
    }
}

#[test]
fn listpacks_over_the_limits_are_converted() {
    let words = "a 1 b 2 c 3 d 4 e 5 f 6 g 7 h 8 i inf";
    assert_eq!(List::from_listpack(pack(words), &SMALL).encoding(), "quicklist");
    assert_eq!(Set::from_listpack(pack(words), &SMALL).unwrap().encoding(), "hashtable");
    assert_eq!(Hash::from_listpack(pack(words), &SMALL).unwrap().encoding(), "hashtable");
    assert_eq!(SortedSet::from_listpack(pack(words), &SMALL).unwrap().encoding(), "skiplist");
}

#[test]
fn a_false_size_reserves_little() {
    assert!(Hash::with_capacity(usize::MAX, &SMALL).memory_usage(0) < 1 << 20);
    assert!(Set::with_capacity(usize::MAX, &SMALL).memory_usage(0) < 1 << 20);
    assert!(SortedSet::with_capacity(usize::MAX, &SMALL).memory_usage(0) < 1 << 20);
}
