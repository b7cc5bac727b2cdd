//! One complete set of allowed commands, keys and channels.

use redoubt_commands::table::{Command, Flags, KeyFlags};
use redoubt_datastructures::glob;

use crate::commands::CommandSet;
use crate::denial::{Denial, Reason};
use crate::rule::{Fault, is_one_word};

#[derive(Clone, Debug, Eq, PartialEq)]
struct KeyPattern {
    glob: Vec<u8>,
    read: bool,
    write: bool,
}

impl KeyPattern {
    /// Reads `~glob`, `%R~glob`, `%W~glob` or `%RW~glob`.
    fn parse(rule: &[u8]) -> Result<Self, Fault> {
        let mut parts = rule.splitn(2, |&byte| byte == b'~');
        let (read, write) = match &parts.next().unwrap_or_default().to_ascii_uppercase()[..] {
            b"" | b"%RW" | b"%WR" => (true, true),
            b"%R" => (true, false),
            b"%W" => (false, true),
            _ => return Err(Fault::Syntax),
        };
        let glob = parts.next().unwrap_or_default().to_vec();
        is_one_word(&glob).then_some(Self { glob, read, write }).ok_or(Fault::Syntax)
    }

    fn rule(&self) -> Vec<u8> {
        let prefix: &[u8] = match (self.read, self.write) {
            (true, true) => b"~",
            (true, false) => b"%R~",
            (false, _) => b"%W~",
        };
        [prefix, &self.glob].concat()
    }

    /// A command that only learns about a key, as EXISTS does, needs either right.
    fn allows(&self, key: &[u8], usage: KeyFlags) -> bool {
        let writing = KeyFlags::INSERT | KeyFlags::UPDATE | KeyFlags::DELETE;
        (self.read || !usage.contains(KeyFlags::ACCESS))
            && (self.write || !usage.intersects(writing))
            && glob::matches(&self.glob, key)
    }
}

/// The commands, keys and channels that may be used together.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Selector {
    commands: CommandSet,
    /// `None` allows all.
    keys: Option<Vec<KeyPattern>>,
    /// `None` allows all.
    channels: Option<Vec<Vec<u8>>>,
}

impl Selector {
    pub(crate) fn new(all_channels: bool) -> Self {
        let channels = (!all_channels).then(Vec::new);
        Self { commands: CommandSet::new(false), keys: Some(Vec::new()), channels }
    }

    pub(crate) fn everything() -> Self {
        Self { commands: CommandSet::new(true), keys: None, channels: None }
    }

    pub(crate) fn apply(&mut self, rule: &[u8]) -> Result<(), Fault> {
        match &rule.to_ascii_lowercase()[..] {
            b"allkeys" | b"~*" => self.keys = None,
            b"resetkeys" => self.keys = Some(Vec::new()),
            b"allchannels" | b"&*" => self.channels = None,
            b"resetchannels" => self.channels = Some(Vec::new()),
            b"allcommands" => self.commands = CommandSet::new(true),
            b"nocommands" => self.commands = CommandSet::new(false),
            [b'~' | b'%', ..] => self.add_key_pattern(rule)?,
            [b'&', ..] => self.add_channel_pattern(&rule[1..])?,
            [sign @ (b'+' | b'-'), name @ ..] => self.commands.change(name, *sign == b'+')?,
            _ => return Err(Fault::Syntax),
        }
        Ok(())
    }

    fn add_key_pattern(&mut self, rule: &[u8]) -> Result<(), Fault> {
        let patterns = self.keys.as_mut().ok_or(Fault::AfterAllKeys)?;
        let new = KeyPattern::parse(rule)?;
        match patterns.iter_mut().find(|old| old.glob == new.glob) {
            Some(old) => (old.read, old.write) = (old.read | new.read, old.write | new.write),
            None => patterns.push(new),
        }
        Ok(())
    }

    fn add_channel_pattern(&mut self, glob: &[u8]) -> Result<(), Fault> {
        let patterns = self.channels.as_mut().ok_or(Fault::AfterAllChannels)?;
        if !is_one_word(glob) {
            return Err(Fault::Syntax);
        }
        if !patterns.iter().any(|old| old == glob) {
            patterns.push(glob.to_vec());
        }
        Ok(())
    }

    /// The rules that give its commands.
    pub fn command_rules(&self) -> Vec<Vec<u8>> {
        self.commands.rules()
    }

    /// The rules that give its keys.
    pub fn key_rules(&self) -> Vec<Vec<u8>> {
        let rules = |patterns: &Vec<_>| patterns.iter().map(KeyPattern::rule).collect();
        self.keys.as_ref().map_or_else(|| vec![b"~*".to_vec()], rules)
    }

    /// The rules that give its channels.
    pub fn channel_rules(&self) -> Vec<Vec<u8>> {
        let Some(patterns) = &self.channels else { return vec![b"&*".to_vec()] };
        patterns.iter().map(|glob| [b"&", &glob[..]].concat()).collect()
    }

    /// Rules that make this selector, whatever `acl-pubsub-default` is.
    pub(crate) fn rules(&self) -> Vec<Vec<u8>> {
        let reset = self.channels.iter().map(|_| b"resetchannels".to_vec()).collect();
        let mut keys = self.key_rules();
        // `%R~* %W~*` is written as `~*`, after which no pattern could be read back.
        if keys.iter().any(|rule| rule == b"~*") {
            keys = vec![b"~*".to_vec()];
        }
        [keys, reset, self.channel_rules(), self.command_rules()].concat()
    }

    pub(crate) fn allows_everything(&self) -> bool {
        self.keys.is_none() && self.channels.is_none() && self.commands.is_full()
    }

    pub(crate) fn may_read_all_keys(&self) -> bool {
        let reads_all = |pattern: &KeyPattern| pattern.read && pattern.glob == b"*";
        self.keys.as_ref().is_none_or(|patterns| patterns.iter().any(reads_all))
    }

    /// A pattern is allowed only if a rule has that very pattern.
    pub(crate) fn allows_channel(&self, name: &[u8], is_pattern: bool) -> bool {
        let allows =
            |rule: &Vec<u8>| if is_pattern { rule == name } else { glob::matches(rule, name) };
        self.channels.as_ref().is_none_or(|patterns| patterns.iter().any(allows))
    }

    pub(crate) fn check<'a>(&self, command: &Command, args: &[&'a [u8]]) -> Result<(), Denial<'a>> {
        if !command.flags.contains(Flags::NO_AUTH) && !self.commands.allows(command, args) {
            return Err(Denial {
                reason: Reason::Command,
                object: command.name.as_bytes(),
                passed: 0,
            });
        }
        self.check_keys(command, args)?;
        self.check_channels(command, args)
    }

    fn check_keys<'a>(&self, command: &Command, args: &[&'a [u8]]) -> Result<(), Denial<'a>> {
        let Some(patterns) = &self.keys else { return Ok(()) };
        let (mut outcome, mut passed) = (Ok(()), 0);
        let mut visit = |key: &'a [u8], usage: KeyFlags| {
            if outcome.is_err() || usage.contains(KeyFlags::NOT_KEY) {
                return;
            }
            if !patterns.iter().any(|pattern| pattern.allows(key, usage)) {
                outcome = Err(Denial { reason: Reason::Key, object: key, passed });
            }
            passed += 1;
        };
        match command.key_finder {
            Some(find) => find(args).into_iter().for_each(|(at, usage)| visit(args[at], usage)),
            // A request too malformed for its keys to be found is refused by its command.
            None => _ = command.visit_keys(args, visit),
        }
        outcome
    }

    fn check_channels<'a>(&self, command: &Command, args: &[&'a [u8]]) -> Result<(), Denial<'a>> {
        if !command.flags.contains(Flags::PUBSUB) {
            return Ok(());
        }
        let (names, is_pattern) = match command.name {
            "publish" | "spublish" => (args.get(1..2), false),
            "subscribe" | "ssubscribe" => (args.get(1..), false),
            "psubscribe" => (args.get(1..), true),
            _ => return Ok(()),
        };
        let names = names.unwrap_or_default();
        match names.iter().position(|name| !self.allows_channel(name, is_pattern)) {
            Some(passed) => Err(Denial { reason: Reason::Channel, object: names[passed], passed }),
            None => Ok(()),
        }
    }
}
