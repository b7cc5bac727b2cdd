//! Finding a command by the name that a client sent.

use super::{Command, top_level};
use crate::Error;

/// A power of two, several times the number of commands.
const PLACES: usize = 1024;

type Named = (&'static [u8], &'static Command);

/// The commands by name, in any letter case: an open-addressed table that never allocates to look up.
pub struct Index {
    places: Box<[Option<Named>; PLACES]>,
}

impl Default for Index {
    fn default() -> Self {
        let mut index = Self { places: Box::new([None; PLACES]) };
        for command in top_level() {
            let name = command.name.as_bytes();
            index.places[index.place_of(name)] = Some((name, command));
        }
        index
    }
}

impl Index {
    /// The command, not subcommand, with this name.
    #[inline]
    pub fn get(&self, name: &[u8]) -> Option<&'static Command> {
        self.places[self.place_of(name)].map(|(_, command)| command)
    }

    /// The command or subcommand with this full name, such as `client|list`.
    pub fn get_by_full_name(&self, name: &[u8]) -> Option<&'static Command> {
        let mut parts = name.splitn(2, |&byte| byte == b'|');
        let command = self.get(parts.next()?)?;
        parts.next().map_or(Some(command), |sub| command.subcommand(sub))
    }

    /// The command or subcommand that a request names. Its arity is not checked.
    #[inline]
    pub fn resolve(&self, args: &[&[u8]]) -> Option<&'static Command> {
        let command = self.get(args.first()?)?;
        match args.get(1) {
            Some(name) if !command.subcommands.is_empty() => command.subcommand(name),
            _ => Some(command),
        }
    }

    /// The error for a request that [`Self::resolve`] finds nothing for.
    #[cold]
    pub fn unknown(&self, args: &[&[u8]]) -> Error {
        match args {
            [name, sub, ..] if let Some(command) = self.get(name) => {
                Error::unknown_subcommand(command.name, sub)
            }
            _ => Error::unknown_command(args),
        }
    }

    /// Where `name` is, or the free place where it would go.
    #[inline]
    fn place_of(&self, name: &[u8]) -> usize {
        let hash = name
            .iter()
            .take(32)
            .fold(0usize, |hash, byte| hash.wrapping_mul(33) ^ usize::from(byte | 0x20));
        let mut place = hash % PLACES;
        while self.places[place].is_some_and(|(known, _)| !known.eq_ignore_ascii_case(name)) {
            place = (place + 1) % PLACES;
        }
        place
    }
}
