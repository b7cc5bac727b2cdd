//! DUMP and RESTORE: a value as bytes that another server can take.

use redoubt_datastructures::number::IntBuffer;
use redoubt_keyspace::{Access, AccessPolicy, Event, Freeing};
use redoubt_persistence::rdb::payload::{self, Refusal};

use crate::strings::TimeUnit;
use crate::{Args, Context, Error, Outcome};

pub fn dump(cx: &mut Context, mut args: Args) -> Outcome {
    let compress = cx.db.settings().compress_dumps;
    match cx.db.get(args.bytes()?) {
        Some(entry) => cx.reply.bulk(payload::dump(entry.value(), compress)),
        None => cx.reply.null(),
    }
    Ok(())
}

#[derive(Default)]
struct Options {
    replaces: bool,
    is_absolute: bool,
    idle_seconds: Option<u64>,
    frequency: Option<u8>,
}

impl Options {
    fn read(mut args: Args) -> Result<Self, Error> {
        const BAD_IDLE_TIME: Error = Error::Invalid("Invalid IDLETIME value, must be >= 0");
        const BAD_FREQUENCY: Error = Error::Invalid("Invalid FREQ value, must be >= 0 and <= 255");
        let mut options = Self::default();
        while let Some(option) = args.keyword() {
            match &*option {
                b"replace" => options.replaces = true,
                b"absttl" => options.is_absolute = true,
                b"idletime" if options.frequency.is_none() => {
                    options.idle_seconds = Some(args.integer()?.try_into().or(Err(BAD_IDLE_TIME))?);
                }
                b"freq" if options.idle_seconds.is_none() => {
                    options.frequency = Some(args.integer()?.try_into().or(Err(BAD_FREQUENCY))?);
                }
                _ => return Err(Error::Syntax),
            }
        }
        Ok(options)
    }

    /// The access bits that were asked for, if they are of the kind that `policy` keeps.
    fn access(&self, policy: AccessPolicy, now: i64) -> Option<Access> {
        match policy {
            AccessPolicy::Recency => Some(Access::from_idle_seconds(self.idle_seconds?, now)),
            AccessPolicy::Frequency { .. } => Some(Access::from_frequency(self.frequency?, now)),
        }
    }
}

pub fn restore(cx: &mut Context, mut args: Args) -> Outcome {
    let [key, ttl, serialized] = args.take()?;
    let (options, settings, now) = (Options::read(args)?, *cx.db.settings(), cx.db.now());
    let expiry_time = cx.db.expiry_time();
    let place = cx.db.place(key);
    if place.exists() && !options.replaces {
        return Err(Error::coded("BUSYKEY Target key name already exists."));
    }
    let unit = if options.is_absolute { TimeUnit::UnixMillis } else { TimeUnit::Millis };
    let deadline = match crate::args::integer(ttl)? {
        ..0 => return Err(Error::Invalid("Invalid TTL value, must be >= 0")),
        0 => None,
        ttl => Some(unit.deadline(ttl, now).ok_or(Error::ExpireTime("restore"))?),
    };
    let mut text = Vec::new();
    let value = payload::restore(serialized, settings.limits, &mut text)?;
    cx.reply.ok();

    if deadline.is_some_and(|deadline| deadline.remaining(expiry_time) == 0) {
        if place.remove(Event::Del, settings.free_replaced) {
            let is_lazy = settings.free_replaced == Freeing::Lazily;
            let name = if is_lazy { "UNLINK" } else { "DEL" };
            cx.effects.record(&[name.as_bytes(), key]);
        }
        return Ok(());
    }
    place.restore(value, deadline, options.access(settings.access_policy, now));
    if let Some(deadline) = deadline.filter(|_| !options.is_absolute) {
        let mut digits = IntBuffer::new();
        let start = [b"RESTORE", key, digits.format(deadline.0).as_bytes(), serialized];
        cx.effects.record(&[&start, args.rest(), &[b"ABSTTL"]].concat());
    }
    Ok(())
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Self::Invalid(match refusal {
            Refusal::Footer => "DUMP payload version or checksum are wrong",
            Refusal::Contents => "Bad data format",
        })
    }
}
