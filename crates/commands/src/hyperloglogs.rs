//! Commands on HyperLogLogs, which are strings of a certain form.

use rand::RngExt;
use redoubt_datastructures::Corrupt;
use redoubt_datastructures::element::Element;
use redoubt_datastructures::hyperloglog::{self, HyperLogLog, Run, Union};
use redoubt_keyspace::{Edit, EntryRef, Event, Place};

use crate::table::rows::*;
use crate::{Args, Context, Error, Keyword, Outcome};

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let write = F::WRITE | F::DENYOOM;
    vec![
        row("pfadd", -2, pfadd).flags(write | F::FAST).key(K::RW | K::INSERT)
            .docs("2.8.9", "key [element [element ...]]", "Count elements in a HyperLogLog."),
        row("pfcount", -2, pfcount).flags(F::READONLY | F::MAY_REPLICATE).keys(KeySpec::from(1, K::RW | K::ACCESS))
            .docs("2.8.9", "key [key ...]", "Estimate how many distinct elements some HyperLogLogs have seen."),
        row("pfmerge", -2, pfmerge).flags(write).key(K::RW | K::ACCESS | K::INSERT).keys(KeySpec::from(2, K::RO | K::ACCESS))
            .docs("2.8.9", "destkey [sourcekey [sourcekey ...]]", "Add to a HyperLogLog all that others have seen."),
        row("pfdebug", 3, pfdebug).flags(write | F::ADMIN).keys(KeySpec::at(2, K::RW | K::ACCESS))
            .docs("2.8.9", "<GETREG | DECODE | ENCODING | TODENSE> key", "Look inside a HyperLogLog."),
        row("pfselftest", 1, pfselftest).flags(F::ADMIN)
            .docs("2.8.9", "", "Check that HyperLogLogs count correctly."),
    ]
}

fn damaged(_: Corrupt) -> Error {
    Error::DamagedHyperLogLog
}

fn view(entry: EntryRef<'_>) -> Result<HyperLogLog<&[u8]>, Error> {
    match entry.string()? {
        Element::Bytes(bytes) => HyperLogLog::new(bytes),
        Element::Int(_) => None,
    }
    .ok_or(Error::NotHyperLogLog)
}

/// Opens the key's string, which is an empty HyperLogLog if there was none.
fn open(place: Place<'_>, event: Event) -> Result<Edit<'_, Vec<u8>>, Error> {
    place.get().map(view).transpose()?;
    let mut string = place.edit_string(event)?;
    if string.is_new() {
        *string = hyperloglog::empty();
    }
    Ok(string)
}

fn edit(string: &mut Vec<u8>) -> Result<HyperLogLog<&mut Vec<u8>>, Error> {
    HyperLogLog::edit(string).ok_or(Error::NotHyperLogLog)
}

fn pfadd(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, max_sparse) = (args.bytes()?, cx.db.limits().hll_sparse_max_bytes);
    let mut string = open(cx.db.place(key), Event::PfAdd)?;
    let mut changes = usize::from(string.is_new());
    let mut log = edit(&mut string)?;
    if changes > 0 {
        log.forget_count();
    }
    let failed = args.rest().iter().position(|element| {
        log.add(element, max_sparse).map(|has_changed| changes += usize::from(has_changed)).is_err()
    });
    string.changed(changes);
    if let Some(failed) = failed {
        if changes > 0 {
            cx.effects.record(&args.all()[..2 + failed]);
        }
        return Err(Error::DamagedHyperLogLog);
    }
    cx.reply.flag(changes > 0);
    Ok(())
}

/// The union of the keys, and whether any of them is dense.
fn unite(cx: &mut Context, keys: &[&[u8]]) -> Result<(Union, bool), Error> {
    let (mut union, mut is_dense) = (Union::default(), false);
    for key in keys {
        if let Some(log) = cx.db.get(key).map(view).transpose()? {
            union.include(log).map_err(damaged)?;
            is_dense |= log.is_dense();
        }
    }
    Ok((union, is_dense))
}

fn pfcount(cx: &mut Context, args: Args) -> Outcome {
    let count = match args.rest() {
        [key] => count_and_cache(cx, key)?,
        keys => unite(cx, keys)?.0.count(),
    };
    cx.reply.integer(count as i64);
    Ok(())
}

fn count_and_cache(cx: &mut Context, key: &[u8]) -> Result<u64, Error> {
    let Some(log) = cx.db.get(key).map(view).transpose()? else { return Ok(0) };
    if let Some(count) = log.cached_count() {
        return Ok(count);
    }
    let count = log.count().map_err(damaged)?;
    let db = cx.db.index();
    edit(&mut *open(cx.db.keyspace().place(db, key), Event::Unannounced)?)?.cache_count(count);
    Ok(count)
}

fn pfmerge(cx: &mut Context, args: Args) -> Outcome {
    let (union, is_dense) = unite(cx, args.rest())?;
    let max_sparse = cx.db.limits().hll_sparse_max_bytes;
    let mut string = open(cx.db.place(args.rest()[0]), Event::PfAdd)?;
    let mut log = edit(&mut string)?;
    if is_dense {
        log.make_dense().map_err(damaged)?;
    }
    log.absorb(&union, max_sparse).map_err(damaged)?;
    cx.reply.ok();
    Ok(())
}

fn pfdebug(cx: &mut Context, mut args: Args) -> Outcome {
    let [subcommand, key] = args.take()?;
    let place = cx.db.place(key);
    let log = view(place.get().ok_or(Error::Invalid("The specified key does not exist"))?)?;
    match &*Keyword::new(subcommand) {
        b"encoding" => cx.reply.status(if log.is_dense() { "dense" } else { "sparse" }),
        b"decode" => {
            let runs = log.runs().ok_or(Error::Invalid("HLL encoding is not sparse"))?;
            cx.reply.bulk(runs.map(describe).collect::<Vec<_>>().join(" "));
        }
        subcommand @ (b"getreg" | b"todense") => {
            let (mut union, was_sparse) = (Union::default(), !log.is_dense());
            union.include(log).map_err(damaged)?;
            if was_sparse {
                edit(&mut *open(place, Event::Unannounced)?)?.make_dense().map_err(damaged)?;
            }
            if subcommand == b"todense" {
                cx.reply.flag(was_sparse);
            } else {
                cx.reply.array(hyperloglog::REGISTERS);
                union.registers().iter().for_each(|&value| cx.reply.integer(value.into()));
            }
        }
        _ => return Err(Error::echoing("Unknown PFDEBUG subcommand '", subcommand, "'")),
    }
    Ok(())
}

fn describe(run: Run) -> String {
    match run {
        Run { value: 0, len } => format!("{}:{len}", if run.is_long() { 'Z' } else { 'z' }),
        Run { value, len } => format!("v:{value},{len}"),
    }
}

fn pfselftest(cx: &mut Context, _: Args) -> Outcome {
    hyperloglog::self_test(cx.rng.random(), 100_000)
        .map_err(|fault| Error::coded(format!("TESTFAILED {fault}")))?;
    cx.reply.ok();
    Ok(())
}
