//! A cursor over a command's arguments, and the readers of numbers among them.

use std::ops::{Deref, RangeInclusive};

use redoubt_datastructures::number::{parse_f64, parse_i64};

use crate::Error;

/// The arguments of a command that have not been read yet. A missing one is a syntax error.
#[derive(Clone, Copy, Debug)]
pub struct Args<'a> {
    all: &'a [&'a [u8]],
    rest: &'a [&'a [u8]],
}

/// An argument in lower case, to match against byte strings. One too long to be a keyword is empty.
#[derive(Clone, Copy, Debug)]
pub struct Keyword<'a> {
    lower: [u8; 32],
    /// The argument as it was sent.
    pub sent: &'a [u8],
}

impl<'a> Keyword<'a> {
    /// Folds `sent` to lower case.
    #[inline]
    pub fn new(sent: &'a [u8]) -> Self {
        let mut lower = [0; 32];
        lower.iter_mut().zip(sent).for_each(|(to, from)| *to = from.to_ascii_lowercase());
        Self { lower, sent }
    }
}

impl Deref for Keyword<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.lower.get(..self.sent.len()).unwrap_or_default()
    }
}

impl<'a> Args<'a> {
    /// The arguments of `command` after its first `skip` words, which are its name.
    #[inline]
    pub fn new(command: &'a [&'a [u8]], skip: usize) -> Self {
        Self { all: command, rest: command.get(skip..).unwrap_or_default() }
    }

    /// The whole command, with its name.
    #[inline]
    pub fn all(&self) -> &'a [&'a [u8]] {
        self.all
    }

    /// The arguments left, without reading them.
    #[inline]
    pub fn rest(&self) -> &'a [&'a [u8]] {
        self.rest
    }

    /// How many arguments are left.
    #[inline]
    pub fn len(&self) -> usize {
        self.rest.len()
    }

    /// Whether no argument is left.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    /// The next argument, if there is one.
    #[inline]
    pub fn optional(&mut self) -> Option<&'a [u8]> {
        self.rest.split_off_first().copied()
    }

    /// The next argument.
    #[inline]
    pub fn bytes(&mut self) -> Result<&'a [u8], Error> {
        self.optional().ok_or(Error::Syntax)
    }

    /// The next `N` arguments.
    #[inline]
    pub fn take<const N: usize>(&mut self) -> Result<[&'a [u8]; N], Error> {
        let (taken, rest) = self.rest.split_first_chunk().ok_or(Error::Syntax)?;
        self.rest = rest;
        Ok(*taken)
    }

    /// The next `count` arguments.
    #[inline]
    pub fn take_many(&mut self, count: usize) -> Result<&'a [&'a [u8]], Error> {
        self.rest.split_off(..count).ok_or(Error::Syntax)
    }

    /// The arguments left, in pairs, if their number is even.
    #[inline]
    pub fn pairs(&self) -> Option<&'a [[&'a [u8]; 2]]> {
        let (pairs, odd) = self.rest.as_chunks();
        odd.is_empty().then_some(pairs)
    }

    /// The next argument, if there is one, for matching in any letter case.
    #[inline]
    pub fn keyword(&mut self) -> Option<Keyword<'a>> {
        self.optional().map(Keyword::new)
    }

    /// Reads the next argument if it is `word` in any letter case.
    #[inline]
    pub fn eat(&mut self, word: &str) -> bool {
        let found =
            self.rest.first().is_some_and(|next| next.eq_ignore_ascii_case(word.as_bytes()));
        found && self.optional().is_some()
    }

    /// The next argument as an integer.
    #[inline]
    pub fn integer(&mut self) -> Result<i64, Error> {
        integer(self.bytes()?)
    }

    /// The next argument as an integer within `range`. The error names the range.
    pub fn integer_in(&mut self, range: RangeInclusive<i64>) -> Result<i64, Error> {
        let value = self.integer()?;
        let (min, max) = (range.start(), range.end());
        let out_of_range = || {
            Error::message(format_args!(
                "value is out of range, value must between {min} and {max}"
            ))
        };
        range.contains(&value).then_some(value).ok_or_else(out_of_range)
    }

    /// The next argument as a count of at least `min`, or else `error`, whatever is wrong with it.
    #[inline]
    pub fn count(&mut self, min: usize, error: Error) -> Result<usize, Error> {
        parse_i64(self.bytes()?)
            .and_then(|count| usize::try_from(count).ok())
            .filter(|&count| count >= min)
            .ok_or(error)
    }

    /// The next argument as a float.
    #[inline]
    pub fn float(&mut self) -> Result<f64, Error> {
        parse_f64(self.bytes()?).ok_or(Error::NotFloat)
    }

    /// Refuses arguments that are left over.
    #[inline]
    pub fn finish(&self) -> Result<(), Error> {
        if self.is_empty() { Ok(()) } else { Err(Error::Syntax) }
    }
}

/// Reads `text` as an integer.
#[inline]
pub fn integer(text: &[u8]) -> Result<i64, Error> {
    parse_i64(text).ok_or(Error::NotInteger)
}
