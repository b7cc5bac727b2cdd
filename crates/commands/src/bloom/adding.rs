//! Making filters, and adding to them.

use redoubt_datastructures::bloom::{Full, Header, MAX_CAPACITY, MAX_EXPANSION, Shape};
use redoubt_keyspace::{Bloom, Event};

use super::{NOT_FOUND, TOO_LARGE, size_limit};
use crate::{Args, Context, Error, Outcome};

/// What a filter is made like, if it has to be.
struct Wishes {
    error_rate: f64,
    capacity: u64,
    expansion: Option<u16>,
    is_fixed: bool,
}

impl Wishes {
    const DEFAULT: Self =
        Self { error_rate: 0.01, capacity: 100, expansion: None, is_fixed: false };
    const BAD_RATE: Error = Error::Invalid("error rate must be in the range (0.000000, 1.000000)");

    fn read_error_rate(&mut self, args: &mut Args) -> Outcome {
        self.error_rate = args.float().or(Err(Error::Invalid("bad error rate")))?;
        if self.error_rate > 0.0 && self.error_rate < 1.0 { Ok(()) } else { Err(Self::BAD_RATE) }
    }

    fn read_capacity(&mut self, args: &mut Args) -> Outcome {
        let capacity = args.integer().or(Err(Error::Invalid("bad capacity")))?;
        self.capacity = u64::try_from(capacity)
            .ok()
            .filter(|capacity| (1..=MAX_CAPACITY).contains(capacity))
            .ok_or(Error::Invalid("capacity must be in the range [1, 1073741824]"))?;
        Ok(())
    }

    /// Reads one of the options that BF.RESERVE and BF.INSERT share.
    fn read_growth(&mut self, option: &[u8], args: &mut Args) -> Outcome {
        match option {
            b"nonscaling" => self.is_fixed = true,
            b"expansion" => {
                let expansion = args.integer().or(Err(Error::Invalid("bad expansion")))?;
                let expansion = u16::try_from(expansion).ok().filter(|&by| by <= MAX_EXPANSION);
                let out_of_range = Error::Invalid("expansion must be in the range [0, 32768]");
                self.expansion = Some(expansion.ok_or(out_of_range)?);
            }
            _ => return Err(Error::Syntax),
        }
        if self.is_fixed && self.expansion.is_some_and(|expansion| expansion > 0) {
            return Err(Error::Invalid("nonscaling filters cannot expand"));
        }
        Ok(())
    }

    fn make(&self, limit: u64) -> Result<Bloom, Error> {
        let expansion = if self.is_fixed { 0 } else { self.expansion.unwrap_or(2) };
        let shape = Shape::new(self.error_rate, self.capacity, expansion).ok_or(Self::BAD_RATE)?;
        Bloom::blank(&Header::empty(shape), limit).ok_or(TOO_LARGE)
    }
}

pub fn reserve(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, mut wishes, limit) = (args.bytes()?, Wishes::DEFAULT, size_limit(cx));
    wishes.read_error_rate(&mut args)?;
    wishes.read_capacity(&mut args)?;
    while let Some(option) = args.keyword() {
        wishes.read_growth(&option, &mut args)?;
    }
    let mut filter = cx.db.edit_or_create::<Bloom>(key, Event::BfReserve)?;
    if !filter.is_new() {
        return Err(Error::Invalid("item exists"));
    }
    *filter = wishes.make(limit)?;
    cx.reply.ok();
    Ok(())
}

pub fn add(cx: &mut Context, args: Args) -> Outcome {
    add_items(cx, args.all(), 2, Some(&Wishes::DEFAULT))?.1.map_or(Ok(()), Err)
}

pub fn madd(cx: &mut Context, args: Args) -> Outcome {
    add_listed(cx, args.all(), 2, Some(&Wishes::DEFAULT))
}

pub fn insert(cx: &mut Context, mut args: Args) -> Outcome {
    args.bytes()?;
    let (mut wishes, mut may_create, mut is_sized) = (Wishes::DEFAULT, true, false);
    loop {
        match &*args.keyword().ok_or(Error::Arity("bf.insert"))? {
            b"items" if args.is_empty() => return Err(Error::Arity("bf.insert")),
            b"items" => break,
            b"nocreate" => may_create = false,
            b"capacity" => is_sized = wishes.read_capacity(&mut args).map(|()| true)?,
            b"error" => is_sized = wishes.read_error_rate(&mut args).map(|()| true)?,
            option => wishes.read_growth(option, &mut args)?,
        }
    }
    if is_sized && !may_create {
        return Err(Error::Invalid("NOCREATE cannot be used with CAPACITY or ERROR"));
    }
    add_listed(cx, args.all(), args.all().len() - args.len(), may_create.then_some(&wishes))
}

/// Answers with an array, which ends with an error if the filter is full.
fn add_listed(
    cx: &mut Context,
    command: &[&[u8]],
    first: usize,
    wishes: Option<&Wishes>,
) -> Outcome {
    let start = cx.reply.mark();
    let (answered, refusal) = add_items(cx, command, first, wishes)?;
    refusal.iter().for_each(|error| cx.reply.error(error.text()));
    cx.reply.insert(start, |reply| reply.array(answered + usize::from(refusal.is_some())));
    Ok(())
}

/// Adds the words of `command` from `first` on, and answers for each. It returns how many those
/// are, and why the next one did not fit. Without `wishes`, no filter is made.
fn add_items(
    cx: &mut Context,
    command: &[&[u8]],
    first: usize,
    wishes: Option<&Wishes>,
) -> Result<(usize, Option<Error>), Error> {
    let limit = size_limit(cx);
    let mut filter = cx.db.edit_or_create::<Bloom>(command[1], Event::BfAdd)?;
    if filter.is_new() {
        *filter = wishes.ok_or(NOT_FOUND)?.make(limit)?;
    }
    let (before, mut answered) = (filter.count(), 0);
    let outcome = command[first..].iter().try_for_each(|item| {
        cx.reply.boolean(filter.add(item, limit)?);
        answered += 1;
        Ok(())
    });
    let added = (filter.count() - before) as usize;
    filter.changed(added);
    if outcome.is_err() && added > 0 {
        cx.effects.record(&command[..first + answered]);
    }
    let refusal = outcome.err().map(|full| match full {
        Full::Fixed => Error::Invalid("non scaling filter is full"),
        Full::TooLarge => Error::Invalid("the filter is full, and too large to grow"),
    });
    Ok((answered, refusal))
}
