//! Storing and reading the places of members, and how places and distances are written.

use redoubt_datastructures::geohash::Point;
use redoubt_keyspace::SortedSet;
use redoubt_protocol::Reply;

use crate::{Args, Context, Error, Keyword, Outcome, sorted_sets};

/// GEOADD is ZADD with computed scores, and that is also its effect.
pub fn geoadd(cx: &mut Context, mut args: Args) -> Outcome {
    let mut zadd = vec![b"ZADD", args.bytes()?];
    let (mut only_new, mut only_existing) = (false, false);
    while let Some(&option) = args.rest().first() {
        match &*Keyword::new(option) {
            b"nx" => only_new = true,
            b"xx" => only_existing = true,
            b"ch" => {}
            _ => break,
        }
        zadd.push(args.bytes()?);
    }
    if !args.len().is_multiple_of(3) || (only_new && only_existing) {
        return Err(Error::Syntax);
    }
    let mut scored = Vec::with_capacity(args.len() / 3);
    while !args.is_empty() {
        scored.push((read_point(&mut args)?.score().to_string(), args.bytes()?));
    }
    zadd.extend(scored.iter().flat_map(|(score, member)| [score.as_bytes(), member]));
    cx.run(sorted_sets::zadd, Args::new(&zadd, 1))
}

pub fn geopos(cx: &mut Context, args: Args) -> Outcome {
    describe_each(cx, args, write_point, Reply::null_array)
}

pub fn geohash(cx: &mut Context, args: Args) -> Outcome {
    describe_each(cx, args, |reply, point| reply.bulk(point.geohash()), Reply::null)
}

fn describe_each(
    cx: &mut Context,
    mut args: Args,
    found: fn(&mut Reply, Point),
    missing: fn(&mut Reply),
) -> Outcome {
    let set = cx.db.read::<SortedSet>(args.bytes()?)?;
    cx.reply.array(args.len());
    for member in args.rest() {
        match place_of(set, member) {
            Some(point) => found(cx.reply, point),
            None => missing(cx.reply),
        }
    }
    Ok(())
}

pub fn geodist(cx: &mut Context, mut args: Args) -> Outcome {
    let [key, from, to] = args.take()?;
    let unit = match args.rest() {
        [] => 1.0,
        [unit] => meters_in(unit)?,
        _ => return Err(Error::Syntax),
    };
    let set = cx.db.read::<SortedSet>(key)?;
    match place_of(set, from).zip(place_of(set, to)) {
        Some((from, to)) => write_distance(cx.reply, from.distance(to) / unit),
        None => cx.reply.null(),
    }
    Ok(())
}

pub(super) fn place_of(set: Option<&SortedSet>, member: &[u8]) -> Option<Point> {
    set?.score(member).map(Point::from_score)
}

pub(super) fn read_point(args: &mut Args) -> Result<Point, Error> {
    let (longitude, latitude) = (args.float()?, args.float()?);
    Point::new(longitude, latitude).ok_or_else(|| {
        Error::message(format_args!("invalid longitude,latitude pair {longitude:.6},{latitude:.6}"))
    })
}

pub(super) fn meters_in(unit: &[u8]) -> Result<f64, Error> {
    match &*Keyword::new(unit) {
        b"m" => Ok(1.0),
        b"km" => Ok(1000.0),
        b"ft" => Ok(0.3048),
        b"mi" => Ok(1609.34),
        _ => Err(Error::Invalid("unsupported unit provided. please use M, KM, FT, MI")),
    }
}

/// Degrees have up to 17 decimals, unlike other doubles.
pub(super) fn write_point(reply: &mut Reply, point: Point) {
    reply.array(2);
    for degrees in [point.longitude, point.latitude] {
        let text = format!("{degrees:.17}");
        reply.double_text(text.trim_end_matches('0').trim_end_matches('.').as_bytes());
    }
}

/// A distance is a string with four decimals in either protocol.
pub(super) fn write_distance(reply: &mut Reply, distance: f64) {
    let scaled = (distance * 10_000.0).round_ties_even() as u64;
    reply.bulk(format!("{}.{:04}", scaled / 10_000, scaled % 10_000));
}
