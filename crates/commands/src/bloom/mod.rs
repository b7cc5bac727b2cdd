//! Commands on Bloom filters.

mod adding;
mod copying;
mod reading;

use crate::table::rows::*;
use crate::{Context, Error};

const NOT_FOUND: Error = Error::Invalid("not found");
const TOO_LARGE: Error =
    Error::Invalid("the filter would be larger than proto-max-bulk-len or maxmemory allows");

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let (read, write) = (F::READONLY | F::FAST, F::WRITE | F::DENYOOM);
    let (fetch, insert) = (K::RO | K::ACCESS, K::RW | K::INSERT);
    vec![
        row("bf.reserve", -4, adding::reserve).flags(write | F::FAST).key(insert)
            .docs("8.0.0", "key error-rate capacity [EXPANSION expansion] [NONSCALING]", "Make an empty Bloom filter."),
        row("bf.add", 3, adding::add).flags(write).key(insert)
            .docs("8.0.0", "key item", "Add an item to a Bloom filter."),
        row("bf.madd", -3, adding::madd).flags(write).key(insert)
            .docs("8.0.0", "key item [item ...]", "Add several items to a Bloom filter."),
        row("bf.insert", -4, adding::insert).flags(write).key(insert)
            .docs("8.0.0", "key [CAPACITY capacity] [ERROR error-rate] [EXPANSION expansion] [NOCREATE] [NONSCALING] ITEMS item [item ...]",
                "Add items to a Bloom filter, which is made as told if there is none."),
        row("bf.exists", 3, reading::exists).flags(read).key(fetch)
            .docs("8.0.0", "key item", "Tell whether an item may be in a Bloom filter."),
        row("bf.mexists", -3, reading::mexists).flags(F::READONLY).key(fetch)
            .docs("8.0.0", "key item [item ...]", "Tell for several items whether they may be in a Bloom filter."),
        row("bf.card", 2, reading::card).flags(read).key(K::RO)
            .docs("8.0.0", "key", "Count the items of a Bloom filter."),
        row("bf.info", -2, reading::info).flags(read).key(K::RO)
            .docs("8.0.0", "key [CAPACITY | SIZE | FILTERS | ITEMS | EXPANSION]", "Describe a Bloom filter."),
        row("bf.scandump", 3, copying::scandump).flags(F::READONLY).key(fetch)
            .docs("8.0.0", "key iterator", "Read the next piece of a Bloom filter."),
        row("bf.loadchunk", 4, copying::loadchunk).flags(write).key(K::RW | K::UPDATE)
            .docs("8.0.0", "key iterator data", "Store a piece that BF.SCANDUMP has read."),
    ]
}

/// The most bytes of one filter. A log has passed the limits of the server that wrote it.
fn size_limit(cx: &Context) -> u64 {
    if cx.db.is_replaying() {
        return u64::MAX;
    }
    cx.db.settings().max_memory.unwrap_or(u64::MAX).min(cx.max_string_len as u64)
}
