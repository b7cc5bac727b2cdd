//! Asking a filter for items, and about itself.

use redoubt_keyspace::Bloom;

use super::NOT_FOUND;
use crate::{Args, Context, Error, Outcome};

pub fn exists(cx: &mut Context, mut args: Args) -> Outcome {
    let filter = cx.db.read::<Bloom>(args.bytes()?)?;
    for item in args.rest() {
        cx.reply.boolean(filter.is_some_and(|filter| filter.contains(item)));
    }
    Ok(())
}

pub fn mexists(cx: &mut Context, args: Args) -> Outcome {
    cx.reply.array(args.len() - 1);
    exists(cx, args)
}

pub fn card(cx: &mut Context, mut args: Args) -> Outcome {
    cx.reply.count(cx.db.read(args.bytes()?)?.map_or(0, Bloom::count) as usize);
    Ok(())
}

pub fn info(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, wanted) = (args.bytes()?, args.keyword());
    args.finish().or(Err(Error::Arity("bf.info")))?;
    let filter = cx.db.read::<Bloom>(key)?.ok_or(NOT_FOUND)?;
    let mut facts = vec![
        ("capacity", "Capacity", Some(filter.capacity() as usize)),
        ("size", "Size", Some(filter.memory_usage(0))),
        ("filters", "Number of filters", Some(filter.layers().len())),
        ("items", "Number of items inserted", Some(filter.count() as usize)),
        ("expansion", "Expansion rate", filter.expansion().map(usize::from)),
    ];
    facts.retain(|(word, ..)| wanted.as_deref().is_none_or(|wanted| wanted == word.as_bytes()));
    if facts.is_empty() {
        return Err(Error::Invalid("Invalid information value"));
    }
    let has_names = wanted.is_none() || cx.reply.is_resp3();
    if has_names {
        cx.reply.map(facts.len())
    } else {
        cx.reply.array(1)
    }
    for (_, name, value) in facts {
        if has_names {
            cx.reply.status(name);
        }
        match value {
            Some(number) => cx.reply.count(number),
            None => cx.reply.null(),
        }
    }
    Ok(())
}
