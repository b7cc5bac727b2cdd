//! The listpack against a `Vec`, and against damaged bytes.

use proptest::collection::vec;
use proptest::prelude::*;

use super::*;

/// Values on both sides of every change of encoding, with many repeats.
pub(crate) fn value() -> impl Strategy<Value = Vec<u8>> {
    let edge = (0..64u32, -1..=1i64, any::<bool>()).prop_map(|(bits, step, negative)| {
        let power = if negative { -1i64 << bits } else { 1 << bits };
        power.wrapping_add(step).to_string().into_bytes()
    });
    let long = prop::sample::select(vec![63, 64, 125, 126, 4095, 4096, 16_377, 16_378, 16_379]);
    prop_oneof![4 => edge, 6 => vec(b'/'..b'3', 0..3), 1 => long.prop_map(|len| vec![0xFF; len])]
}

fn pack(values: &[Vec<u8>]) -> Listpack {
    values.iter().map(|value| Element::Bytes(value)).collect()
}

proptest! {
    #[test]
    fn behaves_like_a_vec(steps in vec((any::<usize>(), 0..3usize, value(), value()), 0..30)) {
        let (mut listpack, mut model) = (Listpack::new(), Vec::<Vec<u8>>::new());
        for (at, removed, first, second) in steps {
            let start = at % (model.len() + 1);
            let indexes = start..model.len().min(start + removed);
            let offsets = listpack.offsets(indexes.clone());
            for stride in [1, 2] {
                let found = listpack.find(Element::Bytes(&first), stride);
                let expected = model.iter().step_by(stride).position(|value| *value == first);
                prop_assert_eq!(found.map(|found| found.index), expected);
                if let Some(Found { index, start, end }) = found {
                    prop_assert_eq!(start..end, listpack.offsets(index * stride..index * stride + 1));
                }
            }
            listpack.splice(offsets, [Element::Bytes(&first), Element::new(&second)]);
            model.splice(indexes, [first, second]);
            prop_assert_eq!(listpack.len(), model.len());
        }
        prop_assert!(listpack.iter().map(Element::to_vec).eq(model.iter().cloned()));
        prop_assert!(listpack.iter().rev().map(Element::to_vec).eq(model.iter().rev().cloned()));
        let adopted = Listpack::from_bytes(listpack.as_bytes()).unwrap();
        prop_assert!(adopted.as_bytes() == pack(&model).as_bytes());
    }

    #[test]
    fn damaged_bytes_are_refused_or_read_alike_from_both_ends(
        values in vec(value(), 0..6),
        damage in vec((0..40usize, any::<u8>()), 1..4),
    ) {
        let mut bytes = pack(&values).as_bytes().to_vec();
        for (at, byte) in damage {
            let at = at % bytes.len();
            bytes[at] = byte;
        }
        if let Ok(listpack) = Listpack::from_bytes(bytes) {
            let forward: Vec<_> = listpack.iter().collect();
            prop_assert_eq!(forward.len(), listpack.len());
            prop_assert!(listpack.iter().rev().eq(forward.into_iter().rev()));
        }
    }
}

#[test]
fn the_bytes_are_those_of_redis() {
    let listpack = pack(&["a", "5", "-1", "5000", "-70000"].map(Vec::from));
    let expected =
        b"\x18\0\0\0\x05\0\x81a\x02\x05\x01\xDF\xFF\x02\xF1\x88\x13\x03\xF2\x90\xEE\xFE\x04\xFF";
    assert_eq!(listpack.as_bytes(), expected);
    assert!(pack(&[vec![b'x'; 16_377]]).as_bytes().ends_with(b"x\x7F\xFE\xFF"));
    assert!(pack(&[vec![b'x'; 16_378]]).as_bytes().ends_with(b"x\0\xFF\xFF\xFF"));
}

#[test]
fn every_truncation_is_refused() {
    let listpack = pack(&[vec![b'x'; 70], b"123456789012".to_vec()]);
    for size in 0..listpack.as_bytes().len() {
        let mut bytes = listpack.as_bytes()[..size].to_vec();
        if size > START {
            frame(&mut bytes, 2);
        }
        assert!(Listpack::from_bytes(bytes).is_err(), "{size} bytes");
    }
}

#[test]
fn wasteful_encodings_are_shortened_so_that_they_can_be_found() {
    let listpack =
        Listpack::from_bytes(*b"\x0F\0\0\0\xFF\xFF\x8212\x03\xF1\x07\0\x03\xFF").unwrap();
    assert_eq!(listpack.as_bytes(), b"\x0B\0\0\0\x02\0\x0C\x01\x07\x01\xFF");
}

#[test]
fn the_count_survives_outgrowing_the_header() {
    let mut listpack: Listpack = (0..65_534).map(|_| Element::Int(1)).collect();
    listpack.push([Element::Int(2); 3]);
    assert_eq!(listpack.len(), 65_537);
    listpack.remove(listpack.offsets(0..10));
    assert_eq!(listpack.as_bytes()[4..START], 65_527u16.to_le_bytes());
}
