//! The two arguments that select a stretch of a sorted set.

use std::ops::Range;

use redoubt_datastructures::number::parse_f64_saturating;
use redoubt_keyspace::SortedSet;
use redoubt_keyspace::collections::{LexBound, LexRange, ScoreRange};

use crate::Error;
use crate::args::integer;
use crate::collections::indexes;

/// What the bounds of a range are.
#[derive(Clone, Copy, Eq, PartialEq)]
pub enum By {
    Rank,
    Score,
    Name,
}

pub enum Selection<'a> {
    /// A start and a stop, counted from the highest member if `is_reversed`.
    Ranks {
        start: i64,
        stop: i64,
        is_reversed: bool,
    },
    Scores(ScoreRange),
    Names(LexRange<'a>),
}

impl<'a> Selection<'a> {
    /// Reads two bounds. A reversed range names its upper one first.
    pub fn parse(by: By, [first, second]: [&'a [u8]; 2], is_reversed: bool) -> Result<Self, Error> {
        let (min, max) = if is_reversed { (second, first) } else { (first, second) };
        Ok(match by {
            By::Rank => Self::Ranks { start: integer(first)?, stop: integer(second)?, is_reversed },
            By::Score => {
                let ((min, excludes_min), (max, excludes_max)) =
                    (score_bound(min)?, score_bound(max)?);
                Self::Scores(ScoreRange { min, excludes_min, max, excludes_max })
            }
            By::Name => Self::Names(LexRange { min: name_bound(min)?, max: name_bound(max)? }),
        })
    }

    /// The ranks of the members selected, counted from the lowest.
    pub fn ranks_in(&self, set: &SortedSet) -> Range<usize> {
        match self {
            &Self::Ranks { start, stop, is_reversed } => {
                let (ranks, len) = (indexes(start, stop, set.len()), set.len());
                if is_reversed { len - ranks.end..len - ranks.start } else { ranks }
            }
            Self::Scores(range) => set.ranks_by_score(range),
            Self::Names(range) => set.ranks_by_name(range),
        }
    }
}

/// A score, and whether it is excluded. As in Redis, the text ends at a NUL, and none means zero.
fn score_bound(text: &[u8]) -> Result<(f64, bool), Error> {
    let number = text.strip_prefix(b"(").unwrap_or(text);
    let score = match number.split(|&byte| byte == 0).next().unwrap_or_default() {
        [] => 0.0,
        number => {
            parse_f64_saturating(number).ok_or(Error::Invalid("min or max is not a float"))?
        }
    };
    Ok((score, number.len() < text.len()))
}

fn name_bound(text: &[u8]) -> Result<LexBound<'_>, Error> {
    match text {
        [b'-'] | [b'-', 0, ..] => Ok(LexBound::Lowest),
        [b'+'] | [b'+', 0, ..] => Ok(LexBound::Highest),
        [b'[', name @ ..] => Ok(LexBound::Included(name)),
        [b'(', name @ ..] => Ok(LexBound::Excluded(name)),
        _ => Err(Error::Invalid("min or max not valid string range item")),
    }
}
