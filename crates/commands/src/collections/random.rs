//! HRANDFIELD, SRANDMEMBER and ZRANDMEMBER.
//!
//! A positive count asks for distinct entries, and a negative one allows repeats. The work is
//! bounded by the collection's size or by the limit on a reply, never by the count alone.

use foldhash::HashSet;
use rand::RngExt;
use rand::rngs::SmallRng;
use rand::seq::SliceRandom;
use redoubt_datastructures::element::Element;
use redoubt_protocol::Reply;

use super::members::{start_entries, write_entry};
use super::{Members, Name, write_entries};
use crate::{Args, Context, Error, Outcome};

/// `key [count [WORD]]`, where the word, if there is one, asks for the details.
pub fn random_entries<T: Members>(cx: &mut Context, mut args: Args, word: Option<&str>) -> Outcome {
    let (key, now) = (args.bytes()?, cx.db.field_time());
    if args.is_empty() {
        let entry = Live::of(cx.db.read::<T>(key)?, now).and_then(|live| live.random_entry(cx.rng));
        cx.reply.element_or_null(entry.map(|(name, _)| name));
        return Ok(());
    }
    let signed = args.integer_in(-i64::MAX..=i64::MAX)?;
    let with_details = word.is_some_and(|word| args.eat(word));
    args.finish()?;
    if with_details && signed.abs() > i64::MAX / 2 {
        return Err(Error::Invalid("value is out of range"));
    }
    let count = signed.unsigned_abs() as usize;
    match &Live::of(cx.db.read::<T>(key)?, now) {
        None => cx.reply.array(0),
        Some(members) if signed < 0 => with_repeats(cx.reply, cx.rng, members, count, with_details),
        Some(members) => distinct(cx.reply, cx.rng, members, count, with_details),
    }
    Ok(())
}

/// The entries that are not hidden, of which there is at least one.
struct Live<'a, T> {
    members: &'a T,
    now: i64,
    count: usize,
}

impl<'a, T: Members> Live<'a, T> {
    fn of(members: Option<&'a T>, now: i64) -> Option<Self> {
        members
            .map(|members| Self { members, now, count: members.count() - members.hidden(now) })
            .filter(|live| live.count > 0)
    }

    fn entries(&self) -> impl Iterator<Item = (Element<'a>, T::Detail<'a>)> {
        self.members.entries().filter(|&(name, _)| !self.members.hides(name, self.now))
    }

    fn random_entry(&self, rng: &mut SmallRng) -> Option<(Element<'a>, T::Detail<'a>)> {
        std::iter::from_fn(|| self.members.random_entry(rng))
            .find(|&(name, _)| !self.members.hides(name, self.now))
    }

    /// Whether listing all entries is cheaper than drawing `count` of them one at a time.
    fn is_worth_listing(&self, count: usize) -> bool {
        count > self.count / 3 || (count > 1 && self.members.is_packed())
    }
}

fn with_repeats(
    reply: &mut Reply,
    rng: &mut SmallRng,
    members: &Live<impl Members>,
    count: usize,
    with_details: bool,
) {
    let all: Vec<_> =
        if members.is_worth_listing(count) { members.entries().collect() } else { Vec::new() };
    start_entries(reply, count, with_details);
    for _ in 0..count {
        let entry = if all.is_empty() {
            members.random_entry(rng)
        } else {
            Some(all[rng.random_range(0..all.len())])
        };
        let Some(entry) = entry.filter(|_| !reply.exceeds_limit()) else { return };
        write_entry(reply, entry, with_details);
    }
}

fn distinct(
    reply: &mut Reply,
    rng: &mut SmallRng,
    members: &Live<impl Members>,
    count: usize,
    with_details: bool,
) {
    if count >= members.count {
        write_entries(reply, members.count, with_details, members.entries());
    } else if members.is_worth_listing(count) {
        let mut all: Vec<_> = members.entries().collect();
        write_entries(
            reply,
            count,
            with_details,
            all.partial_shuffle(rng, count).0.iter().copied(),
        );
    } else {
        let mut seen = HashSet::default();
        let drawn = std::iter::from_fn(|| members.random_entry(rng))
            .filter(|(name, _)| seen.insert(Name::from(*name)));
        write_entries(reply, count, with_details, drawn.take(count));
    }
}
