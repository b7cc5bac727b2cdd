//! The skiplist against a sorted `Vec`.

use proptest::prelude::*;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::order::SPARSE;
use super::*;

type Model = Vec<(f64, Vec<u8>)>;

fn check(list: &Skiplist, model: &Model) {
    let expected = model.iter().map(|(score, member)| (&member[..], *score));
    assert_eq!(list.len(), model.len());
    assert!(list.range(0..list.len(), false).eq(expected.clone()));
    assert!(list.range(0..list.len(), true).eq(expected.rev()));
    assert!(list.order.links_at(0).all(|link| link.next.is_none() || link.span >= SPARSE));
    assert_eq!(list.order.links_at(0).count(), list.nodes());
    for level in 0..8 {
        let mut rank = 0;
        for link in list.order.links_at(level).filter(|link| link.next.is_some()) {
            rank += link.span;
            let item = list.dict.get(&model[rank].1).unwrap().0.as_ptr();
            assert_eq!(link.first.item.as_ptr().cast_const(), item.wrapping_sub(1));
            assert_eq!(link.first.score, model[rank].0);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]

    #[test]
    fn behaves_like_a_sorted_vec(seed: u64, scores in prop::sample::select(vec![1, 7, 5000])) {
        let mut rng = <StdRng as SeedableRng>::seed_from_u64(seed);
        let (mut list, mut model) = (Skiplist::with_capacity(0), Model::new());
        let mut cursor = 0;
        for step in 0..4000 {
            cursor = list.repack(cursor);
            let member = RngExt::random_range(&mut rng, 0..1200).to_string().into_bytes();
            let mut draw = |bound: usize| RngExt::random_range(&mut rng, 0..bound);
            let found = model.iter().position(|(_, other)| *other == member);
            let old = found.map(|rank| model[rank].0);
            prop_assert_eq!(list.rank(&member), found.zip(old));
            let start = draw(model.len() + 1);
            let ranks = start..model.len().min(start + draw(150));
            let is_growing = step % 2000 < 1400;
            match draw(if is_growing { 400 } else { 30 }) {
                0 => {
                    list.remove_range(ranks.clone());
                    model.drain(ranks);
                    check(&list, &model);
                }
                1..20 => {
                    prop_assert_eq!(list.remove(&member), found.is_some());
                    found.map(|rank| model.remove(rank));
                }
                kind @ 20..26 => {
                    let mut expected: Vec<_> =
                        model[ranks.clone()].iter().map(|(score, member)| (&member[..], *score)).collect();
                    if kind % 2 == 0 {
                        expected.reverse();
                    }
                    prop_assert!(list.range(ranks, kind % 2 == 0).eq(expected));
                    let bound = draw(scores) as f64;
                    let below = model.partition_point(|(score, _)| *score < bound);
                    prop_assert_eq!(list.count_scores(|score| score < bound), below);
                    if scores == 1 {
                        let below = model.partition_point(|(_, other)| *other < member);
                        prop_assert_eq!(list.count_members(|other| other < &member[..]), below);
                    }
                }
                kind => {
                    let score = match (kind % 4, old) {
                        (0, Some(old)) if scores > 1 => old + 0.5,
                        (1, _) if scores > 7 => f64::from(step * 10),
                        _ => draw(scores) as f64,
                    };
                    list.update(&member, |seen| (seen == old).then_some(score));
                    found.map(|rank| model.remove(rank));
                    let entry = (score, member);
                    model.insert(model.partition_point(|other| *other < entry), entry);
                }
            }
        }
        check(&list, &model);
        check(&list.clone(), &model);
        list.remove_range(0..list.len());
        check(&list, &Model::new());
    }
}

#[test]
fn runs_stay_well_filled_in_any_order_of_arrival() {
    let mut rng = <StdRng as SeedableRng>::seed_from_u64(1);
    let mut bytes_per_member = |score: fn(u32, f64) -> f64| {
        let mut list = Skiplist::with_capacity(0);
        for index in 0..30_000u32 {
            list.update(&index.to_be_bytes(), |_| Some(score(index, RngExt::random(&mut rng))));
        }
        list.order.allocated_bytes() as f64 / 30_000.0
    };
    let random = bytes_per_member(|_, random| random);
    assert!(random < 21.5, "{random}");
    assert!(bytes_per_member(|index, _| index.into()) < 17.5);
    assert!(bytes_per_member(|index, _| -f64::from(index)) < 18.5);
}
