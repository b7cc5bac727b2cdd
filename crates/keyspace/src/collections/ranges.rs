//! Ranges of a sorted set, by score and by name.

/// The scores between two bounds, neither of them NaN.
#[derive(Clone, Copy, Debug)]
pub struct ScoreRange {
    /// The lower bound.
    pub min: f64,
    /// Whether the lower bound itself is outside.
    pub excludes_min: bool,
    /// The upper bound.
    pub max: f64,
    /// Whether the upper bound itself is outside.
    pub excludes_max: bool,
}

impl ScoreRange {
    #[inline]
    pub(super) fn starts_after(&self, score: f64) -> bool {
        if self.excludes_min { score <= self.min } else { score < self.min }
    }

    #[inline]
    pub(super) fn reaches(&self, score: f64) -> bool {
        if self.excludes_max { score < self.max } else { score <= self.max }
    }
}

/// One end of a [`LexRange`].
#[derive(Clone, Copy, Debug)]
pub enum LexBound<'a> {
    /// Below every name.
    Lowest,
    /// Above every name.
    Highest,
    /// A name that is inside the range.
    Included(&'a [u8]),
    /// A name that is outside the range.
    Excluded(&'a [u8]),
}

/// The names between two bounds, in the order of their bytes.
#[derive(Clone, Copy, Debug)]
pub struct LexRange<'a> {
    /// The lower bound.
    pub min: LexBound<'a>,
    /// The upper bound.
    pub max: LexBound<'a>,
}

impl LexRange<'_> {
    #[inline]
    pub(super) fn starts_after(&self, member: &[u8]) -> bool {
        match self.min {
            LexBound::Lowest => false,
            LexBound::Highest => true,
            LexBound::Included(min) => member < min,
            LexBound::Excluded(min) => member <= min,
        }
    }

    #[inline]
    pub(super) fn reaches(&self, member: &[u8]) -> bool {
        match self.max {
            LexBound::Lowest => false,
            LexBound::Highest => true,
            LexBound::Included(max) => member <= max,
            LexBound::Excluded(max) => member < max,
        }
    }
}
