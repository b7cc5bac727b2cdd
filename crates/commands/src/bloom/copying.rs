//! A filter in pieces, as slot moves and plain append-only files carry it.
//!
//! The piece with the iterator 1 is the header. Any other holds bits, and its iterator is one more
//! than the offset of its end.

use redoubt_datastructures::bloom::Header;
use redoubt_keyspace::{Bloom, Event};

use super::{NOT_FOUND, TOO_LARGE, size_limit};
use crate::{Args, Context, Error, Outcome};

const PIECE_BYTES: usize = 1 << 20;
const BAD_ITERATOR: Error = Error::Invalid("invalid iterator");
const BAD_DATA: Error = Error::Invalid("received bad data");

pub fn scandump(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, iterator) = (args.bytes()?, args.count(0, BAD_ITERATOR)?);
    let filter = cx.db.read::<Bloom>(key)?.ok_or(NOT_FOUND)?;
    cx.reply.array(2);
    if iterator == 0 {
        cx.reply.count(1);
        cx.reply.bulk(filter.header());
    } else {
        let piece = filter.chunk(iterator as u64 - 1, PIECE_BYTES);
        cx.reply.count(if piece.is_empty() { 0 } else { iterator + piece.len() });
        cx.reply.bulk(piece);
    }
    Ok(())
}

pub fn loadchunk(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, iterator, piece) = (args.bytes()?, args.count(1, BAD_ITERATOR)?, args.bytes()?);
    let limit = size_limit(cx);
    let mut filter = cx.db.edit_or_create::<Bloom>(key, Event::BfLoadChunk)?;
    match (iterator, filter.is_new()) {
        (1, true) => {
            let header = Header::parse(piece).or(Err(BAD_DATA))?;
            *filter = Bloom::blank(&header, limit).ok_or(TOO_LARGE)?;
        }
        (1, false) => return Err(Error::Invalid("item exists")),
        (_, true) => return Err(NOT_FOUND),
        (_, false) => {
            let offset = (iterator - 1).checked_sub(piece.len()).ok_or(BAD_DATA)? as u64;
            match filter.chunk_mut(offset, piece.len()) {
                Some(bits) => bits.copy_from_slice(piece),
                None => {
                    filter.changed(0);
                    return Err(BAD_DATA);
                }
            }
        }
    }
    cx.reply.ok();
    Ok(())
}
