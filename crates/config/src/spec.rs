//! A row of the table at run time: an option's names, rules and access to its field.

use crate::syntax::{Outcome, Syntax};
use crate::table::{Config, options};
use crate::text;

bitflags::bitflags! {
    /// Who may see and change an option.
    #[derive(Clone, Copy)]
    pub(crate) struct Traits: u8 {
        const IMMUTABLE = 1;
        const PROTECTED = 1 << 1;
        const SENSITIVE = 1 << 2;
        const HIDDEN = 1 << 3;
        const FILE_ONLY = 1 << 4;
    }
}

/// CONFIG SET may change it.
pub(crate) const MUTABLE: Traits = Traits::empty();
/// It is fixed at start.
pub(crate) const IMMUTABLE: Traits = Traits::IMMUTABLE;
/// CONFIG SET may change it only as `enable-protected-configs` allows.
pub(crate) const PROTECTED: Traits = Traits::PROTECTED;
/// Its value stays out of logs and messages.
pub(crate) const SENSITIVE: Traits = Traits::SENSITIVE;
/// CONFIG GET finds it by its exact name only.
pub(crate) const HIDDEN: Traits = Traits::HIDDEN;
/// CONFIG does not know it, and REWRITE leaves its lines alone unless they declare users.
pub(crate) const FILE_ONLY: Traits = Traits::FILE_ONLY;

/// What the server does with an option.
#[derive(Clone, Copy)]
pub(crate) enum Support {
    /// It obeys it.
    Effective,
    /// It records any valid value and does nothing, for the reason given.
    NoEffect(&'static str),
    /// It lacks what the option promises, and so accepts only the default.
    Restricted,
}

pub(crate) struct Spec {
    pub(crate) name: String,
    pub(crate) old_name: Option<&'static str>,
    pub(crate) description: &'static str,
    /// In the form that CONFIG GET gives.
    pub(crate) default: &'static str,
    pub(crate) traits: Traits,
    pub(crate) support: Support,
    pub(crate) field: Box<dyn AnyField>,
}

impl Spec {
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        [self.name.as_str()].into_iter().chain(self.old_name)
    }

    /// Whether the option has the same value in both.
    pub(crate) fn agrees(&self, one: &Config, other: &Config) -> bool {
        self.field.format(one) == self.field.format(other)
    }

    /// The last check of a value that is about to take effect.
    pub(crate) fn settle(&self, config: &mut Config) -> Outcome {
        self.field.settle(config)?;
        let is_restricted = matches!(self.support, Support::Restricted);
        if !is_restricted || self.field.format(config) == self.default.as_bytes() {
            return Ok(());
        }
        let remedy = match self.default {
            "" => "it must be left unset".into(),
            default => format!("only '{default}' is accepted"),
        };
        Err(format!("Redoubt does not support {} and will not ignore it: {remedy}", self.name))
    }
}

/// The option with this name or old name, in any letter case.
pub(crate) fn find(name: &[u8]) -> Option<&'static Spec> {
    options().find(|spec| spec.names().any(|known| name.eq_ignore_ascii_case(known.as_bytes())))
}

/// The directive whose name is most like `name`.
pub(crate) fn nearest(name: &[u8]) -> &'static str {
    let name = text::printable(name).to_ascii_lowercase();
    let likeness = |known: &str| strsim::normalized_damerau_levenshtein(&name, known);
    let mut best = (likeness("include"), "include");
    for known in options().flat_map(Spec::names) {
        let score = likeness(known);
        if score > best.0 {
            best = (score, known);
        }
    }
    best.1
}

/// A field of [`Config`] and the syntax of its values.
pub(crate) struct Field<T, S> {
    pub(crate) syntax: S,
    pub(crate) get: fn(&Config) -> &T,
    pub(crate) get_mut: fn(&mut Config) -> &mut T,
}

/// A [`Field`] of any type. Each method applies the [`Syntax`] method of its name to the field.
pub(crate) trait AnyField: Send + Sync {
    fn describe(&self) -> String;
    fn format(&self, config: &Config) -> Vec<u8>;
    fn set(&self, config: &mut Config, text: &[u8]) -> Outcome;
    fn read_line(&self, config: &mut Config, args: &[Vec<u8>], is_first: bool) -> Outcome;
    fn settle(&self, config: &mut Config) -> Outcome;
    fn lines(&self, config: &Config) -> Vec<String>;
    fn overriding_lines(&self, config: &Config) -> Vec<String>;
}

impl<T, S: Syntax<T> + Send + Sync> AnyField for Field<T, S> {
    fn describe(&self) -> String {
        self.syntax.describe()
    }

    fn format(&self, config: &Config) -> Vec<u8> {
        self.syntax.format((self.get)(config))
    }

    fn set(&self, config: &mut Config, text: &[u8]) -> Outcome {
        self.syntax.set((self.get_mut)(config), text)
    }

    fn read_line(&self, config: &mut Config, args: &[Vec<u8>], is_first: bool) -> Outcome {
        self.syntax.read_line((self.get_mut)(config), args, is_first)
    }

    fn settle(&self, config: &mut Config) -> Outcome {
        self.syntax.settle((self.get_mut)(config))
    }

    fn lines(&self, config: &Config) -> Vec<String> {
        self.syntax.lines((self.get)(config))
    }

    fn overriding_lines(&self, config: &Config) -> Vec<String> {
        self.syntax.overriding_lines((self.get)(config))
    }
}
