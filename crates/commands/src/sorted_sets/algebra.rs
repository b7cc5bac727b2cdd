//! Intersections, unions and differences of sorted sets.
//!
//! A plain set counts as a sorted set whose scores are all 1, and a missing key as an empty one.
//! Scores are combined from the smallest input to the largest, which fixes how sums are rounded.

use std::cmp::Ordering;

use foldhash::{HashMap, HashMapExt};
use redoubt_datastructures::element::Element;
use redoubt_datastructures::number::parse_f64;
use redoubt_keyspace::{Db, Event, Set, SortedSet, ValueRef};

use crate::collections::{Name, write_entries};
use crate::{Args, Context, Error, Outcome};

type Entry<'a> = (Element<'a>, f64);

#[derive(Clone, Copy, Eq, PartialEq)]
enum Operation {
    Intersection,
    Union,
    Difference,
}

/// What becomes of the result, which decides the options that a command takes.
#[derive(Clone, Copy, Eq, PartialEq)]
enum Use {
    Listed,
    Stored,
    Counted,
}

/// One key, which holds at most one of the two types.
struct Input<'a> {
    sorted: Option<&'a SortedSet>,
    plain: Option<&'a Set>,
    weight: f64,
}

impl<'a> Input<'a> {
    fn new(value: Option<ValueRef<'a>>) -> Result<Self, Error> {
        let (sorted, plain) = match value {
            None => (None, None),
            Some(ValueRef::SortedSet(set)) => (Some(set), None),
            Some(ValueRef::Set(set)) => (None, Some(set)),
            Some(_) => return Err(Error::WrongType),
        };
        Ok(Self { sorted, plain, weight: 1.0 })
    }

    fn len(&self) -> usize {
        self.sorted.map_or(0, SortedSet::len) + self.plain.map_or(0, Set::len)
    }

    /// The members with their weighted scores, in which infinity times zero is zero.
    fn entries(&self) -> impl Iterator<Item = Entry<'a>> {
        let plain = self.plain.into_iter().flat_map(Set::iter).map(|member| (member, 1.0));
        let all = self.sorted.into_iter().flat_map(SortedSet::iter).chain(plain);
        all.map(|(member, score)| (member, or_zero(score * self.weight)))
    }

    fn score(&self, member: Element<'_>) -> Option<f64> {
        match self.sorted {
            Some(set) => member.with_bytes(|member| set.score(member)),
            None => self.plain?.contains(member).then_some(1.0),
        }
    }
}

fn or_zero(score: f64) -> f64 {
    if score.is_nan() { 0.0 } else { score }
}

fn sum(total: f64, score: f64) -> f64 {
    or_zero(total + score)
}

struct Request<'a> {
    inputs: Vec<Input<'a>>,
    aggregate: fn(f64, f64) -> f64,
    with_scores: bool,
    limit: usize,
}

impl<'a> Request<'a> {
    /// Reads `numkeys key [key ...] [option ...]`, and looks the keys up.
    fn read(
        db: &'a mut Db,
        mut args: Args,
        name: &str,
        operation: Operation,
        usage: Use,
    ) -> Result<Self, Error> {
        let Ok(keys @ 1..) = usize::try_from(args.integer()?) else {
            return Err(Error::message(format_args!(
                "at least 1 input key is needed for '{name}' command"
            )));
        };
        let values = db
            .get_many(args.take_many(keys)?)
            .into_iter()
            .map(|entry| entry.map(|entry| entry.value()));
        let inputs = values.map(Input::new).collect::<Result<_, _>>()?;
        let mut request = Self { inputs, aggregate: sum, with_scores: false, limit: 0 };
        let combines_scores = operation != Operation::Difference && usage != Use::Counted;
        while let Some(option) = args.keyword() {
            match &*option {
                b"weights" if combines_scores => {
                    for (input, weight) in request.inputs.iter_mut().zip(args.take_many(keys)?) {
                        input.weight = parse_f64(weight)
                            .ok_or(Error::Invalid("weight value is not a float"))?;
                    }
                }
                b"aggregate" if combines_scores => {
                    request.aggregate = match args.keyword().as_deref() {
                        Some(b"sum") => sum,
                        Some(b"min") => |least, score| if score < least { score } else { least },
                        Some(b"max") => |most, score| if score > most { score } else { most },
                        _ => return Err(Error::Syntax),
                    };
                }
                b"withscores" if usage == Use::Listed => request.with_scores = true,
                b"limit" if usage == Use::Counted => {
                    request.limit = args.count(0, Error::Invalid("LIMIT can't be negative"))?
                }
                _ => return Err(Error::Syntax),
            }
        }
        if operation != Operation::Difference {
            request.inputs.sort_by_key(Input::len);
        }
        Ok(request)
    }

    fn intersection(&self) -> impl Iterator<Item = Entry<'a>> {
        self.inputs[0].entries().filter_map(|(member, score)| {
            let combine = |total, input: &Input| {
                Some((self.aggregate)(total, input.score(member)? * input.weight))
            };
            Some((member, self.inputs[1..].iter().try_fold(score, combine)?))
        })
    }

    fn union(&self) -> Vec<Entry<'a>> {
        let mut totals = HashMap::with_capacity(self.inputs.last().map_or(0, Input::len));
        for (member, score) in self.inputs.iter().flat_map(Input::entries) {
            totals
                .entry(Name::from(member))
                .and_modify(|total| *total = (self.aggregate)(*total, score))
                .or_insert(score);
        }
        totals.into_iter().map(|(name, score)| (name.into(), score)).collect()
    }

    /// Either looks each member of the first input up in the others, or copies it and removes
    /// theirs, whichever takes fewer steps.
    fn difference(&self) -> Vec<Entry<'a>> {
        let (first, others) = (&self.inputs[0], &self.inputs[1..]);
        if first.len().saturating_mul(self.inputs.len()) / 2
            <= self.inputs.iter().map(Input::len).sum()
        {
            return first
                .entries()
                .filter(|&(member, _)| others.iter().all(|other| other.score(member).is_none()))
                .collect();
        }
        let mut rest: HashMap<Name, f64> =
            first.entries().map(|(member, score)| (member.into(), score)).collect();
        for (member, _) in others.iter().flat_map(Input::entries) {
            rest.remove(&member.into());
        }
        rest.into_iter().map(|(name, score)| (name.into(), score)).collect()
    }

    /// The result, from the lowest member.
    fn result(&self, operation: Operation) -> Vec<Entry<'a>> {
        let mut entries = match operation {
            Operation::Intersection => self.intersection().collect(),
            Operation::Union => self.union(),
            Operation::Difference => self.difference(),
        };
        entries.sort_unstable_by(|(a, a_score), (b, b_score)| {
            let by_name = || a.with_bytes(|a| b.with_bytes(|b| a.cmp(b)));
            a_score.partial_cmp(b_score).unwrap_or(Ordering::Equal).then_with(by_name)
        });
        entries
    }
}

fn list(cx: &mut Context, args: Args, name: &str, operation: Operation) -> Outcome {
    let request = Request::read(&mut cx.db, args, name, operation, Use::Listed)?;
    let entries = request.result(operation);
    write_entries(cx.reply, entries.len(), request.with_scores, entries.into_iter());
    Ok(())
}

fn store(cx: &mut Context, mut args: Args, operation: Operation, event: Event) -> Outcome {
    let (destination, limits) = (args.bytes()?, cx.db.limits());
    let entries =
        Request::read(&mut cx.db, args, event.name(), operation, Use::Stored)?.result(operation);
    let result = SortedSet::from_distinct(&entries, &limits);
    cx.reply.count(result.len());
    cx.db.place(destination).set_or_remove(result, event);
    Ok(())
}

pub fn zinter(cx: &mut Context, args: Args) -> Outcome {
    list(cx, args, "zinter", Operation::Intersection)
}

pub fn zintercard(cx: &mut Context, args: Args) -> Outcome {
    let request =
        Request::read(&mut cx.db, args, "zintercard", Operation::Intersection, Use::Counted)?;
    cx.reply.count(
        request
            .intersection()
            .take(if request.limit == 0 { usize::MAX } else { request.limit })
            .count(),
    );
    Ok(())
}

pub fn zinterstore(cx: &mut Context, args: Args) -> Outcome {
    store(cx, args, Operation::Intersection, Event::ZInterStore)
}

pub fn zunion(cx: &mut Context, args: Args) -> Outcome {
    list(cx, args, "zunion", Operation::Union)
}

pub fn zunionstore(cx: &mut Context, args: Args) -> Outcome {
    store(cx, args, Operation::Union, Event::ZUnionStore)
}

pub fn zdiff(cx: &mut Context, args: Args) -> Outcome {
    list(cx, args, "zdiff", Operation::Difference)
}

pub fn zdiffstore(cx: &mut Context, args: Args) -> Outcome {
    store(cx, args, Operation::Difference, Event::ZDiffStore)
}
