//! Ways to compare two replies.

use redoubt_harness::Frame;

use crate::Verdict;

/// Whether the replies are the same, but for the digits chosen to print a double.
pub fn agree(ours: &Frame, peer: &Frame) -> bool {
    alike(ours, peer, &|ours, peer| match (ours, peer) {
        (Frame::Double(ours), Frame::Double(peer)) => ours.to_bits() == peer.to_bits(),
        (Frame::Bulk(ours), Frame::Bulk(peer)) => ours == peer || is_same_double(ours, peer),
        _ => ours == peer,
    })
}

/// Whether the replies have the same types and sizes throughout.
pub fn have_same_shape(ours: &Frame, peer: &Frame) -> bool {
    alike(ours, peer, &|ours, peer| std::mem::discriminant(ours) == std::mem::discriminant(peer))
}

fn alike(ours: &Frame, peer: &Frame, leaves_alike: &dyn Fn(&Frame, &Frame) -> bool) -> bool {
    let alike = |ours, peer| alike(ours, peer, leaves_alike);
    match (ours, peer) {
        (Frame::Array(ours), Frame::Array(peer)) | (Frame::Set(ours), Frame::Set(peer)) => {
            ours.len() == peer.len() && ours.iter().zip(peer).all(|(a, b)| alike(a, b))
        }
        (Frame::Map(ours), Frame::Map(peer)) => {
            ours.len() == peer.len()
                && ours.iter().zip(peer).all(|(a, b)| alike(&a.0, &b.0) && alike(&a.1, &b.1))
        }
        _ => leaves_alike(ours, peer),
    }
}

/// We print the shortest digits that give a double back, and Redis sometimes prints others. Only
/// the digits may differ: the same digits in another notation are a fault.
fn is_same_double(ours: &[u8], peer: &[u8]) -> bool {
    let read = |text| {
        let text = str::from_utf8(text).ok()?;
        let digits = text.split('e').next()?.replace(['-', '.'], "");
        Some((text.parse::<f64>().ok()?, digits.trim_matches('0').to_owned()))
    };
    read(ours).zip(read(peer)).is_some_and(|(ours, peer)| {
        ours.0 == peer.0 && ours.1 != peer.1 && ours.1.len() <= peer.1.len() && peer.1.len() <= 17
    })
}

/// The scalars in a reply, in order. This hides how RESP2 and RESP3 group them.
pub fn leaves(reply: &Frame) -> Vec<Frame> {
    match reply {
        Frame::Array(items) | Frame::Set(items) => items.iter().flat_map(leaves).collect(),
        Frame::Map(pairs) => {
            pairs.iter().flat_map(|(key, value)| [key, value]).flat_map(leaves).collect()
        }
        scalar => vec![scalar.clone()],
    }
}

/// `words` as rows of `width`, in the order of their first words.
pub fn sorted_rows(words: &[Frame], width: usize) -> Vec<Frame> {
    let mut rows: Vec<_> = words.chunks(width).collect();
    rows.sort_by_key(|row| row[0].as_bytes());
    rows.into_iter().map(|row| Frame::Array(row.to_vec())).collect()
}

/// Fails with both replies unless they [`agree`].
pub fn compare(what: &str, ours: &Frame, peer: &Frame) -> Verdict {
    require(agree(ours, peer), what, ours, peer)
}

/// Fails with both replies unless `holds`.
pub fn require(holds: bool, what: &str, ours: &Frame, peer: &Frame) -> Verdict {
    if holds { Ok(()) } else { Err(format!("{what}\n  ours: {ours}\n  peer: {peer}")) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_choice_of_digits_is_forgiven() {
        let agree = |a: &str, b: &str| agree(&Frame::Bulk(a.into()), &Frame::Bulk(b.into()));
        assert!(agree("1e+23", "9.999999999999999e+22"));
        assert!(!agree("9.999999999999999e+22", "1e+23"));
        assert!(!agree("1e+17", "100000000000000000"));
        assert!(!agree("0", "-0"));
        assert!(!agree("9007199254740992", "9007199254740994"));
    }
}
