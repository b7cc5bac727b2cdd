//! Intersections, unions and differences of sets. A missing key is an empty set.

use redoubt_datastructures::element::Element;
use redoubt_keyspace::{Event, Limits, Set};

use super::membership::write_set;
use crate::{Args, Context, Error, Outcome};

type Operation = fn(Vec<Option<&Set>>, &Limits) -> Set;

/// The members of the smallest set that all the others have.
fn common(sets: Vec<Option<&Set>>) -> impl Iterator<Item = Element<'_>> {
    let mut sets: Vec<&Set> = sets.into_iter().collect::<Option<_>>().unwrap_or_default();
    sets.sort_by_key(|set| set.len());
    let candidates = sets.first().copied().into_iter().flat_map(Set::iter);
    candidates.filter(move |&member| sets[1..].iter().all(|set| set.contains(member)))
}

fn intersection(sets: Vec<Option<&Set>>, limits: &Limits) -> Set {
    Set::from_distinct(&common(sets).collect::<Vec<_>>(), limits)
}

fn set_of<'a>(members: impl Iterator<Item = Element<'a>>, limits: &Limits) -> Set {
    let mut set = Set::default();
    members.for_each(|member| _ = member.with_bytes(|member| set.insert(member, limits)));
    set
}

fn union(sets: Vec<Option<&Set>>, limits: &Limits) -> Set {
    set_of(sets.into_iter().flatten().flat_map(Set::iter), limits)
}

/// Either looks each member of the first set up in the others, or copies it and removes theirs,
/// whichever takes fewer steps.
fn difference(sets: Vec<Option<&Set>>, limits: &Limits) -> Set {
    let Some((Some(first), others)) = sets.split_first() else { return Set::default() };
    let others: Vec<&Set> = others.iter().copied().flatten().collect();
    let lookups = first.len().saturating_mul(1 + others.len()) / 2;
    if lookups <= first.len() + others.iter().map(|set| set.len()).sum::<usize>() {
        return set_of(
            first.iter().filter(|&member| !others.iter().any(|set| set.contains(member))),
            limits,
        );
    }
    let mut rest = set_of(first.iter(), limits);
    for member in others.into_iter().flat_map(Set::iter) {
        member.with_bytes(|member| rest.remove(member));
    }
    rest
}

fn list(cx: &mut Context, args: Args, operation: Operation) -> Outcome {
    let limits = cx.db.limits();
    write_set(cx.reply, &operation(cx.db.read_many(args.rest())?, &limits));
    Ok(())
}

fn store(cx: &mut Context, mut args: Args, operation: Operation, event: Event) -> Outcome {
    let (destination, limits) = (args.bytes()?, cx.db.limits());
    let result = operation(cx.db.read_many(args.rest())?, &limits);
    cx.reply.count(result.len());
    cx.db.place(destination).set_or_remove(result, event);
    Ok(())
}

pub fn sinter(cx: &mut Context, args: Args) -> Outcome {
    let members: Vec<_> = common(cx.db.read_many(args.rest())?).collect();
    cx.reply.set(members.len());
    members.into_iter().for_each(|member| cx.reply.element(member));
    Ok(())
}

pub fn sintercard(cx: &mut Context, mut args: Args) -> Outcome {
    let keys = args.count(1, Error::Invalid("numkeys should be greater than 0"))?;
    let keys = args
        .take_many(keys)
        .or(Err(Error::Invalid("Number of keys can't be greater than number of args")))?;
    let mut limit = 0;
    while args.eat("limit") {
        limit = args.count(0, Error::Invalid("LIMIT can't be negative"))?;
    }
    args.finish()?;
    cx.reply.count(
        common(cx.db.read_many(keys)?).take(if limit == 0 { usize::MAX } else { limit }).count(),
    );
    Ok(())
}

pub fn sinterstore(cx: &mut Context, args: Args) -> Outcome {
    store(cx, args, intersection, Event::SInterStore)
}

pub fn sunion(cx: &mut Context, args: Args) -> Outcome {
    list(cx, args, union)
}

pub fn sunionstore(cx: &mut Context, args: Args) -> Outcome {
    store(cx, args, union, Event::SUnionStore)
}

pub fn sdiff(cx: &mut Context, args: Args) -> Outcome {
    list(cx, args, difference)
}

pub fn sdiffstore(cx: &mut Context, args: Args) -> Outcome {
    store(cx, args, difference, Event::SDiffStore)
}
