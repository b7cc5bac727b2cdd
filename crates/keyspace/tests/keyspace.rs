//! The keyspace against a model, and what its gate records.

use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::*;
use redoubt_keyspace::{
    Change, Deadline, Event, ExpiryMode, Freeing, Keyspace, Layout, Set, Ttl, Value, WrongType,
};
use redoubt_protocol::Slot;

#[derive(Clone, Debug)]
enum Step {
    Set(Vec<u8>, Ttl),
    Append(Vec<u8>),
    Expire(Option<Deadline>),
    Remove,
    Rename(u8),
    Wait,
    Cycle,
}

fn key(id: u8) -> Vec<u8> {
    vec![id; [1, 7, 16, 990, 70_000][usize::from(id) % 5]]
}

fn step() -> impl Strategy<Value = Step> {
    let deadline = || (0..40i64).prop_map(Deadline);
    let text = || {
        prop_oneof![
            any::<i64>().prop_map(|number| number.to_string().into_bytes()),
            (0..30usize, any::<u8>()).prop_map(|(len, byte)| vec![byte; len]),
            (980..1100usize).prop_map(|len| vec![b'x'; len]),
        ]
    };
    let ttl = prop_oneof![Just(Ttl::Clear), Just(Ttl::Keep), deadline().prop_map(Ttl::Until)];
    prop_oneof![
        5 => (text(), ttl).prop_map(|(text, ttl)| Step::Set(text, ttl)),
        1 => text().prop_map(Step::Append),
        2 => prop::option::of(deadline()).prop_map(Step::Expire),
        1 => Just(Step::Remove),
        1 => (0..12u8).prop_map(Step::Rename),
        1 => Just(Step::Wait),
        1 => Just(Step::Cycle),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]

    #[test]
    fn behaves_like_a_map_with_deadlines(steps in prop::collection::vec((0..12u8, step()), 0..150)) {
        let mut keyspace = Keyspace::new(1, Layout::Single, 0);
        let mut model = BTreeMap::<u8, (Vec<u8>, Option<Deadline>)>::new();
        for (id, step) in steps {
            let (name, mut db) = (key(id), keyspace.db(0));
            match step {
                Step::Set(text, ttl) => {
                    db.place(&name).set(Value::string(&text), ttl, Event::Set);
                    let kept = model.get(&id).and_then(|old| old.1).filter(|_| ttl == Ttl::Keep);
                    model.insert(id, (text, if let Ttl::Until(deadline) = ttl { Some(deadline) } else { kept }));
                }
                Step::Append(text) => {
                    db.place(&name).edit_string(Event::Append).unwrap().extend(&text);
                    model.entry(id).or_default().0.extend(text);
                }
                Step::Expire(deadline) => {
                    db.place(&name).set_deadline(deadline);
                    model.entry(id).and_modify(|old| old.1 = deadline);
                }
                Step::Remove => {
                    prop_assert_eq!(db.place(&name).remove(Event::Del, Freeing::Now), model.remove(&id).is_some());
                }
                Step::Rename(to) => {
                    let moved = db.transfer(&name, 0, &key(to), (Event::RenameFrom, Event::RenameTo));
                    prop_assert_eq!(moved, model.remove(&id).map(|old| model.insert(to, old)).is_some());
                }
                Step::Wait => keyspace.set_now(keyspace.now() + 3),
                Step::Cycle => prop_assert!(!keyspace.expire_some(1, || false)),
            }
            model.retain(|_, (_, deadline)| deadline.is_none_or(|deadline| !deadline.has_passed(keyspace.now())));
        }
        for id in 0..12 {
            let found = keyspace.db(0).get(&key(id)).map(|entry| (entry.string().unwrap().to_vec(), entry.deadline()));
            prop_assert_eq!(found.as_ref(), model.get(&id));
        }
        let deadlines: Vec<_> = model.values().filter_map(|(_, deadline)| Some(deadline.as_ref()?.0)).collect();
        let database = &keyspace.databases()[0];
        prop_assert_eq!((database.len(), database.expiring_len()), (model.len(), deadlines.len()));
        prop_assert_eq!(database.mean_ttl(0), deadlines.iter().sum::<i64>() / deadlines.len().max(1) as i64);
    }
}

fn filled(layout: Layout, count: i64, ttl: impl Fn(i64) -> Ttl) -> Keyspace {
    let mut keyspace = Keyspace::new(1, layout, 0);
    for id in 0..count {
        keyspace.place(0, id.to_string().as_bytes()).set(Value::Int(id), ttl(id), Event::Set);
    }
    keyspace
}

fn recorded(keyspace: &mut Keyspace) -> Vec<&'static str> {
    let name =
        |change| if let Change::Key { event, .. } = change { event.name() } else { "database" };
    let names = keyspace.journal().iter().map(name).collect();
    keyspace.journal().clear();
    names
}

#[test]
fn a_short_key_and_value_take_forty_bytes() {
    let mut keyspace = Keyspace::new(1, Layout::Single, 0);
    keyspace.place(0, &[b'k'; 16]).set(Value::Text(&[b'v'; 16]), Ttl::Clear, Event::Set);
    assert_eq!(keyspace.db(0).get(&[b'k'; 16]).unwrap().memory_usage(0), 40);
}

#[test]
fn the_cycle_removes_due_keys_in_slices_and_spares_the_rest() {
    let mut keyspace =
        filled(Layout::Single, 20_100, |id| Ttl::Until(Deadline(if id < 100 { 99 } else { 5 })));
    keyspace.set_now(6);
    assert!(keyspace.expire_some(1, || true));
    assert!(keyspace.stats().expired_keys <= 32);
    keyspace.expire_some(1, || false);
    keyspace.expire_some(1, || false);
    assert_eq!((keyspace.databases()[0].len(), keyspace.stats().expired_keys), (100, 20_000));
}

#[test]
fn hidden_keys_stay_stored() {
    let mut keyspace = filled(Layout::Single, 1, |_| Ttl::Until(Deadline(5)));
    keyspace.set_now(6);
    keyspace.set_expiry_mode(ExpiryMode::Hide);
    keyspace.expire_some(1, || false);
    assert!(keyspace.db(0).get(b"0").is_none());
    assert_eq!(keyspace.databases()[0].len(), 1);
}

#[test]
fn the_gate_records_a_collection_from_its_birth_to_its_end() {
    let mut keyspace = Keyspace::new(1, Layout::Single, 0);
    let limits = keyspace.settings().limits;
    keyspace.journal().set_enabled(true);

    drop(keyspace.db(0).edit_or_create::<Set>(b"s", Event::SAdd));
    assert_eq!((recorded(&mut keyspace), keyspace.databases()[0].len()), (vec![], 0));

    keyspace.db(0).edit_or_create::<Set>(b"s", Event::SAdd).unwrap().insert(b"a", &limits);
    assert_eq!(recorded(&mut keyspace), ["new", "sadd"]);
    assert_eq!(keyspace.db(0).string(b"s"), Err(WrongType));

    keyspace.db(0).edit::<Set>(b"s", Event::SRem).unwrap().unwrap().remove(b"a");
    assert_eq!((recorded(&mut keyspace), keyspace.databases()[0].len()), (vec!["srem", "del"], 0));
}

#[test]
fn expiry_is_recorded_but_is_no_change_by_a_command() {
    let mut keyspace = filled(Layout::Single, 1, |_| Ttl::Until(Deadline(5)));
    keyspace.journal().set_enabled(true);
    keyspace.set_now(6);
    assert!(keyspace.db(0).get(b"0").is_none());
    assert_eq!((recorded(&mut keyspace), keyspace.changes()), (vec!["expired", "keymiss"], 1));
}

#[test]
fn a_scan_crosses_the_tables_of_all_slots() {
    let keyspace = filled(Layout::PerSlot, 500, |_| Ttl::Clear);
    let (database, mut seen, mut cursor) = (&keyspace.databases()[0], BTreeSet::new(), 0);
    while {
        cursor = database.scan(cursor, |entry| assert!(seen.insert(entry.key())));
        cursor != 0
    } {}
    assert_eq!(seen.len(), 500);
    assert!(database.entries_in_slot(Slot::of(b"7")).any(|entry| entry.key() == b"7"));
}

#[test]
fn a_lazy_flush_is_finished_by_the_side_thread() {
    let mut keyspace = filled(Layout::Single, 1000, |_| Ttl::Clear);
    keyspace.flush(0, Freeing::Lazily);
    assert!(keyspace.databases()[0].is_empty());
    while keyspace.reclaimer().pending() > 0 {
        std::thread::yield_now();
    }
    assert_eq!(keyspace.reclaimer().freed(), 1000);
}

#[test]
fn a_hidden_key_outlives_its_deadline_until_it_is_shown() {
    let (mut keyspace, slot) = (Keyspace::new(1, Layout::PerSlot, 0), Slot::of(b"a"));
    for key in [b"a", b"b"] {
        keyspace.place(0, key).set(Value::Int(1), Ttl::Until(Deadline(5)), Event::Set);
    }
    keyspace.set_hidden(0, slot, true);
    assert_eq!(keyspace.databases()[0].visible_len(), 1);
    keyspace.set_now(10);
    for (is_hidden, left) in [(true, 1), (false, 0)] {
        keyspace.set_hidden(0, slot, is_hidden);
        keyspace.expire_some(1, || false);
        assert_eq!(keyspace.databases()[0].len(), left);
    }
}
