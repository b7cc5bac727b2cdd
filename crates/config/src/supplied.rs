//! `from-env` and `from-file`: directives whose last argument is kept outside the configuration.
//!
//! `from-env NAME requirepass` acts as `requirepass` with the variable's value. The source stays the
//! one place for that value: rewriting a file never writes the option, whatever it has become.

use std::ffi::OsStr;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;
use std::{env, iter};

use crate::spec::{self, FILE_ONLY, Spec};
use crate::table::Config;
use crate::values::Arguments;
use crate::{sentinel, text};

/// Where a value is kept.
#[derive(Clone, Copy)]
pub(crate) enum Source {
    Environment,
    File,
}

impl Source {
    /// The source that the directive `name` reads, if it reads one.
    pub(crate) fn of(name: &[u8]) -> Option<Self> {
        match &name.to_ascii_lowercase()[..] {
            b"from-env" => Some(Self::Environment),
            b"from-file" => Some(Self::File),
            _ => None,
        }
    }

    /// The words that `args` stand for: those after the first, and the value that the first names.
    /// A relative path starts from `dir`.
    pub(crate) fn complete(self, args: &[Vec<u8>], dir: &Path) -> Result<Arguments, String> {
        let [name, directive, ..] = args else {
            return Err("it needs a source and an option".into());
        };
        let is_option = spec::find(directive).is_some_and(|spec| !spec.traits.contains(FILE_ONLY));
        if !is_option && !sentinel::is_keyword(directive) {
            return Err(format!("'{}' is no option that it can set", text::printable(directive)));
        }
        let value = match self {
            Self::Environment => {
                env::var_os(OsStr::from_bytes(name)).ok_or("the variable is not set")?.into_vec()
            }
            Self::File => {
                let contents = text::read_file(&dir.join(OsStr::from_bytes(name)))
                    .map_err(|cause| format!("can't read the file: {cause}"))?;
                let mut lines = text::lines(&contents).filter(|line| !line.is_empty());
                match (lines.next().unwrap_or_default(), lines.next()) {
                    (line, None) => line.to_vec(),
                    _ => return Err("the file has more than one line".into()),
                }
            }
        };
        // An empty password would leave the server open.
        if value.is_empty() {
            return Err("the value is empty".into());
        }
        Ok(args[1..].iter().cloned().chain(iter::once(value)).collect())
    }
}

impl Config {
    /// Each directive that a source completes, without its last argument.
    fn supplied(&self) -> impl Iterator<Item = &[Vec<u8>]> {
        self.from_env.iter().chain(&self.from_file).filter_map(|args| args.get(1..))
    }

    pub(crate) fn is_supplied(&self, spec: &Spec) -> bool {
        let mut options = self.supplied().filter_map(|words| spec::find(words.first()?));
        options.any(|option| option.name == spec.name)
    }

    /// The same for the words after `sentinel` of a line.
    pub(crate) fn is_supplied_to_sentinel(&self, line: &[Vec<u8>]) -> bool {
        self.supplied().any(|words| match (words, line) {
            ([keyword, directive, args @ ..], [name, rest @ .., _]) => {
                sentinel::is_keyword(keyword)
                    && directive.eq_ignore_ascii_case(name)
                    && args == rest
            }
            _ => false,
        })
    }
}
