//! The arguments of LMPOP and ZMPOP.

use crate::{Args, Error};

/// `numkeys key [key ...] END [COUNT count]`.
pub struct MultiPop<'a, End> {
    pub keys: &'a [&'a [u8]],
    pub end: End,
    pub count: usize,
}

impl<'a, End> MultiPop<'a, End> {
    pub fn parse(
        mut args: Args<'a>,
        parse_end: fn(&mut Args) -> Result<End, Error>,
    ) -> Result<Self, Error> {
        let keys = args.count(1, Error::Invalid("numkeys should be greater than 0"))?;
        let (keys, end) = (args.take_many(keys)?, parse_end(&mut args)?);
        let count = if args.eat("count") {
            args.count(1, Error::Invalid("count should be greater than 0"))?
        } else {
            1
        };
        args.finish()?;
        Ok(Self { keys, end, count })
    }
}
