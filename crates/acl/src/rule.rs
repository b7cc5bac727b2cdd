//! The words that rules are written in, and what can be wrong with them.

use std::borrow::Cow;

use redoubt_commands::table::Categories;

/// What is wrong with one rule, in Redis's words.
#[derive(Clone, Copy, Debug, Eq, PartialEq, thiserror::Error)]
pub enum Fault {
    /// It is no rule at all.
    #[error("Syntax error")]
    Syntax,
    /// It names something that the command table lacks.
    #[error("Unknown command or category name in ACL")]
    UnknownName,
    /// It adds a key pattern where all keys are allowed.
    #[error(
        "Adding a pattern after the * pattern (or the 'allkeys' flag) is not valid and does not have any effect. Try 'resetkeys' to start with an empty list of patterns"
    )]
    AfterAllKeys,
    /// It adds a channel pattern where all channels are allowed.
    #[error(
        "Adding a pattern after the * pattern (or the 'allchannels' flag) is not valid and does not have any effect. Try 'resetchannels' to start with an empty list of channels"
    )]
    AfterAllChannels,
    /// It removes a password that the user lacks.
    #[error("The password you are trying to remove from the user does not exist")]
    NoSuchPassword,
    /// Its hash is not SHA-256 in lower-case hexadecimal.
    #[error(
        "The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters"
    )]
    BadHash,
    /// It names a first argument of a subcommand.
    #[error("Allowing first-arg of a subcommand is not supported")]
    FirstArgOfSubcommand,
    /// It opens a selector that no later rule closes.
    #[error("Unmatched parenthesis in selector definition")]
    UnclosedSelector,
}

/// A rule that cannot be applied.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct RuleError {
    /// The rule, which may hold a password.
    pub rule: Vec<u8>,
    /// What is wrong with it.
    pub fault: Fault,
}

impl RuleError {
    /// A description for the server's log. It quotes the rule only where that is no secret.
    pub(crate) fn discreet(&self) -> String {
        match self.fault {
            Fault::UnknownName => {
                format!(
                    "Error in applying operation '{}': {}",
                    self.rule.escape_ascii(),
                    self.fault
                )
            }
            fault => fault.to_string(),
        }
    }
}

/// The category with this name in any letter case.
pub fn category_named(name: &[u8]) -> Option<Categories> {
    let mut named = Categories::all().named();
    named.find(|(_, known)| known.as_bytes().eq_ignore_ascii_case(name)).map(|(found, _)| found)
}

/// Whether `text` stays one word when it is written to a file.
pub(crate) fn is_one_word(text: &[u8]) -> bool {
    !text.iter().any(|byte| matches!(byte, b'\0' | b'\t'..=b'\r' | b' '))
}

/// `words` as rules: those from one that starts with `(` to one that ends with `)` become one.
pub(crate) fn join_selectors<'a>(words: &[&'a [u8]]) -> Result<Vec<Cow<'a, [u8]>>, RuleError> {
    let (mut rules, mut rest) = (Vec::new(), words);
    while let Some(&first) = rest.first() {
        let mut len = 1;
        if first.starts_with(b"(") {
            let unclosed = || RuleError { rule: first.to_vec(), fault: Fault::UnclosedSelector };
            len += rest.iter().position(|word| word.ends_with(b")")).ok_or_else(unclosed)?;
        }
        rules.push(if len == 1 { first.into() } else { rest[..len].join(&b' ').into() });
        rest = &rest[len..];
    }
    Ok(rules)
}
