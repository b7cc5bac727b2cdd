//! The log against an ordered map.

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::*;

type Fields = Vec<[Vec<u8>; 2]>;

fn owned(entry: Entry<'_>) -> (Id, Fields) {
    (entry.id, entry.map(|(name, value)| [name.to_vec(), value.to_vec()]).collect())
}

fn id(number: u64) -> Id {
    Id { ms: number / 3, seq: number % 3 * (u64::MAX / 2) }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn a_log_behaves_like_an_ordered_map(
        steps in prop::collection::vec((0..40u8, 0..300u64), 0..400),
        entries in prop::sample::select(vec![0, 1, 5]),
        bytes in prop::sample::select(vec![0, 100]),
    ) {
        let (mut log, mut model) = (Log::default(), BTreeMap::<Id, Fields>::new());
        for (kind, number) in steps {
            let before = model.len();
            match kind {
                0 => {
                    model.retain(|&known, _| known >= id(number / 4));
                    prop_assert_eq!(log.trim(Keep::From(id(number / 4))), before - model.len());
                }
                1 => {
                    while model.len() > number as usize {
                        model.pop_first();
                    }
                    prop_assert_eq!(log.trim(Keep::Newest(number as usize)), before - model.len());
                }
                2..10 => prop_assert_eq!(log.remove(id(number)), model.remove(&id(number)).is_some()),
                _ => {
                    let highest = model.keys().next_back().copied().unwrap_or_default();
                    let new = (3 * highest.ms..).map(id).find(|&new| new > highest).unwrap();
                    let value = number.to_string().repeat(kind.into());
                    let all = [[&b"7"[..], value.as_bytes()], [b"name", b"-1"]];
                    let fields = &all[..1 + number as usize % 2];
                    log.push(new, fields, NodeLimits { bytes, entries });
                    model.insert(new, fields.iter().map(|pair| pair.map(<[u8]>::to_vec)).collect());
                }
            }
            prop_assert_eq!(log.len(), model.len());
        }
        let mut copy = Log::default();
        for (base, packed) in log.nodes() {
            copy.adopt(base, packed.as_bytes()).unwrap();
        }
        for (start, end) in [(Id::MIN, Id::MAX), (id(20), id(70))] {
            let expected = || model.range(start..=end).map(|(id, fields)| (*id, fields.clone()));
            prop_assert!(copy.range(start, end).map(owned).eq(expected()));
            prop_assert!(log.range_reversed(start, end).map(owned).eq(expected().rev()));
        }
    }

    #[test]
    fn a_damaged_node_is_refused_or_sound(at in any::<prop::sample::Index>(), byte in 0..8u8) {
        let (mut log, limits) = (Log::default(), NodeLimits { bytes: 0, entries: 0 });
        for (number, name) in [(1, b"a"), (3, b"a"), (6, b"b")] {
            log.push(id(number), &[[name, b"1"]], limits);
        }
        let mut bytes = log.nodes().next().unwrap().1.as_bytes().to_vec();
        *at.get_mut(&mut bytes) = byte;
        let mut copy = Log::default();
        if copy.adopt(id(1), &bytes).is_ok() {
            prop_assert_eq!(copy.range_reversed(Id::MIN, Id::MAX).map(owned).count(), copy.len());
        }
    }
}
