//! What a data command works with.

use rand::rngs::SmallRng;
use redoubt_keyspace::{Db, Layout};
use redoubt_protocol::Reply;

use crate::{Args, Effects, Error, Outcome};

/// The data, the reply and the effects of a command, whoever sent it.
pub struct Context<'a> {
    /// The selected database. SELECT changes it.
    pub db: Db<'a>,
    /// Where the reply goes.
    pub reply: &'a mut Reply,
    /// Where effects go that differ from the command as sent.
    pub effects: &'a mut Effects,
    /// For commands that choose at random.
    pub rng: &'a mut SmallRng,
    /// The longest string that a command may build: `proto-max-bulk-len`.
    pub max_string_len: usize,
    /// Whether the caller may read any key at all, as the patterns of SORT can.
    pub may_read_all_keys: bool,
    /// Whether a script is the caller.
    pub is_scripted: bool,
}

impl Context<'_> {
    /// Runs a data command and records its effects. On an error, the caller writes the reply.
    #[inline]
    pub fn run<R>(&mut self, handler: fn(&mut Context<'_>, Args<'_>) -> R, args: Args<'_>) -> R {
        let (changes, effects) = (self.db.keyspace().changes(), self.effects.encoded().len());
        let outcome = handler(self, args);
        if self.effects.is_enabled()
            && self.db.keyspace().changes() != changes
            && self.effects.encoded().len() == effects
        {
            self.effects.record(args.all());
        }
        outcome
    }

    /// Whether the server is part of a cluster, where only database 0 exists.
    pub(crate) fn in_cluster(&self) -> bool {
        self.db.stored().layout() == Layout::PerSlot
    }

    /// The database with this number.
    pub(crate) fn db_index(&mut self, number: i64) -> Result<usize, Error> {
        let count = self.db.keyspace().databases().len();
        usize::try_from(number).ok().filter(|&index| index < count).ok_or(Error::NoSuchDb)
    }

    /// Refuses a string that would be longer than the limit.
    pub(crate) fn check_string_len(limit: usize, len: usize) -> Outcome {
        if len > limit { Err(Error::StringTooLong) } else { Ok(()) }
    }
}
