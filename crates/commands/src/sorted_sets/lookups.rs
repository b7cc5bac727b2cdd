//! Reading members by name, by chance and by cursor.

use redoubt_datastructures::number::FloatBuffer;
use redoubt_keyspace::SortedSet;
use redoubt_protocol::Reply;

use crate::collections::{random_entries, scan};
use crate::scan::Scanned;
use crate::{Args, Context, Error, Outcome};

pub fn zcard(cx: &mut Context, mut args: Args) -> Outcome {
    cx.reply.count(cx.db.read(args.bytes()?)?.map_or(0, SortedSet::len));
    Ok(())
}

fn write_score(reply: &mut Reply, set: Option<&SortedSet>, member: &[u8]) {
    match set.and_then(|set| set.score(member)) {
        Some(score) => reply.double(score),
        None => reply.null(),
    }
}

pub fn zscore(cx: &mut Context, mut args: Args) -> Outcome {
    write_score(cx.reply, cx.db.read(args.bytes()?)?, args.bytes()?);
    Ok(())
}

pub fn zmscore(cx: &mut Context, mut args: Args) -> Outcome {
    let set = cx.db.read(args.bytes()?)?;
    cx.reply.array(args.len());
    args.rest().iter().for_each(|member| write_score(cx.reply, set, member));
    Ok(())
}

pub fn zrank(cx: &mut Context, args: Args) -> Outcome {
    rank(cx, args, false, "zrank")
}

pub fn zrevrank(cx: &mut Context, args: Args) -> Outcome {
    rank(cx, args, true, "zrevrank")
}

fn rank(cx: &mut Context, mut args: Args, is_reversed: bool, name: &'static str) -> Outcome {
    let [key, member] = args.take()?;
    if args.len() > 1 {
        return Err(Error::Arity(name));
    }
    let with_score = args.eat("withscore");
    args.finish()?;
    let found = cx.db.read::<SortedSet>(key)?.and_then(|set| {
        let (rank, score) = set.rank(member)?;
        Some((if is_reversed { set.len() - 1 - rank } else { rank }, score))
    });
    match (found, with_score) {
        (None, false) => cx.reply.null(),
        (None, true) => cx.reply.null_array(),
        (Some((rank, _)), false) => cx.reply.count(rank),
        (Some((rank, score)), true) => {
            cx.reply.array(2);
            cx.reply.count(rank);
            cx.reply.double(score);
        }
    }
    Ok(())
}

pub fn zrandmember(cx: &mut Context, args: Args) -> Outcome {
    random_entries::<SortedSet>(cx, args, Some("withscores"))
}

pub fn zscan(cx: &mut Context, args: Args) -> Outcome {
    scan::<SortedSet>(cx, args, Scanned::Members, Some(write_scanned_score))
}

/// A string in both protocols. For a skiplist, ZSCAN alone among commands prints 17 digits.
fn write_scanned_score(reply: &mut Reply, set: &SortedSet, score: f64) {
    if set.as_listpack().is_some()
        || score.is_infinite()
        || (score.fract() == 0.0 && score.abs() < 1e17)
    {
        reply.bulk(FloatBuffer::new().format(score));
    } else {
        reply.bulk(seventeen_digits(score));
    }
}

/// A finite number as C's `%.17g` prints it, unless it is an integer of up to 17 digits.
fn seventeen_digits(number: f64) -> String {
    let trim = |text: &str| text.trim_end_matches('0').trim_end_matches('.').to_owned();
    let scientific = format!("{number:.16e}");
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or_default();
    match exponent.parse::<i32>().unwrap_or_default() {
        exponent @ -4..16 => trim(&format!("{number:.*}", (16 - exponent) as usize)),
        exponent => format!("{}e{exponent:+03}", trim(mantissa)),
    }
}
