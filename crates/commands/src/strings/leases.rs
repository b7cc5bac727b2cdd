//! Reading and filling a cache so that only one client fills a key, and never with a stale value.

use redoubt_datastructures::number::IntBuffer;
use redoubt_keyspace::{Deadline, Event, Token, Turn, Value, ValueType};

use super::TimeUnit;
use crate::block::{Block, BlockingOutcome, timeout_in_millis};
use crate::{Args, Context, Error, Outcome};

pub fn get(cx: &mut Context, mut args: Args) -> BlockingOutcome {
    let ([key, duration], now) = (args.take()?, cx.db.now());
    let end = TimeUnit::Millis.parse_positive(duration, now, "lease.get")?;
    let patience = args.eat("block").then(|| timeout_in_millis(args.bytes()?, now)).transpose()?;
    args.finish()?;

    cx.reply.array(2);
    if let Some(value) = cx.db.string(key)? {
        cx.reply.bulk("hit");
        cx.reply.element(value);
        return Ok(None);
    }
    match cx.db.lease(key, end) {
        Turn::Fill(token) => {
            cx.reply.bulk("fill");
            cx.reply.bulk(text_of(token));
            Ok(None)
        }
        Turn::Wait(end) => {
            cx.reply.bulk("wait");
            cx.reply.integer(end.remaining(now));
            Ok(patience.map(|deadline| Block {
                ends_with_key: true,
                retry_at: Some(end),
                ..Block::new(&[key], ValueType::String, deadline)
            }))
        }
    }
}

pub fn set(cx: &mut Context, mut args: Args) -> Outcome {
    let [key, token, value] = args.take()?;
    let unit = args.keyword().map(|option| TimeUnit::from_option(&option).ok_or(Error::Syntax));
    let deadline = match unit.transpose()? {
        Some(unit) => Some(unit.parse_positive(args.bytes()?, cx.db.now(), "lease.set")?),
        None => None,
    };
    args.finish()?;

    let stands = token_in(token).is_some_and(|token| cx.db.has_lease(key, token));
    cx.reply.flag(stands);
    if stands {
        cx.db.place(key).set(Value::string(value), deadline.into(), Event::Set);
        match deadline {
            Some(Deadline(at)) => {
                let mut digits = IntBuffer::new();
                cx.effects.record(&[b"SET", key, value, b"PXAT", digits.format(at).as_bytes()]);
            }
            None => cx.effects.record(&[b"SET", key, value]),
        }
    }
    Ok(())
}

fn text_of(token: Token) -> String {
    format!("{token:016x}")
}

fn token_in(text: &[u8]) -> Option<Token> {
    Token::from_str_radix(str::from_utf8(text).ok()?, 16).ok()
}
