//! A snapshot equals the data at its starting instant, whatever happens meanwhile.

use std::collections::BTreeMap;

use proptest::prelude::*;
use redoubt_keyspace::snapshot::{Batch, Hindrance, Intent, Record, Scope};
use redoubt_keyspace::{
    Deadline, Event, Eviction, Freeing, Keyspace, Layout, Preference, Set, Ttl, Value, ValueRef,
};
use redoubt_protocol::Slot;

type Contents = BTreeMap<(usize, Vec<u8>), (Vec<Vec<u8>>, Option<Deadline>)>;

fn add(contents: &mut Contents, record: Record) {
    let mut parts = match record.value {
        ValueRef::String(string) => vec![string.to_vec()],
        ValueRef::Set(set) => set.iter().map(|member| member.to_vec()).collect(),
        _ => unreachable!("these tests store only strings and sets"),
    };
    parts.sort();
    assert!(
        contents.insert((record.db, record.key.to_vec()), (parts, record.deadline)).is_none(),
        "captured twice"
    );
}

fn contents(keyspace: &Keyspace) -> Contents {
    let mut contents = Contents::new();
    for (db, database) in keyspace.databases().iter().enumerate() {
        database.entries().for_each(|entry| add(&mut contents, Record::of(db, entry)));
    }
    contents
}

/// Runs the snapshot to its end. Batches are read only then, so loans are out for as long as can be.
fn finish(keyspace: &mut Keyspace, mut batches: Vec<Batch>) -> Contents {
    batches.push(keyspace.advance_snapshot(|_| false).0);
    let mut contents = Contents::new();
    batches.iter().flat_map(Batch::records).for_each(|record| add(&mut contents, record));
    drop(batches);
    keyspace.collect_loans();
    assert!(!keyspace.is_snapshotting());
    contents
}

#[derive(Clone, Debug)]
enum Step {
    Set(usize),
    Append,
    AddMembers(usize),
    Expire(i64),
    Remove,
    Move(usize, u16),
    Fill(u16),
    Drain(u16),
    Evict,
    Wait,
    Flush(Freeing),
    Swap,
    Advance,
}

fn steps() -> impl Strategy<Value = Vec<(usize, u16, Step)>> {
    let step = prop_oneof![
        6 => prop::sample::select(vec![0, 9, 2000, 9000, 300_000]).prop_map(Step::Set),
        3 => Just(Step::Append),
        3 => prop::sample::select(vec![1, 200]).prop_map(Step::AddMembers),
        3 => (0..5i64).prop_map(Step::Expire),
        2 => Just(Step::Remove),
        3 => (0..2usize, 0..12u16).prop_map(|(db, id)| Step::Move(db, id)),
        3 => (0..500u16).prop_map(Step::Fill),
        2 => (0..500u16).prop_map(Step::Drain),
        2 => Just(Step::Evict),
        2 => Just(Step::Wait),
        1 => any::<bool>().prop_map(|lazy| Step::Flush(Freeing::lazy_if(lazy))),
        1 => Just(Step::Swap),
        4 => Just(Step::Advance),
    ];
    prop::collection::vec((0..2usize, 0..12u16, step), 0..50)
}

fn apply(keyspace: &mut Keyspace, steps: &[(usize, u16, Step)]) -> Vec<Batch> {
    let mut batches = Vec::new();
    for (db, id, step) in steps.iter().cloned() {
        let (key, now, limits) = (id.to_be_bytes(), keyspace.now(), keyspace.settings().limits);
        let many = |count: u16| (100..100 + count).map(u16::to_be_bytes);
        match step {
            Step::Set(len) => keyspace.place(db, &key).set(
                Value::Text(&vec![id as u8; len]),
                Ttl::Keep,
                Event::Set,
            ),
            Step::Append => {
                _ = keyspace
                    .place(db, &key)
                    .edit_string(Event::Append)
                    .map(|mut string| string.push(1))
            }
            Step::AddMembers(count) => {
                if let Ok(mut set) = keyspace.place(db, &key).edit_or_create::<Set>(Event::SAdd) {
                    (set.len()..set.len() + count).for_each(|member| {
                        _ = set.insert(format!("member {member:20}").as_bytes(), &limits)
                    });
                }
            }
            Step::Expire(delay) => {
                keyspace.place(db, &key).set_deadline(Some(Deadline(now + delay)))
            }
            Step::Remove => _ = keyspace.place(db, &key).remove(Event::Del, Freeing::Lazily),
            Step::Move(to, id) => {
                _ = keyspace.db(db).transfer(
                    &key,
                    to,
                    &id.to_be_bytes(),
                    (Event::MoveFrom, Event::MoveTo),
                )
            }
            Step::Fill(count) => many(count).for_each(|key| {
                keyspace.place(db, &key).set(Value::Int(id.into()), Ttl::Clear, Event::Set)
            }),
            Step::Drain(count) => many(count)
                .for_each(|key| _ = keyspace.place(db, &key).remove(Event::Del, Freeing::Now)),
            Step::Evict => {
                keyspace.evict_one(Eviction {
                    preference: Preference::Any,
                    only_expiring: false,
                    samples: 1,
                    freeing: Freeing::Now,
                });
            }
            Step::Wait => {
                keyspace.set_now(now + 2);
                keyspace.expire_some(1, || false);
            }
            Step::Flush(freeing) => keyspace.flush(db, freeing),
            Step::Swap => keyspace.swap(0, 1),
            Step::Advance => batches.push(keyspace.advance_snapshot(|_| true).0),
        }
    }
    batches
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(100))]

    #[test]
    fn a_snapshot_is_the_data_at_its_start(rounds in prop::collection::vec((steps(), any::<bool>()), 2..4)) {
        let mut keyspace = Keyspace::new(2, Layout::Single, 0);
        for (steps, abandon) in rounds {
            let expected = contents(&keyspace);
            prop_assert!(keyspace.start_snapshot(Scope::Everything));
            let batches = apply(&mut keyspace, &steps);
            if abandon {
                keyspace.abandon_snapshot();
            }
            let live = contents(&keyspace);
            prop_assert!(finish(&mut keyspace, batches) == expected || abandon);
            prop_assert!(contents(&keyspace) == live);
        }
    }

    #[test]
    fn a_snapshot_leaves_the_data_as_it_would_have_been(before in steps(), during in steps()) {
        let [plain, snapshotted] = [false, true].map(|is_snapshotted| {
            let certain = |steps: &[(usize, u16, Step)]| steps.iter().filter(|step| !matches!(step.2, Step::Evict)).cloned().collect::<Vec<_>>();
            let mut keyspace = Keyspace::new(2, Layout::Single, 0);
            apply(&mut keyspace, &certain(&before));
            assert!(!is_snapshotted || keyspace.start_snapshot(Scope::Everything));
            let _batches = apply(&mut keyspace, &certain(&during));
            contents(&keyspace)
        });
        prop_assert!(plain == snapshotted);
    }
}

#[test]
fn a_snapshot_of_slots_has_only_their_keys_and_spoils_no_later_one() {
    let mut keyspace = Keyspace::new(1, Layout::PerSlot, 0);
    apply(&mut keyspace, &[(0, 0, Step::Fill(300))]);
    let (all, range) = (contents(&keyspace), Slot::new(100).unwrap()..=Slot::new(8000).unwrap());
    assert!(keyspace.start_snapshot(Scope::Slots(std::slice::from_ref(&range))));
    let batches = apply(&mut keyspace, &[(0, 0, Step::Fill(150))]);
    assert!(
        finish(&mut keyspace, batches)
            .iter()
            .eq(all.iter().filter(|((_, key), _)| range.contains(&Slot::of(key))))
    );

    assert!(keyspace.start_snapshot(Scope::Everything));
    assert!(finish(&mut keyspace, Vec::new()) == all);
}

#[test]
fn only_a_change_that_keeps_a_big_value_is_asked_to_wait_and_only_until_it_is_written() {
    let mut keyspace = Keyspace::new(1, Layout::Single, 0);
    apply(&mut keyspace, &[(0, 0, Step::Set(300_000)), (0, 1, Step::Set(9))]);
    assert!(keyspace.start_snapshot(Scope::Everything));
    assert_eq!(keyspace.prepare_change(0, &[0, 1], Intent::Keep), Hindrance::Capture);
    assert_eq!(keyspace.prepare_change(0, &[0, 0], Intent::Discard), Hindrance::Capture);
    assert_eq!(keyspace.prepare_change(0, &[0, 0], Intent::Keep), Hindrance::BigCopy);
    assert_eq!(keyspace.take_captured().len(), 1);
    assert_eq!(keyspace.prepare_change(0, &[0, 0], Intent::Keep), Hindrance::None);
}
