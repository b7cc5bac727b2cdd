//! Builds the parts of a file, with no help from the writer under test.

use redoubt_datastructures::element::Element;
use redoubt_datastructures::listpack::Listpack;

/// A file of these records, with a checksum if the version has one.
pub fn file(version: u32, records: &[&[u8]]) -> Vec<u8> {
    let mut bytes = [format!("REDIS{version:04}").as_bytes(), &records.concat(), &[0xff]].concat();
    if version >= 5 {
        bytes.extend(crc_fast::checksum(crc_fast::CrcAlgorithm::Crc64Redis, &bytes).to_le_bytes());
    }
    bytes
}

pub fn key(tag: u8, name: &str, value: &[u8]) -> Vec<u8> {
    [&[tag], &string(name)[..], value].concat()
}

pub fn string(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let bytes = bytes.as_ref();
    match bytes.len() {
        len @ ..64 => [&[len as u8], bytes].concat(),
        len => [&[0x80], &(len as u32).to_be_bytes()[..], bytes].concat(),
    }
}

/// A count, then each word as a string.
pub fn counted(count: u8, words: &str) -> Vec<u8> {
    [count].into_iter().chain(words.split_whitespace().flat_map(string)).collect()
}

pub fn listpack(words: &str) -> Vec<u8> {
    let elements = words.split_whitespace().map(|word| Element::new(word.as_bytes()));
    string(elements.collect::<Listpack>().as_bytes())
}

/// A ziplist of entries that are each an encoding and its data.
pub fn ziplist(entries: &[&[u8]]) -> Vec<u8> {
    let (mut body, mut last) = (Vec::new(), 0);
    for entry in entries {
        let previous = body.len() - last;
        last = body.len();
        match previous {
            ..254 => body.push(previous as u8),
            _ => body.extend([&[254], &(previous as u32).to_le_bytes()[..]].concat()),
        }
        body.extend(*entry);
    }
    let [size, last] = [body.len() + 11, last + 10].map(|number| (number as u32).to_le_bytes());
    string([&size[..], &last, &(entries.len() as u16).to_le_bytes(), &body, &[0xff]].concat())
}

/// A value in each encoding: its tag and bytes, then its type, encoding and elements once loaded.
pub fn samples() -> Vec<(u8, Vec<u8>, &'static str)> {
    let integers = ziplist(&[
        b"\xf1",
        b"\xfd",
        b"\xfe\x80",
        b"\xc0\x00\x80",
        b"\xf0\xff\xff\x7f",
        b"\xf0\x00\x00\x80",
        b"\xd0\x00\x00\x00\x80",
        b"\xe0\xff\xff\xff\xff\xff\xff\xff\x7f",
    ]);
    let old_nodes = [vec![3], ziplist(&[b"\x01a"]), ziplist(&[]), ziplist(&[b"\x01b"])].concat();
    let nodes = [vec![2, 2], listpack("a 1"), vec![1], string("plain")].concat();
    vec![
        (0, string("text"), "string embstr text"),
        (0, string("12"), "string int 12"),
        (0, b"\xc0\xff".into(), "string int -1"),
        (0, b"\xc1\x00\x80".into(), "string int -32768"),
        (0, b"\xc2\xff\xff\xff\x7f".into(), "string int 2147483647"),
        (0, b"\x40\x02ab".into(), "string embstr ab"),
        (0, b"\x81\0\0\0\0\0\0\0\x02ab".into(), "string embstr ab"),
        (0, b"\xc3\x05\x06\x01ab\x40\x01".into(), "string embstr ababab"),
        (1, counted(3, "b a b"), "list listpack b a b"),
        (2, counted(2, "2 1"), "set intset 1 2"),
        (2, counted(2, "2 a"), "set listpack 2 a"),
        (3, b"\x03\x01a\xfe\x01b\x031.5\x01c\xff".into(), "zset listpack c=-inf b=1.5 a=inf"),
        (4, counted(2, "f 1 g w"), "hash listpack f=1 g=w"),
        (5, [&b"\x01\x01a"[..], &0.1f64.to_le_bytes()].concat(), "zset listpack a=0.1"),
        (9, string(b"\x02\x01f\x01\x02v..\x01g\x00\x00\xff"), "hash listpack f=v g="),
        (9, string(b"\xfe\xfe\x01\0\0\0f\x01\x007\xff"), "hash listpack f=7"),
        (10, ziplist(&[b"\x01a", b"\x40\x01b", b"\x80\0\0\0\x01c"]), "list listpack a b c"),
        (
            10,
            integers,
            "list listpack 0 12 -128 -32768 8388607 -8388608 -2147483648 9223372036854775807",
        ),
        (11, string(b"\x02\0\0\0\x02\0\0\0\xff\xff\x05\0"), "set intset -1 5"),
        (12, ziplist(&[b"\x01a", b"\xf2", b"\x01b", b"\x032.5"]), "zset listpack a=1 b=2.5"),
        (13, ziplist(&[b"\x01f", b"\x01v", b"\x017", b"\xf3"]), "hash listpack 7=2 f=v"),
        (14, old_nodes, "list quicklist a b"),
        (16, listpack("f v"), "hash listpack f=v"),
        (17, listpack("a -1 b inf"), "zset listpack a=-1 b=inf"),
        (18, [vec![1, 2], listpack("a b")].concat(), "list listpack a b"),
        (18, nodes, "list listpack a 1 plain"),
        (20, listpack("b a"), "set listpack a b"),
    ]
}
