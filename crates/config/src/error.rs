//! Why a configuration could not be loaded or changed.

use std::fmt;
use std::io;
use std::path::PathBuf;

use crate::text::printable;

/// Where a directive was written.
#[derive(Clone, Debug, Eq, PartialEq)]
pub enum Place {
    /// A line of a file, counted from 1.
    File(PathBuf, usize),
    /// A line of standard input, counted from 1.
    Stdin(usize),
    /// A flag.
    CommandLine,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path, line) => write!(f, "{}, line {line}", path.display()),
            Self::Stdin(line) => write!(f, "standard input, line {line}"),
            Self::CommandLine => f.write_str("command line"),
        }
    }
}

/// Why the server cannot start with the configuration that it was given.
#[derive(Debug, thiserror::Error)]
pub enum LoadError {
    /// The file named on the command line, or standard input, could not be read.
    #[error("can't open config file '{}': {cause}", path.display())]
    Unreadable {
        /// The file, or `-` for standard input.
        path: PathBuf,
        /// What went wrong.
        cause: io::Error,
    },
    /// A directive is wrong.
    #[error("{place}: '{directive}': {cause}")]
    Directive {
        /// Where it was written.
        place: Place,
        /// Its text, without any argument that may be a secret.
        directive: String,
        /// What is wrong with it.
        cause: String,
    },
}

/// Why CONFIG SET changed nothing. It displays as Redis's reply, without the leading `ERR `.
#[derive(Clone, Debug, Eq, PartialEq, thiserror::Error)]
pub enum SetError {
    /// No option has this name.
    #[error("Unknown option or number of arguments for CONFIG SET - '{0}'")]
    Unknown(String),
    /// The option cannot take the value.
    #[error("CONFIG SET failed (possibly related to argument '{option}') - {cause}")]
    Failed {
        /// The option's name.
        option: String,
        /// What is wrong.
        cause: String,
    },
}

impl SetError {
    /// The value is valid, but the server could not put it into effect: a port is taken, say.
    pub fn could_not_apply(option: &str, cause: impl fmt::Display) -> Self {
        Self::failed(option.as_bytes(), cause)
    }

    pub(crate) fn failed(option: &[u8], cause: impl fmt::Display) -> Self {
        Self::Failed { option: printable(option), cause: cause.to_string() }
    }
}
