//! Finding a command by the name that a client sent.

use super::{Command, top_level};
use crate::Error;

/// A power of two, several times the number of commands.
const PLACES: usize = 1024;

const QUICK_PLACES: usize = 4096;

/// A packed name, its length, and its command.
type Quick = (u64, usize, &'static Command);
type Named = (&'static [u8], &'static Command);

/// The commands by name, in any letter case: an open-addressed table that never allocates to look up.
pub struct Index {
    places: Box<[Option<Named>; PLACES]>,
    /// The commands with short names, each at the one place for its [`packed`] name, if that was free.
    quick: Box<[Option<Quick>; QUICK_PLACES]>,
    has_new_names: bool,
    /// The ids of subcommands that have been removed.
    hidden: Vec<usize>,
}

/// Why a command cannot be renamed. It gives the old name, since the new one is a secret.
#[derive(Debug, thiserror::Error)]
pub enum RenameError {
    /// No command has the old name.
    #[error("No such command in rename-command: '{0}'")]
    Unknown(String),
    /// Another command has the new name.
    #[error("Target command name already exists in rename-command for '{0}'")]
    Taken(String),
}

/// Every command under its own name, which is the name that effects carry.
impl Default for Index {
    fn default() -> Self {
        Self::of(top_level().map(|command| (command.name.as_bytes(), command)))
    }
}

impl Index {
    fn of(commands: impl IntoIterator<Item = Named>) -> Self {
        let mut index = Self {
            places: Box::new([None; PLACES]),
            quick: Box::new([None; QUICK_PLACES]),
            has_new_names: false,
            hidden: Vec::new(),
        };
        for (name, command) in commands {
            index.places[index.place_of(name)] = Some((name, command));
            if let Some((packed, place)) =
                packed(name).filter(|_| name.iter().all(u8::is_ascii_alphabetic))
            {
                index.quick[place].get_or_insert((packed, name.len(), command));
            }
            index.has_new_names |= name != command.name.as_bytes();
        }
        index
    }

    /// The commands after each old name in turn has been changed to a new one, or removed if that
    /// is empty. The new names are never freed.
    pub fn renamed<'a>(
        renamings: impl Iterator<Item = (&'a [u8], &'a [u8])>,
    ) -> Result<Self, RenameError> {
        let mut named: Vec<Named> = Self::default().places.into_iter().flatten().collect();
        for (old, new) in renamings {
            let shown = || old.escape_ascii().to_string();
            let found = named.iter().position(|(name, _)| name.eq_ignore_ascii_case(old));
            let (_, command) =
                named.swap_remove(found.ok_or_else(|| RenameError::Unknown(shown()))?);
            if named.iter().any(|(name, _)| name.eq_ignore_ascii_case(new)) {
                return Err(RenameError::Taken(shown()));
            } else if !new.is_empty() {
                named.push((new.to_vec().leak(), command));
            }
        }
        Ok(Self::of(named))
    }

    /// Removes the commands and subcommands that `is_wanted` does not pick.
    pub fn retain(&mut self, is_wanted: impl Fn(&Command) -> bool) {
        *self = Self::of(self.places.into_iter().flatten().filter(|(_, it)| is_wanted(it)));
        let subcommands = self.places.iter().flatten().flat_map(|(_, it)| &it.subcommands);
        self.hidden = subcommands.filter(|it| !is_wanted(it)).map(|it| it.id).collect();
    }

    /// Whether a request may call a command by another name than its own.
    #[inline]
    pub fn has_new_names(&self) -> bool {
        self.has_new_names
    }

    /// Whether a command or subcommand can be reached under any name.
    pub fn offers(&self, command: &Command) -> bool {
        if self.hidden.contains(&command.id) {
            return false;
        }
        let own = command.first_word();
        self.get(own.as_bytes()).is_some_and(|found| found.name == own)
            || self.places.iter().flatten().any(|(_, found)| found.name == own)
    }

    /// The command, not subcommand, with this name.
    #[inline]
    pub fn get(&self, name: &[u8]) -> Option<&'static Command> {
        if let Some((packed, place)) = packed(name)
            && let Some((known, len, command)) = self.quick[place]
            && (known, len) == (packed, name.len())
        {
            return Some(command);
        }
        self.places[self.place_of(name)].map(|(_, command)| command)
    }

    /// The command or subcommand with this full name, such as `client|list`.
    pub fn get_by_full_name(&self, name: &[u8]) -> Option<&'static Command> {
        let mut parts = name.splitn(2, |&byte| byte == b'|');
        let command = self.get(parts.next()?)?;
        parts.next().map_or(Some(command), |sub| self.subcommand(command, sub))
    }

    fn subcommand(&self, command: &Command, name: &[u8]) -> Option<&'static Command> {
        command.subcommand(name).filter(|it| !self.hidden.contains(&it.id))
    }

    /// The command or subcommand that a request names. Its arity is not checked.
    #[inline(always)]
    pub fn resolve(&self, args: &[&[u8]]) -> Option<&'static Command> {
        let command = self.get(args.first()?)?;
        match args.get(1) {
            Some(name) if !command.subcommands.is_empty() => self.subcommand(command, name),
            _ => Some(command),
        }
    }

    /// The error for a request that [`Self::resolve`] finds nothing for.
    #[cold]
    pub fn unknown(&self, args: &[&[u8]]) -> Error {
        match args {
            [name, sub, ..] if self.get(name).is_some() => {
                Error::unknown_subcommand(&String::from_utf8_lossy(name), sub)
            }
            _ => Error::unknown_command(args),
        }
    }

    /// Where `name` is, or the free place where it would go.
    #[inline(never)]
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

/// All bytes of a name of 3 to 8, with their case bits set, and a place for it. Among names of one
/// length, only the spellings of a word of letters are packed alike with it.
#[inline]
fn packed(name: &[u8]) -> Option<(u64, usize)> {
    let bytes = match *name {
        [a, b, c] => u64::from(u32::from_le_bytes([a, b, c, 0])),
        _ if name.len() > 8 => return None,
        _ => {
            u64::from(u32::from_le_bytes(*name.first_chunk()?)) << 32
                | u64::from(u32::from_le_bytes(*name.last_chunk()?))
        }
    };
    let packed = bytes | 0x2020_2020_2020_2020;
    Some((
        packed,
        (packed.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - QUICK_PLACES.ilog2())) as usize,
    ))
}
