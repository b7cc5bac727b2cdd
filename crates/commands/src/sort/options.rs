//! The arguments of SORT.

use std::ops::Range;

use redoubt_protocol::Slot;

use super::pattern::{Pattern, slot_of_matches};
use crate::table::KeyFlags;
use crate::{Args, Context, Error, Outcome};

#[derive(Default)]
pub(super) struct Options<'a> {
    /// BY: where the weights are, if the elements are not their own.
    pub weights: Option<Pattern<'a>>,
    /// BY with a pattern that is the same for every element.
    pub keeps_order: bool,
    /// GET: what the result has for each element. Never empty.
    pub columns: Vec<Pattern<'a>>,
    pub is_descending: bool,
    pub is_alphabetic: bool,
    /// LIMIT: an offset and a count.
    pub limit: Option<(i64, i64)>,
    pub destination: Option<&'a [u8]>,
}

impl<'a> Options<'a> {
    pub fn read(
        cx: &Context,
        key: &[u8],
        mut args: Args<'a>,
        may_store: bool,
    ) -> Result<Self, Error> {
        let mut options = Self::default();
        while let Some(option) = args.keyword() {
            match &*option {
                b"asc" => options.is_descending = false,
                b"desc" => options.is_descending = true,
                b"alpha" => options.is_alphabetic = true,
                b"limit" if args.len() >= 2 => {
                    options.limit = Some((args.integer()?, args.integer()?));
                }
                b"store" if may_store => options.destination = Some(args.bytes()?),
                b"by" => match args.bytes()? {
                    pattern if pattern.contains(&b'*') => {
                        check_reach(cx, "BY", key, pattern)?;
                        options.weights = Some(Pattern::new(pattern));
                    }
                    _ => options.keeps_order = true,
                },
                b"get" => {
                    let pattern = args.bytes()?;
                    check_reach(cx, "GET", key, pattern)?;
                    options.columns.push(Pattern::new(pattern));
                }
                _ => return Err(Error::Syntax),
            }
        }
        if options.columns.is_empty() {
            options.columns.push(Pattern::Element);
        }
        Ok(options)
    }

    /// The positions that LIMIT selects among `len`.
    pub fn window(&self, len: usize) -> Range<usize> {
        let (offset, count) = self.limit.unwrap_or((0, -1));
        let start = len.min(offset.max(0) as usize);
        start..usize::try_from(count).map_or(len, |count| len.min(start + count))
    }
}

/// The keys of a pattern are not known before the command runs, so neither routing nor the access
/// check has seen them.
fn check_reach(cx: &Context, option: &str, key: &[u8], pattern: &[u8]) -> Outcome {
    let reason =
        if cx.in_cluster() && pattern != b"#" && slot_of_matches(pattern) != Some(Slot::of(key)) {
            "in Cluster mode when keys formed by the pattern may be in different slots"
        } else if !cx.may_read_all_keys {
            "due to insufficient ACL permissions"
        } else {
            return Ok(());
        };
    Err(Error::message(format_args!("{option} option of SORT denied {reason}.")))
}

/// The source, and the last destination.
pub fn keys(all: &[&[u8]]) -> Vec<(usize, KeyFlags)> {
    let mut keys = vec![(1, KeyFlags::RO | KeyFlags::ACCESS)];
    let mut args = Args::new(all, 2);
    while let Some(option) = args.keyword() {
        match &*option {
            b"limit" => _ = args.take::<2>(),
            b"by" | b"get" => _ = args.optional(),
            b"store" if args.optional().is_some() => {
                keys.truncate(1);
                keys.push((all.len() - args.len() - 1, KeyFlags::OW | KeyFlags::UPDATE));
            }
            _ => {}
        }
    }
    keys
}
