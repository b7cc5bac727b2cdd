//! What the commands on lists, hashes, sets and sorted sets have in common.

mod copied;
mod members;
mod multi_pop;
mod random;
mod scan;

use std::ops::Range;

pub use copied::Copied;
pub use members::{Members, Name, write_entries};
pub use multi_pop::MultiPop;
pub use random::random_entries;
pub use scan::scan;

/// The indexes from `start` to `stop` inclusive that exist among `len`. A negative one counts from
/// the end.
#[inline]
pub fn indexes(start: i64, stop: i64, len: usize) -> Range<usize> {
    let resolve = |index: i64| if index < 0 { index + len as i64 } else { index };
    let (start, stop) = (resolve(start).max(0), resolve(stop).min(len as i64 - 1));
    if start > stop { 0..0 } else { start as usize..stop as usize + 1 }
}
