//! Files that are cut off, changed or hostile.

use redoubt_persistence::rdb::{Cause, LoadError, SaveOptions};

use crate::build::{file, key, samples, string};
use crate::{contents, empty, load, load_into, refusal, save};

fn every_encoding(version: u32) -> Vec<u8> {
    let keys = samples().into_iter().enumerate();
    let keys: Vec<_> =
        keys.flat_map(|(n, (tag, value, _))| key(tag, &n.to_string(), &value)).collect();
    file(version, &[b"\xfa\x01a\x01b\xfe\x01\xfb\x20\x01\xfc\0\0\0\0\0\0\0\x01", &keys])
}

/// Every file that differs from `bytes` in one bit after the header.
fn flipped(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    (9 * 8..bytes.len() * 8).map(|bit| {
        let mut changed = bytes.to_vec();
        changed[bit / 8] ^= 1 << (bit % 8);
        changed
    })
}

#[test]
fn a_file_cut_off_anywhere_is_refused() {
    for bytes in [every_encoding(4), every_encoding(11)] {
        assert_eq!(contents(&load(&bytes).unwrap()).len(), samples().len());
        for len in 0..bytes.len() {
            let Err(LoadError::Unreadable { offset, cause: Cause::Truncated, .. }) =
                load(&bytes[..len])
            else {
                panic!("{len} bytes are not seen to be cut off");
            };
            assert!(offset <= len as u64);
        }
    }
}

#[test]
fn any_flipped_bit_is_found() {
    assert!(flipped(&every_encoding(11)).all(|bytes| load(&bytes).is_err()));
    let mut bytes = file(11, &[&key(0, "k", &string("v"))]);
    bytes[13] = b'w';
    assert!(refusal(&bytes).starts_with("at offset 23: wrong RDB checksum"));
}

#[test]
fn without_a_checksum_whatever_still_loads_is_sound() {
    let mut loaded = 0;
    for (tag, value, _) in samples() {
        for keyspace in
            flipped(&file(4, &[&key(tag, "k", &value)])).filter_map(|bytes| load(&bytes).ok())
        {
            let again = load(&save(&keyspace, SaveOptions::default())).unwrap();
            assert_eq!(contents(&again), contents(&keyspace));
            loaded += 1;
        }
    }
    assert!(loaded > 100);
}

#[test]
fn a_huge_length_is_refused_before_it_is_allocated() {
    let huge = [&[0x81], &(1u64 << 50).to_be_bytes()[..]].concat();
    for tag in [0, 1, 2, 3, 4, 5, 9, 10, 11, 14, 16, 18] {
        assert!(refusal(&file(11, &[&key(tag, "k", &huge)])).ends_with("unexpected end of file"));
    }
    let bomb = [b"\xc3\x02", &huge[..], b"\x00a"].concat();
    assert!(refusal(&file(11, &[&key(0, "k", &bomb)])).ends_with("a compressed string is damaged"));

    let mut keyspace = empty();
    load_into(&mut keyspace, &file(11, &[b"\xfb", &huge, &huge])).unwrap();
    assert!(keyspace.databases()[0].overhead_bytes().0 < 1024);
}

#[test]
fn bytes_after_the_end_pass_only_if_the_end_is_certain() {
    let followed = |version, count| [file(version, &[]), vec![b'0'; count]].concat();
    assert!(load(&followed(11, 3)).is_ok());
    assert!(load(&followed(4, 40)).is_ok());
    assert_eq!(refusal(&followed(4, 3)), "at offset 10: data follows the end mark");
}
