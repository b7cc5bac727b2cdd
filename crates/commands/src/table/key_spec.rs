//! Where a command's keys are among its arguments.

use std::iter::StepBy;
use std::ops::Range;

use redoubt_datastructures::number::parse_i64;

use super::KeyFlags;

/// One run of keys in a command. Positions count the command's name as 0.
#[derive(Clone, Copy, Debug)]
pub struct KeySpec {
    /// What is done with the keys.
    pub flags: KeyFlags,
    /// Where the run starts.
    pub begin: Begin,
    /// How far it goes.
    pub extent: Extent,
}

/// Where a run of keys starts.
#[derive(Clone, Copy, Debug)]
pub enum Begin {
    /// At this position.
    Index(usize),
    /// After this word, searched for from this position on, or backwards from it if negative.
    Keyword(&'static str, isize),
    /// Only the command can tell.
    Unknown,
}

/// How far a run of keys goes.
#[derive(Clone, Copy, Debug)]
pub enum Extent {
    /// Up to a fixed place.
    Range {
        /// The last key, counted from the first, or from the command's end if negative.
        last: isize,
        /// The distance between keys.
        step: usize,
        /// If above 1, the keys are only this fraction of the remaining arguments.
        limit: usize,
    },
    /// The run starts with the number of keys, which follow it.
    Counted,
    /// Only the command can tell.
    Unknown,
}

impl KeySpec {
    /// One key, at `position`.
    pub fn at(position: usize, flags: KeyFlags) -> Self {
        Self::range(position, 0, 1, flags)
    }

    /// Keys from `position` to the end.
    pub fn from(position: usize, flags: KeyFlags) -> Self {
        Self::range(position, -1, 1, flags)
    }

    /// Keys from `position` to `last` (see [`Extent::Range`]), `step` apart.
    pub fn range(position: usize, last: isize, step: usize, flags: KeyFlags) -> Self {
        Self {
            flags,
            begin: Begin::Index(position),
            extent: Extent::Range { last, step, limit: 0 },
        }
    }

    /// As many keys as the number at `position` says, after it.
    pub fn counted(position: usize, flags: KeyFlags) -> Self {
        Self { flags, begin: Begin::Index(position), extent: Extent::Counted }
    }

    /// The positions of the keys in `args`, or `None` if the arguments do not fit.
    #[inline]
    pub fn positions(&self, args: &[&[u8]]) -> Option<StepBy<Range<usize>>> {
        let first = match self.begin {
            Begin::Index(position) => position,
            Begin::Keyword(word, from) => {
                let is_word =
                    |&position: &usize| args[position].eq_ignore_ascii_case(word.as_bytes());
                let found = match usize::try_from(from) {
                    Ok(from) => (from..args.len() - 1).find(is_word),
                    Err(_) => (1..=args.len().saturating_add_signed(from)).rfind(is_word),
                };
                let Some(found) = found else { return Some((0..0).step_by(1)) };
                found + 1
            }
            Begin::Unknown => return Some((0..0).step_by(1)),
        };
        let (first, end, step) = match self.extent {
            Extent::Range { last: last @ 0.., step, .. } => {
                (first, first + last as usize + 1, step)
            }
            Extent::Range { last, step, limit } => {
                let span = args.len().checked_sub(first)? / limit.max(1);
                (first, (first + span + 1).checked_add_signed(last)?, step)
            }
            Extent::Counted => {
                let count = usize::try_from(parse_i64(args.get(first)?)?).ok()?;
                (first + 1, count.checked_add(first + 1)?, 1)
            }
            Extent::Unknown => (0, 0, 1),
        };
        (end <= args.len()).then(|| (first..end).step_by(step))
    }

    /// The first and last position and the step, if the keys are at fixed places.
    pub(super) fn fixed(&self) -> Option<(isize, isize, usize)> {
        let (Begin::Index(first), Extent::Range { last, step, .. }) = (self.begin, self.extent)
        else {
            return None;
        };
        Some((first as isize, if last < 0 { last } else { first as isize + last }, step))
    }
}
