//! The quicklist against a `VecDeque`.

use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::listpack::tests::value;

fn check_nodes(list: &Quicklist, limit: NodeLimit) {
    assert_eq!(list.nodes.iter().map(Node::len).sum::<usize>(), list.len());
    for (node, view) in list.nodes.iter().zip(list.nodes()) {
        if let NodeRef::Packed(packed) = view {
            let (bytes, len) = (packed.as_bytes(), packed.len());
            assert_eq!(Listpack::from_bytes(bytes).unwrap().len(), node.len());
            assert!(len == 1 || (len > 1 && limit.allows(bytes.len(), len)));
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(128))]

    #[test]
    fn behaves_like_a_deque(
        setting in prop::sample::select(vec![-2, -1, 0, 2, 3, 8]),
        steps in vec((0..12, any::<bool>(), any::<usize>(), 0..4usize, value()), 0..150),
    ) {
        let limit = NodeLimit::new(setting);
        let (mut list, mut model) = (Quicklist::default(), VecDeque::<Vec<u8>>::new());
        for (kind, is_front, at, count, value) in steps {
            let end = if is_front { End::Front } else { End::Back };
            let index = at % model.len().max(1);
            let mut pop = || if is_front { model.pop_front() } else { model.pop_back() };
            match kind {
                0 => prop_assert_eq!(list.pop(end, |element| element.to_vec()), pop()),
                1 => {
                    list.discard(end, count);
                    (0..count).for_each(|_| _ = pop());
                }
                2 => {
                    let mut equal: Vec<_> = (0..model.len()).filter(|&at| model[at] == value).collect();
                    equal.drain(..if is_front { 0 } else { equal.len().saturating_sub(count) });
                    equal.truncate(count);
                    prop_assert_eq!(list.remove_equal(&value, end, count, limit), equal.len());
                    equal.iter().rev().for_each(|&at| _ = model.remove(at));
                }
                3 | 4 if !model.is_empty() => {
                    list.set(index, &value, limit);
                    model[index] = value;
                }
                5..8 if !model.is_empty() => {
                    list.insert(index, end, &value, limit);
                    model.insert(index + usize::from(!is_front), value);
                }
                8 => {
                    list.append(&vec![Element::Bytes(&value); count].into_iter().collect::<Listpack>(), limit);
                    model.extend(vec![value; count]);
                }
                _ => {
                    list.push(end, &value, limit);
                    model.insert(if is_front { 0 } else { model.len() }, value);
                }
            }
            let some = index.min(model.len())..model.len().min(index + 3 * count);
            let expected = model.range(some.clone()).map(|value| Element::Bytes(value));
            prop_assert!(list.range(some.clone()).eq(expected.clone()));
            prop_assert!(list.range(some).rev().eq(expected.rev()));
        }
        check_nodes(&list, limit);
        prop_assert!(list.range(0..list.len()).eq(model.iter().map(|value| Element::Bytes(value))));
    }
}

#[test]
fn only_the_end_nodes_keep_spare_room() {
    let (mut list, limit) = (Quicklist::default(), NodeLimit::new(-2));
    for _ in 0..5000 {
        list.push(End::Front, &[b'x'; 16], limit);
        list.push(End::Back, &[b'x'; 16], limit);
    }
    check_nodes(&list, limit);
    assert!(list.allocated_bytes(usize::MAX) < 10_000 * 18 + 4096);
}

#[test]
fn thinned_nodes_are_merged() {
    let (mut list, limit) = (Quicklist::default(), NodeLimit::new(10));
    for index in 0..1000 {
        list.push(End::Back, if index % 10 == 0 { b"keep" } else { b"drop" }, limit);
    }
    assert_eq!(list.remove_equal(b"drop", End::Back, usize::MAX, limit), 900);
    check_nodes(&list, limit);
    assert_eq!(list.nodes().len(), 10);
}
