//! Giving scores to members.

use redoubt_datastructures::number::parse_f64;
use redoubt_keyspace::{Event, SortedSet};

use crate::{Args, Context, Error, Outcome};

#[derive(Default)]
struct Options {
    only_new: bool,
    only_existing: bool,
    only_greater: bool,
    only_less: bool,
    counts_changes: bool,
    increments: bool,
}

impl Options {
    /// Reads the options that come before the first score.
    #[inline]
    fn read(&mut self, args: &mut Args) {
        // No option starts as a number does, so the usual command compares no words.
        while args.rest().first().and_then(|word| word.first()).is_some_and(u8::is_ascii_alphabetic)
        {
            let mut ahead = *args;
            *match ahead.keyword().as_deref() {
                Some(b"nx") => &mut self.only_new,
                Some(b"xx") => &mut self.only_existing,
                Some(b"gt") => &mut self.only_greater,
                Some(b"lt") => &mut self.only_less,
                Some(b"ch") => &mut self.counts_changes,
                Some(b"incr") => &mut self.increments,
                _ => return,
            } = true;
            *args = ahead;
        }
    }

    #[inline]
    fn check(&self, pairs: usize) -> Outcome {
        let conditions =
            u8::from(self.only_new) + u8::from(self.only_greater) + u8::from(self.only_less);
        if self.only_new && self.only_existing {
            Err(Error::Invalid("XX and NX options at the same time are not compatible"))
        } else if conditions > 1 {
            Err(Error::Invalid("GT, LT, and/or NX options at the same time are not compatible"))
        } else if self.increments && pairs > 1 {
            Err(Error::Invalid("INCR option supports a single increment-element pair"))
        } else {
            Ok(())
        }
    }

    /// The score that a member gets, unless a condition forbids it. An increment may give NaN.
    #[inline]
    fn new_score(&self, old: Option<f64>, given: f64) -> Option<f64> {
        let Some(old) = old else { return (!self.only_existing).then_some(given) };
        let new = if self.increments { old + given } else { given };
        let is_forbidden =
            self.only_new || (self.only_greater && new <= old) || (self.only_less && new >= old);
        (!is_forbidden).then_some(new)
    }
}

pub fn zadd(cx: &mut Context, args: Args) -> Outcome {
    add(cx, args, Options::default())
}

pub fn zincrby(cx: &mut Context, args: Args) -> Outcome {
    add(cx, args, Options { increments: true, ..Options::default() })
}

fn add(cx: &mut Context, mut args: Args, mut options: Options) -> Outcome {
    let (key, limits) = (args.bytes()?, cx.db.limits());
    options.read(&mut args);
    let Some(pairs @ [[first_score, _], others @ ..]) = args.pairs() else {
        return Err(Error::Syntax);
    };
    options.check(pairs.len())?;
    // A bad score must change nothing, so all are read before the first is used.
    let first_score = parse_f64(first_score).ok_or(Error::NotFloat)?;
    let other_scores = others.iter().map(|[score, _]| parse_f64(score));
    if other_scores.clone().any(|score| score.is_none()) {
        return Err(Error::NotFloat);
    }
    let mut set = cx.db.edit_or_create::<SortedSet>(
        key,
        if options.increments { Event::ZIncr } else { Event::ZAdd },
    )?;
    set.expect(pairs.len(), &limits);
    let (mut added, mut changed, mut last) = (0, 0, None);
    for (given, [_, member]) in
        std::iter::once(first_score).chain(other_scores.flatten()).zip(pairs)
    {
        set.update(member, &limits, |old| {
            last = options.new_score(old, given);
            let new = last.filter(|&new| !new.is_nan() && Some(new) != old)?;
            added += usize::from(old.is_none());
            changed += 1;
            Some(new)
        });
    }
    set.changed(changed);
    match last {
        _ if !options.increments => {
            cx.reply.count(if options.counts_changes { changed } else { added })
        }
        Some(score) if score.is_nan() => {
            return Err(Error::Invalid("resulting score is not a number (NaN)"));
        }
        Some(score) => cx.reply.double(score),
        None => cx.reply.null(),
    }
    Ok(())
}
