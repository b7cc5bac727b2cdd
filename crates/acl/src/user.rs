//! One user: how it logs in, and what it may do.

use std::iter;

use redoubt_commands::table::Command;

use crate::denial::Denial;
use crate::password::PasswordHash;
use crate::rule::{Fault, RuleError, is_one_word, join_selectors};
use crate::selector::Selector;

/// A name, passwords and rights.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct User {
    name: Vec<u8>,
    is_enabled: bool,
    takes_any_password: bool,
    skips_sanitizing: bool,
    passwords: Vec<PasswordHash>,
    root: Selector,
    selectors: Vec<Selector>,
}

impl User {
    /// Whether a user can be called `name`.
    pub fn is_valid_name(name: &[u8]) -> bool {
        is_one_word(name)
    }

    /// A user that is off and may run nothing. `all_channels` is `acl-pubsub-default`.
    pub fn new(name: &[u8], all_channels: bool) -> Self {
        Self {
            name: name.to_vec(),
            is_enabled: false,
            takes_any_password: false,
            skips_sanitizing: false,
            passwords: Vec::new(),
            root: Selector::new(all_channels),
            selectors: Vec::new(),
        }
    }

    pub(crate) fn almighty(name: &[u8]) -> Self {
        Self { is_enabled: true, root: Selector::everything(), ..Self::new(name, true) }
    }

    /// This user with `password` as its only one; or, if that is empty, with no need of any.
    pub fn with_only_password(self, password: &[u8]) -> Self {
        let passwords = (!password.is_empty()).then(|| PasswordHash::of(password));
        Self {
            takes_any_password: passwords.is_none(),
            passwords: Vec::from_iter(passwords),
            ..self
        }
    }

    /// This user with rules applied in order. A selector may be spread over several words.
    pub fn with_rules(mut self, words: &[&[u8]], all_channels: bool) -> Result<Self, RuleError> {
        for rule in join_selectors(words)? {
            self.apply(&rule, all_channels)
                .map_err(|fault| RuleError { rule: rule.into(), fault })?;
        }
        Ok(self)
    }

    fn apply(&mut self, rule: &[u8], all_channels: bool) -> Result<(), Fault> {
        let hash = || match rule {
            [b'>' | b'<', password @ ..] => Ok(PasswordHash::of(password)),
            _ => PasswordHash::parse(&rule[1..]).ok_or(Fault::BadHash),
        };
        match &rule.to_ascii_lowercase()[..] {
            b"" => {}
            b"on" => self.is_enabled = true,
            b"off" => self.is_enabled = false,
            b"sanitize-payload" => self.skips_sanitizing = false,
            b"skip-sanitize-payload" => self.skips_sanitizing = true,
            b"nopass" => (self.takes_any_password, self.passwords) = (true, Vec::new()),
            b"resetpass" => (self.takes_any_password, self.passwords) = (false, Vec::new()),
            b"clearselectors" => self.selectors.clear(),
            b"reset" => *self = Self::new(&self.name, all_channels),
            [b'>' | b'#', ..] => {
                let hash = hash()?;
                if !self.passwords.contains(&hash) {
                    self.passwords.push(hash);
                }
                self.takes_any_password = false;
            }
            [b'<' | b'!', ..] => {
                let hash = hash()?;
                let found = self.passwords.iter().position(|known| *known == hash);
                self.passwords.remove(found.ok_or(Fault::NoSuchPassword)?);
            }
            [b'(', .., b')'] => {
                let mut selector = Selector::new(all_channels);
                for word in rule[1..rule.len() - 1].split(|&byte| byte == b' ') {
                    match word {
                        [] => {}
                        // Written to a file, it would end the selector early.
                        [.., b')'] => return Err(Fault::Syntax),
                        _ => selector.apply(word)?,
                    }
                }
                self.selectors.push(selector);
            }
            _ => self.root.apply(rule)?,
        }
        Ok(())
    }

    /// Its name.
    pub fn name(&self) -> &[u8] {
        &self.name
    }

    /// Whether it is `nopass`.
    pub fn takes_any_password(&self) -> bool {
        self.takes_any_password
    }

    /// Whether anybody can log in as this user.
    pub fn is_open(&self) -> bool {
        self.is_enabled && self.takes_any_password
    }

    pub(crate) fn accepts(&self, password: &PasswordHash) -> bool {
        self.is_enabled & (self.takes_any_password | password.is_among(&self.passwords))
    }

    /// The rules that give its switches.
    pub fn flags(&self) -> Vec<&'static str> {
        let mut flags = vec![if self.is_enabled { "on" } else { "off" }];
        flags.extend(self.takes_any_password.then_some("nopass"));
        flags.push(if self.skips_sanitizing {
            "skip-sanitize-payload"
        } else {
            "sanitize-payload"
        });
        flags
    }

    /// Its passwords.
    pub fn passwords(&self) -> &[PasswordHash] {
        &self.passwords
    }

    /// The rights that are given outside parentheses.
    pub fn root(&self) -> &Selector {
        &self.root
    }

    /// The rights that are given in parentheses.
    pub fn selectors(&self) -> &[Selector] {
        &self.selectors
    }

    /// Its name, and then words that make it from a new user.
    pub fn declaration(&self) -> Vec<Vec<u8>> {
        let mut words = vec![self.name.clone()];
        words.extend(self.flags().into_iter().map(Vec::from));
        words.extend(self.passwords.iter().map(|hash| format!("#{hash}").into_bytes()));
        words.extend(self.root.rules());
        for selector in &self.selectors {
            let rule = [b"(", &selector.rules().join(&b' ')[..], b")"].concat();
            words.extend(rule.split(|&byte| byte == b' ').map(Vec::from));
        }
        words
    }

    /// Its line in ACL LIST and in an ACL file.
    pub fn line(&self) -> Vec<u8> {
        [b"user ", &self.declaration().join(&b' ')[..]].concat()
    }

    fn all_selectors(&self) -> impl Iterator<Item = &Selector> {
        iter::once(&self.root).chain(&self.selectors)
    }

    /// Whether [`Self::check`] never refuses.
    pub fn may_do_everything(&self) -> bool {
        self.all_selectors().any(Selector::allows_everything)
    }

    /// Whether it may make a request, whose number of arguments must fit the command. Of several
    /// refusals, the one of the selector that came closest to allowing it is given.
    pub fn check<'a>(&self, command: &Command, args: &[&'a [u8]]) -> Result<(), Denial<'a>> {
        let Err(mut closest) = self.root.check(command, args) else { return Ok(()) };
        for selector in &self.selectors {
            let Err(denial) = selector.check(command, args) else { return Ok(()) };
            if (denial.reason, denial.passed) > (closest.reason, closest.passed) {
                closest = denial;
            }
        }
        Err(closest)
    }

    /// Whether this request may also read keys that it does not name, as SORT with BY or GET does.
    pub fn may_read_all_keys(&self, command: &Command, args: &[&[u8]]) -> bool {
        self.all_selectors()
            .any(|selector| selector.may_read_all_keys() && selector.check(command, args).is_ok())
    }

    /// Whether it may stay subscribed to a channel, or to a pattern.
    pub fn may_listen_to(&self, name: &[u8], is_pattern: bool) -> bool {
        self.all_selectors().any(|selector| selector.allows_channel(name, is_pattern))
    }
}
