//! LCS: the longest common subsequence of two strings.

use redoubt_datastructures::element::Element;
use redoubt_datastructures::number::IntBuffer;
use redoubt_keyspace::EntryRef;

use crate::{Args, Context, Error, Outcome};

/// Bytes that follow each other in both strings: where they start in each, and how many they are.
struct Match {
    starts: [usize; 2],
    len: usize,
}

pub fn lcs(cx: &mut Context, mut args: Args) -> Outcome {
    let entries = cx.db.get_many(&args.take::<2>()?);
    let string = |entry: Option<_>| {
        let string = entry.map_or(Ok(Element::Bytes(b"")), EntryRef::string);
        string.or(Err(Error::Invalid("The specified keys must contain string values")))
    };
    let (mut a_digits, mut b_digits) = (IntBuffer::new(), IntBuffer::new());
    let a = string(entries[0])?.as_bytes(&mut a_digits);
    let b = string(entries[1])?.as_bytes(&mut b_digits);

    let (mut only_len, mut indexes, mut with_lens, mut min_len) = (false, false, false, 0);
    while let Some(option) = args.keyword() {
        match &*option {
            b"len" => only_len = true,
            b"idx" => indexes = true,
            b"withmatchlen" => with_lens = true,
            b"minmatchlen" => min_len = args.integer()?.max(0) as usize,
            _ => return Err(Error::Syntax),
        }
    }
    if only_len && indexes {
        return Err(Error::Invalid(
            "If you want both the length and indexes, please just use IDX.",
        ));
    }
    // Redis's limit, of four bytes for each pair of positions. Here it bounds the time.
    if (a.len() + 1).saturating_mul(b.len() + 1) > cx.max_string_len / 4 {
        return Err(Error::Invalid(
            "Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len",
        ));
    }

    let mut matches = matches(a, b);
    let len = matches.iter().map(|found| found.len).sum();
    if only_len {
        cx.reply.count(len);
    } else if indexes {
        matches.retain(|found| found.len >= min_len);
        cx.reply.map(2);
        cx.reply.bulk("matches");
        cx.reply.array(matches.len());
        for found in matches {
            cx.reply.array(2 + usize::from(with_lens));
            for start in found.starts {
                cx.reply.array(2);
                cx.reply.count(start);
                cx.reply.count(start + found.len - 1);
            }
            if with_lens {
                cx.reply.count(found.len);
            }
        }
        cx.reply.bulk("len");
        cx.reply.count(len);
    } else {
        let parts = matches.iter().rev().map(|found| &a[found.starts[0]..][..found.len]);
        cx.reply.bulk(parts.collect::<Vec<_>>().concat());
    }
    Ok(())
}

/// The parts of a longest common subsequence, from the last to the first.
///
/// Of the usual table of lengths only one row is kept, and for each cell a bit that says whether
/// dropping a byte of `a` leaves a longer subsequence than dropping one of `b`.
fn matches(a: &[u8], b: &[u8]) -> Vec<Match> {
    let mut drops_a = vec![0u8; (a.len() * b.len()).div_ceil(8)];
    let (mut row, mut cell) = (vec![0u32; b.len()], 0);
    for byte in a {
        let (mut diagonal, mut left) = (0, 0);
        for (other, length) in b.iter().zip(&mut row) {
            let above = *length;
            drops_a[cell / 8] |= u8::from(above > left) << (cell % 8);
            left = if byte == other { diagonal + 1 } else { above.max(left) };
            (*length, diagonal, cell) = (left, above, cell + 1);
        }
    }

    let (mut matches, mut i, mut j) = (Vec::new(), a.len(), b.len());
    while i > 0 && j > 0 {
        let pairs = a[..i].iter().rev().zip(b[..j].iter().rev());
        let (len, cell) = (pairs.take_while(|(a, b)| a == b).count(), (i - 1) * b.len() + j - 1);
        if len > 0 {
            (i, j) = (i - len, j - len);
            matches.push(Match { starts: [i, j], len });
        } else if drops_a[cell / 8] >> (cell % 8) & 1 == 1 {
            i -= 1;
        } else {
            j -= 1;
        }
    }
    matches
}
