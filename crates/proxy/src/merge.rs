//! Makes one reply of the replies to a command's parts.

use foldhash::HashSet;
use rand::seq::IndexedRandom;
use redoubt_protocol::{Frame, FrameCodec, Reply};

use crate::scan;

#[derive(Clone)]
pub enum Merge {
    /// They are all alike.
    First,
    /// Integers are added, also within arrays of one shape.
    Sum,
    /// An array's flag is set if it is in each.
    And,
    /// The distinct items of arrays.
    Union,
    /// Any that is not null.
    Random,
    /// Each number is the part whose array has the next item.
    Interleave(Vec<usize>),
    /// One step of SCAN.
    Scan(scan::Step),
    /// The proxy's own INFO, which takes only the version from the node's.
    Info(String),
}

impl Merge {
    /// An empty part is from a node that is down, and that the command can do without.
    pub fn write(&self, mut parts: Vec<&[u8]>, writes: bool, reply: &mut Reply) {
        parts.retain(|part| !part.is_empty());
        let errors = || parts.iter().filter_map(|part| part.strip_prefix(b"-"));
        if let Some(error) = errors().find(|it| it.starts_with(b"INDOUBT")).or(errors().next()) {
            let is_partial = writes && errors().count() < parts.len();
            let note: &[u8] =
                if is_partial { b" (this is one part; others have run)" } else { b"" };
            return reply.error([error.trim_ascii_end(), note].concat());
        }
        let start = reply.mark();
        if self.combine(&parts, reply).is_none() {
            reply.truncate(start);
            reply.error("ERR the proxy cannot merge the replies of the nodes");
        }
    }

    fn combine(&self, parts: &[&[u8]], reply: &mut Reply) -> Option<()> {
        let first = *parts.first()?;

        match self {
            Self::First => reply.buffer().extend_from_slice(first),
            Self::Sum => fold(parts, i64::saturating_add, reply)?,
            Self::And => fold(parts, i64::min, reply)?,
            Self::Union => {
                let arrays = parts.iter().map(|part| items(part)).collect::<Option<Vec<_>>>()?;
                let (mut all, mut seen) = (arrays.concat(), HashSet::default());
                all.retain(|item| seen.insert(*item));
                reply.array(all.len());
                all.iter().for_each(|item| reply.buffer().extend_from_slice(item));
            }
            Self::Random => {
                let is_key = |part: &&[u8]| decode(part) != Some(Frame::Null);
                let keys: Vec<_> = parts.iter().copied().filter(is_key).collect();
                reply.buffer().extend_from_slice(keys.choose(&mut rand::rng()).unwrap_or(&first));
            }
            Self::Interleave(order) => {
                let mut rests = parts.iter().map(|part| body(part)).collect::<Option<Vec<_>>>()?;
                reply.array(order.len());
                for &part in order {
                    reply.buffer().extend_from_slice(take_item(rests.get_mut(part)?)?);
                }
            }
            Self::Scan(step) => {
                let [cursor, keys] = items(first)?[..] else { return None };
                let cursor = step.next_cursor(decode(cursor)?.as_str()?.parse().ok()?)?;
                reply.array(2);
                reply.bulk(cursor.to_string());
                reply.buffer().extend_from_slice(keys);
            }
            Self::Info(own) => {
                let theirs = decode(first)?;
                let version =
                    theirs.as_str()?.lines().find(|it| it.starts_with("redis_version:"))?;
                reply.text(own.replacen("# Server\r\n", &format!("# Server\r\n{version}\r\n"), 1));
            }
        }
        Some(())
    }
}

fn fold(parts: &[&[u8]], join: fn(i64, i64) -> i64, reply: &mut Reply) -> Option<()> {
    match parts.first()?.first()? {
        b':' => {
            let numbers = parts.iter().map(|part| decode(part)?.as_integer());
            reply.integer(numbers.collect::<Option<Vec<_>>>()?.into_iter().reduce(join)?);
        }
        b'*' => {
            let arrays = parts.iter().map(|part| items(part)).collect::<Option<Vec<_>>>()?;
            reply.array(arrays[0].len());
            for at in 0..arrays[0].len() {
                let column: Option<Vec<_>> = arrays.iter().map(|it| it.get(at).copied()).collect();
                fold(&column?, join, reply)?;
            }
        }
        _ => reply.buffer().extend_from_slice(parts[0]),
    }
    Some(())
}

/// The value of a whole reply.
pub fn decode(reply: &[u8]) -> Option<Frame> {
    Some(FrameCodec::default().parse(reply).ok()??.0)
}

/// The items of an array, still encoded.
fn items(array: &[u8]) -> Option<Vec<&[u8]>> {
    let (mut rest, mut items) = (body(array)?, Vec::new());
    while !rest.is_empty() {
        items.push(take_item(&mut rest)?);
    }
    Some(items)
}

/// An array without its header.
fn body(array: &[u8]) -> Option<&[u8]> {
    array.get(array.strip_prefix(b"*")?.iter().position(|&byte| byte == b'\n')? + 2..)
}

fn take_item<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    rest.split_off(..FrameCodec::default().measure(rest).ok()??)
}
