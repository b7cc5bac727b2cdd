//! Setting, clearing and reading the deadlines of fields, alone or along with their values.

use redoubt_keyspace::{Deadline, Event, Hash};
use redoubt_protocol::Reply;

use super::field_args::{BAD_COUNT, Fate, NO_FIELDS, Unit, fields};
use crate::{Args, Context, Error, Outcome};

const NO_FIELD: i64 = -2;
const NO_DEADLINE: i64 = -1;

impl Fate {
    fn event(self) -> Event {
        match self {
            Self::Expire(_) => Event::HExpire,
            Self::Persist => Event::HPersist,
            Self::Delete => Event::HDel,
        }
    }

    fn apply(self, hash: &mut Hash, field: &[u8]) {
        match self {
            Self::Expire(deadline) => hash.set_deadline(field, Some(deadline)),
            Self::Persist => hash.set_deadline(field, None),
            Self::Delete => _ = hash.remove(field),
        }
    }
}

/// Reads the key, whose type is checked before any other argument is.
fn key<'a>(cx: &Context, args: &mut Args<'a>) -> Result<&'a [u8], Error> {
    let key = args.bytes()?;
    cx.db.inspect(key).map(|entry| entry.get::<Hash>()).transpose()?;
    Ok(key)
}

/// Answers with an array. `judge` writes the item for a field, given the hash if that has the
/// field, and tells whether `fate` befalls it.
fn change_fields(
    cx: &mut Context,
    key: &[u8],
    fields: &[&[u8]],
    fate: Fate,
    judge: impl Fn(&mut Reply, Option<&Hash>, &[u8]) -> bool,
) -> Outcome {
    cx.db.expire_fields(key, fields.iter().copied());
    let (mut hash, mut changed) = (cx.db.edit::<Hash>(key, fate.event())?, Vec::new());
    cx.reply.array(fields.len());
    for &field in fields {
        if cx.reply.exceeds_limit() {
            break;
        }
        let holder = hash.as_deref().filter(|hash| hash.get(field).is_some());
        if judge(cx.reply, holder, field)
            && let Some(hash) = &mut hash
        {
            fate.apply(hash, field);
            changed.push(field);
        }
    }
    hash.iter_mut().for_each(|hash| hash.changed(changed.len()));
    fate.record(cx.effects, key, &changed);
    Ok(())
}

pub fn hexpire(cx: &mut Context, args: Args) -> Outcome {
    expire(cx, args, Unit::SECONDS, "hexpire")
}

pub fn hpexpire(cx: &mut Context, args: Args) -> Outcome {
    expire(cx, args, Unit::MILLIS, "hpexpire")
}

pub fn hexpireat(cx: &mut Context, args: Args) -> Outcome {
    expire(cx, args, Unit::UNIX_SECONDS, "hexpireat")
}

pub fn hpexpireat(cx: &mut Context, args: Args) -> Outcome {
    expire(cx, args, Unit::UNIX_MILLIS, "hpexpireat")
}

fn expire(cx: &mut Context, mut args: Args, unit: Unit, name: &'static str) -> Outcome {
    let (key, new) = (key(cx, &mut args)?, unit.parse(&mut args, cx.db.now(), name)?);
    let condition = ["nx", "xx", "gt", "lt"].into_iter().find(|word| args.eat(word));
    let allows = |old: Option<Deadline>| match condition {
        Some("nx") => old.is_none(),
        Some("xx") => old.is_some(),
        Some("gt") => old.is_some_and(|old| new > old),
        Some(_) => old.is_none_or(|old| new < old),
        None => true,
    };
    let fields = fields(args, Error::Invalid("Parameter `numFields` should be greater than 0"))?;
    let fate = Fate::at(new, cx.db.field_time());
    change_fields(cx, key, fields, fate, |reply, hash, field| {
        let code = match hash {
            None => NO_FIELD,
            Some(hash) if !allows(hash.deadline(field)) => 0,
            Some(_) => 1 + i64::from(fate == Fate::Delete),
        };
        reply.integer(code);
        code > 0
    })
}

pub fn hpersist(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, fields) = (key(cx, &mut args)?, fields(args, BAD_COUNT)?);
    change_fields(cx, key, fields, Fate::Persist, |reply, hash, field| {
        let code = hash.map_or(NO_FIELD, |hash| hash.deadline(field).map_or(NO_DEADLINE, |_| 1));
        reply.integer(code);
        code > 0
    })
}

pub fn httl(cx: &mut Context, args: Args) -> Outcome {
    tell(cx, args, Unit::SECONDS)
}

pub fn hpttl(cx: &mut Context, args: Args) -> Outcome {
    tell(cx, args, Unit::MILLIS)
}

pub fn hexpiretime(cx: &mut Context, args: Args) -> Outcome {
    tell(cx, args, Unit::UNIX_SECONDS)
}

pub fn hpexpiretime(cx: &mut Context, args: Args) -> Outcome {
    tell(cx, args, Unit::UNIX_MILLIS)
}

fn tell(cx: &mut Context, mut args: Args, unit: Unit) -> Outcome {
    let (now, field_time) = (cx.db.now(), cx.db.field_time());
    let (hash, fields) = (cx.db.read::<Hash>(args.bytes()?)?, fields(args, BAD_COUNT)?);
    cx.reply.array(fields.len());
    for field in fields {
        cx.reply.integer(match hash.filter(|hash| hash.get_live(field, field_time).is_some()) {
            None => NO_FIELD,
            Some(hash) => hash.deadline(field).map_or(NO_DEADLINE, |at| unit.express(at, now)),
        });
    }
    Ok(())
}

pub fn hgetdel(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, fields) = (key(cx, &mut args)?, fields(args, BAD_COUNT)?);
    get_and(cx, key, fields, Some(Fate::Delete))
}

pub fn hgetex(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, mut time) = (key(cx, &mut args)?, args);
    let unit = time.keyword().and_then(|option| Unit::of_option(&option));
    let persists = args.eat("persist");
    args.take_many(if unit.is_some() { 2 } else { 0 }).or(Err(NO_FIELDS))?;
    let deadline = unit.map(|unit| unit.parse(&mut time, cx.db.now(), "hgetex")).transpose()?;
    if args.len() < 2 {
        return Err(Error::Arity("hgetex"));
    }
    let fields = fields(args, BAD_COUNT)?;
    let fate = deadline.map(|deadline| Fate::at(deadline, cx.db.field_time()));
    get_and(cx, key, fields, fate.or(persists.then_some(Fate::Persist)))
}

fn get_and(cx: &mut Context, key: &[u8], fields: &[&[u8]], fate: Option<Fate>) -> Outcome {
    change_fields(cx, key, fields, fate.unwrap_or(Fate::Persist), |reply, hash, field| {
        reply.element_or_null(hash.and_then(|hash| hash.get(field)));
        hash.zip(fate)
            .is_some_and(|(hash, fate)| fate != Fate::Persist || hash.deadline(field).is_some())
    })
}

/// The options of HSETEX.
#[derive(Default)]
struct SetOptions {
    /// FXX or FNX: whether all the fields must exist, or none.
    must_exist: Option<bool>,
    deadline: Option<Deadline>,
    keeps_deadlines: bool,
}

impl SetOptions {
    /// Reads up to the first field.
    fn parse(args: &mut Args, now: i64) -> Result<Self, Error> {
        const ARITY: Error = Error::Arity("hsetex");
        const BAD_PAIRS: Error = Error::Invalid("invalid number of fields");
        const TWO_TIMES: Error =
            Error::Invalid("Only one of EX, PX, EXAT, PXAT or KEEPTTL arguments can be specified");
        let mut options = Self::default();
        loop {
            let option = args.keyword().ok_or(ARITY)?;
            let has_time = options.deadline.is_some() || options.keeps_deadlines;
            match (&*option, Unit::of_option(&option)) {
                (b"fields", _) if args.len() < 3 => return Err(ARITY),
                (b"fields", _) => {
                    let count = args.count(1, BAD_PAIRS)?;
                    if count > i32::MAX as usize {
                        return Err(BAD_PAIRS);
                    }
                    return if 2 * count == args.len() { Ok(options) } else { Err(ARITY) };
                }
                (b"fxx" | b"fnx", _) if options.must_exist.is_some() => {
                    return Err(Error::Invalid(
                        "Only one of FXX or FNX arguments can be specified",
                    ));
                }
                (word @ (b"fxx" | b"fnx"), _) => options.must_exist = Some(word == b"fxx"),
                (b"keepttl", _) | (_, Some(_)) if has_time => return Err(TWO_TIMES),
                (b"keepttl", _) => options.keeps_deadlines = true,
                (_, Some(_)) if args.is_empty() => {
                    return Err(Error::Invalid("missing expire time"));
                }
                (_, Some(unit)) => options.deadline = Some(unit.parse(args, now, "hsetex")?),
                _ => return Err(Error::echoing("unknown argument: ", option.sent, "")),
            }
        }
    }
}

pub fn hsetex(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, options) = (args.bytes()?, SetOptions::parse(&mut args, cx.db.now())?);
    let (pairs, limits) = (args.pairs().unwrap_or_default(), cx.db.limits());
    let fields: Vec<_> = pairs.iter().map(|&[field, _]| field).collect();
    let fate = options.deadline.map(|deadline| Fate::at(deadline, cx.db.field_time()));
    cx.db.expire_fields(key, fields.iter().copied());
    let mut hash = cx.db.edit_or_create::<Hash>(key, Event::HSet)?;
    let differs = |wanted| fields.iter().any(|field| hash.get(field).is_some() != wanted);
    if options.must_exist.is_some_and(differs) {
        cx.reply.flag(false);
        return Ok(());
    }
    hash.expect(pairs.len(), &limits);
    let store = if options.keeps_deadlines { Hash::update } else { Hash::insert };
    for [field, value] in pairs {
        store(&mut hash, field, value, &limits);
        fate.inspect(|fate| fate.apply(&mut hash, field));
    }
    hash.changed(pairs.len());
    if let Some(fate) = fate {
        hash.record_also(fate.event());
        if fate != Fate::Delete && cx.effects.is_enabled() {
            cx.effects.record(&[&[b"HSET", key], args.rest()].concat());
        }
        fate.record(cx.effects, key, &fields);
    }
    cx.reply.flag(true);
    Ok(())
}
