//! Finding the members inside an area.

use redoubt_datastructures::element::Element;
use redoubt_datastructures::geohash::{Area, Point};
use redoubt_keyspace::collections::ScoreRange;
use redoubt_keyspace::{Event, SortedSet};
use redoubt_protocol::Reply;

use super::places::{write_distance, write_point};
use super::query::{Form, Query};
use crate::{Args, Context, Outcome};

struct Found<'a> {
    member: Element<'a>,
    score: f64,
    /// In the query's unit.
    distance: f64,
}

pub fn geosearch(cx: &mut Context, args: Args) -> Outcome {
    search(cx, args, Form::Search)
}

pub fn geosearchstore(cx: &mut Context, mut args: Args) -> Outcome {
    args.bytes()?;
    search(cx, args, Form::SearchStore)
}

pub fn georadius(cx: &mut Context, args: Args) -> Outcome {
    search(cx, args, Form::Radius { by_member: false, may_store: true })
}

pub fn georadius_ro(cx: &mut Context, args: Args) -> Outcome {
    search(cx, args, Form::Radius { by_member: false, may_store: false })
}

pub fn georadiusbymember(cx: &mut Context, args: Args) -> Outcome {
    search(cx, args, Form::Radius { by_member: true, may_store: true })
}

pub fn georadiusbymember_ro(cx: &mut Context, args: Args) -> Outcome {
    search(cx, args, Form::Radius { by_member: true, may_store: false })
}

fn search(cx: &mut Context, mut args: Args, form: Form) -> Outcome {
    let limits = cx.db.limits();
    let set = cx.db.read::<SortedSet>(args.bytes()?)?;
    let query = Query::read(form, set, args)?;
    let found = set.zip(query.area()).map_or_else(Vec::new, |(set, area)| find(set, &area, &query));
    let Some(destination) = query.destination else {
        cx.reply.array(found.len());
        found.iter().for_each(|found| write_member(cx.reply, found, &query));
        return Ok(());
    };
    let score = |found: &Found| if query.stores_distance { found.distance } else { found.score };
    let members: Vec<_> = found.iter().map(|found| (found.member, score(found))).collect();
    let result = SortedSet::from_distinct(&members, &limits);
    let event =
        if form == Form::SearchStore { Event::GeoSearchStore } else { Event::GeoRadiusStore };
    cx.reply.count(result.len());
    cx.db.place(destination).set_or_remove(result, event);
    Ok(())
}

fn find<'a>(set: &'a SortedSet, area: &Area, query: &Query) -> Vec<Found<'a>> {
    let count = query.count.unwrap_or(usize::MAX);
    let candidates = area.score_ranges().into_iter().flat_map(|scores| {
        let (min, max) = (scores.start as f64, scores.end as f64);
        let scores = ScoreRange { min, excludes_min: false, max, excludes_max: true };
        set.range(set.ranks_by_score(&scores), false)
    });
    let inside = candidates.filter_map(|(member, score)| {
        let distance = area.distance_within(Point::from_score(score))? / query.unit;
        Some(Found { member, score, distance })
    });
    let mut found: Vec<_> = inside.take(if query.takes_any { count } else { usize::MAX }).collect();

    let wants_nearest = query.count.is_some() && !query.takes_any;
    if let Some(is_descending) = query.is_descending.or(wants_nearest.then_some(false)) {
        let order = |a: &Found, b: &Found| {
            let order = a.distance.total_cmp(&b.distance);
            if is_descending { order.reverse() } else { order }
        };
        if count < found.len() {
            // Members at the same distance are told apart, so that every replica keeps the same.
            let name = |found: &Found| found.member.to_vec();
            found.select_nth_unstable_by(count, |a, b| {
                order(a, b).then_with(|| name(a).cmp(&name(b)))
            });
            found.truncate(count);
        }
        found.sort_by(order);
    }
    found
}

fn write_member(reply: &mut Reply, found: &Found, query: &Query) {
    if query.details() > 0 {
        reply.array(1 + query.details());
    }
    reply.element(found.member);
    if query.with_distance {
        write_distance(reply, found.distance);
    }
    if query.with_hash {
        reply.integer(found.score as i64);
    }
    if query.with_place {
        write_point(reply, Point::from_score(found.score));
    }
}
