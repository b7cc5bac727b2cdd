//! One row of the command table, and how a row is written.

use super::{Categories, Flags, Group, KeyFlags, KeySpec};
use crate::{Args, BlockingOutcome, Context, Error, Outcome};

/// The function of a data command.
pub type DataHandler = fn(&mut Context<'_>, Args<'_>) -> Outcome;

/// The function of a data command that may ask to wait.
pub type BlockingHandler = fn(&mut Context<'_>, Args<'_>) -> BlockingOutcome;

/// Finds a command's keys where specs cannot: their positions, and what is done with each.
pub type KeyFinder = fn(&[&[u8]]) -> Vec<(usize, KeyFlags)>;

/// What runs a command.
#[derive(Clone, Copy, Debug)]
pub enum Handler {
    /// A function of the data alone.
    Data(DataHandler),
    /// The same, except that it may ask to wait.
    Blocking(BlockingHandler),
    /// The server, which binds a function to the command's name.
    Hosted,
    /// Nothing: the command only has subcommands.
    Container,
    /// A listing of the subcommands beside this one, made from their rows.
    Help,
}

/// Everything that is known about a command or subcommand.
#[derive(Debug)]
pub struct Command {
    /// Its place in [`super::all`], for arrays with something for each command.
    pub id: usize,
    /// In lower case; a subcommand's is `command|subcommand`.
    pub name: &'static str,
    /// The number of words with the name, or if negative the least number.
    pub arity: i32,
    /// What runs it.
    pub handler: Handler,
    /// How it behaves.
    pub flags: Flags,
    /// Its ACL categories.
    pub categories: Categories,
    /// Its chapter in the manual.
    pub group: Group,
    /// Where its keys are.
    pub key_specs: Vec<KeySpec>,
    /// The first and last of the keys at fixed places, and their step; zeros if there is none.
    pub key_range: (isize, isize, usize),
    /// Finds the keys exactly, where the specs only approximate.
    pub key_finder: Option<KeyFinder>,
    /// How many words of a request are the name: two for a subcommand.
    pub name_words: usize,
    /// Where a request names a member of its first key's collection; from the end if negative.
    member_position: Option<isize>,
    /// Hints for clients and proxies.
    pub tips: &'static [&'static str],
    /// The Redis version that introduced it.
    pub since: &'static str,
    /// Its arguments: `WORD`, `name`, `[optional]`, `<one | other>` and `repeated [repeated ...]`.
    pub syntax: &'static str,
    /// What it does, in a sentence.
    pub summary: &'static str,
    /// Its subcommands.
    pub subcommands: Vec<&'static Command>,
}

/// Starts the row of a data command.
pub(crate) fn row(name: &'static str, arity: i32, handler: DataHandler) -> Command {
    Command::new(name, arity, Handler::Data(handler))
}

/// Starts the row of a data command that may ask to wait.
pub(crate) fn blocking(name: &'static str, arity: i32, handler: BlockingHandler) -> Command {
    Command::new(name, arity, Handler::Blocking(handler)).flags(Flags::BLOCKING)
}

/// Starts the row of a command that the server runs.
pub(crate) fn hosted(name: &'static str, arity: i32) -> Command {
    Command::new(name, arity, Handler::Hosted)
}

/// Starts the row of a command that only has subcommands. Theirs are rows like any other.
pub(crate) fn container(name: &'static str) -> Command {
    Command::new(name, -2, Handler::Container)
}

/// The row of a HELP subcommand.
pub(crate) fn help(name: &'static str, since: &'static str) -> Command {
    Command::new(name, 2, Handler::Help).flags(Flags::LOADING | Flags::STALE).docs(
        since,
        "",
        "List the subcommands.",
    )
}

impl Command {
    fn new(name: &'static str, arity: i32, handler: Handler) -> Self {
        Self {
            id: 0,
            name,
            arity,
            handler,
            flags: Flags::empty(),
            categories: Categories::empty(),
            group: Group::Server,
            key_specs: Vec::new(),
            key_range: (0, 0, 0),
            key_finder: None,
            name_words: name.split('|').count(),
            member_position: None,
            tips: &[],
            since: "",
            syntax: "",
            summary: "",
            subcommands: Vec::new(),
        }
    }

    pub(crate) fn flags(self, flags: Flags) -> Self {
        Self { flags: self.flags | flags, ..self }
    }

    /// Adds categories beyond those that the flags and the group imply.
    pub(crate) fn categories(self, categories: Categories) -> Self {
        Self { categories, ..self }
    }

    /// The first argument is a key.
    pub(crate) fn key(self, flags: KeyFlags) -> Self {
        let position = self.name_words;
        self.keys(KeySpec::at(position, flags))
    }

    pub(crate) fn keys(mut self, spec: KeySpec) -> Self {
        self.key_specs.push(spec);
        match spec.fixed() {
            Some(range) if self.key_range.0 == 0 => self.key_range = range,
            Some((_, last, _)) => self.key_range.1 = last,
            None => self.flags |= Flags::MOVABLE_KEYS,
        }
        self
    }

    pub(crate) fn key_finder(self, finder: KeyFinder) -> Self {
        Self { key_finder: Some(finder), ..self }
    }

    /// The argument at `position`, counted from the end if negative, is looked up in the collection.
    pub(crate) fn member(self, position: isize) -> Self {
        Self { member_position: Some(position), ..self }
    }

    pub(crate) fn tips(self, tips: &'static [&'static str]) -> Self {
        Self { tips, ..self }
    }

    pub(crate) fn docs(
        self,
        since: &'static str,
        syntax: &'static str,
        summary: &'static str,
    ) -> Self {
        Self { since, syntax, summary, ..self }
    }

    /// Whether a request of `words` words is neither too short nor too long.
    #[inline]
    pub fn takes(&self, words: usize) -> bool {
        let arity = self.arity.unsigned_abs() as usize;
        words == arity || (self.arity < 0 && words > arity)
    }

    /// Refuses a request of `words` words that is too short or too long.
    #[inline]
    pub fn check_arity(&self, words: usize) -> Outcome {
        if self.takes(words) { Ok(()) } else { Err(Error::Arity(self.name)) }
    }

    /// Its name, or its parent's if it is a subcommand.
    pub fn first_word(&self) -> &'static str {
        self.name.split_once('|').map_or(self.name, |(parent, _)| parent)
    }

    /// The subcommand with this name in any letter case.
    pub fn subcommand(&self, name: &[u8]) -> Option<&'static Command> {
        self.subcommands
            .iter()
            .copied()
            .find(|sub| sub.name.as_bytes()[self.name.len() + 1..].eq_ignore_ascii_case(name))
    }

    /// Calls `visit` with each key of a request and what is done with it, and tells whether the
    /// request was well formed enough for all to be found. Shard channels count as keys, with
    /// [`KeyFlags::NOT_KEY`].
    #[inline]
    pub fn visit_keys<'a>(
        &self,
        args: &[&'a [u8]],
        mut visit: impl FnMut(&'a [u8], KeyFlags),
    ) -> bool {
        if let Some(find) = self.key_finder.filter(|_| self.flags.contains(Flags::MOVABLE_KEYS)) {
            find(args).into_iter().for_each(|(at, flags)| visit(args[at], flags));
            return true;
        }
        self.key_specs.iter().all(|spec| {
            spec.positions(args)
                .map(|positions| positions.for_each(|at| visit(args[at], spec.flags)))
                .is_some()
        })
    }

    /// The keys of a request with exact flags, for access checks and COMMAND GETKEYS.
    pub fn exact_keys<'a>(&self, args: &[&'a [u8]]) -> Option<Vec<(&'a [u8], KeyFlags)>> {
        if let Some(find) = self.key_finder {
            return Some(find(args).into_iter().map(|(at, flags)| (args[at], flags)).collect());
        }
        let mut keys = Vec::new();
        self.visit_keys(args, |key, flags| keys.push((key, flags))).then_some(keys)
    }

    /// The key of a request and a member that it will look up there, as a hint.
    #[inline]
    pub fn key_and_member<'a>(&self, args: &[&'a [u8]]) -> Option<(&'a [u8], &'a [u8])> {
        let position = self.member_position?;
        let position =
            if position < 0 { args.len().checked_add_signed(position)? } else { position as usize };
        Some((args.get(1)?, args.get(position)?))
    }

    /// Whether [`Self::key_and_member`] can find anything.
    #[inline]
    pub fn names_member(&self) -> bool {
        self.member_position.is_some()
    }

    /// Where the keys at fixed places start and end in a request, and their step: a quick answer
    /// that is enough for a hint. For a script it is the first key.
    #[inline]
    pub fn fixed_key_positions(&self, args: &[&[u8]]) -> (usize, usize, usize) {
        if self.group == Group::Scripting && matches!(args, [_, _, [b'1'..=b'9', ..], _, ..]) {
            return (3, 4, 1);
        }
        let ((first, last, step), words) = (self.key_range, args.len());
        let end = if last < 0 {
            words.saturating_add_signed(last + 1)
        } else {
            words.min(last as usize + 1)
        };
        (first as usize, if first == 0 { 0 } else { end }, step)
    }
}
