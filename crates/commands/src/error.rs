//! Why a command is refused, in Redis's exact words.

use std::borrow::Cow;

use redoubt_keyspace::WrongType;

/// A command either writes its reply or returns an error, which replaces what it had written.
pub type Outcome = Result<(), Error>;

/// The most bytes of a user's text that an error repeats.
const MAX_ECHO: usize = 128;

macro_rules! errors {
    ($($name:ident $text:literal,)*) => {
        /// An error reply. Those that several commands share have a name.
        #[derive(Clone, Debug, Eq, PartialEq)]
        pub enum Error {
            $(#[doc = concat!("`", $text, "`")] $name,)*
            /// The command with this full name has too few or too many arguments.
            Arity(&'static str),
            /// The command with this name was given a time that is not positive, or overflows.
            ExpireTime(&'static str),
            /// `ERR` and this text.
            Invalid(&'static str),
            /// This text, which starts with its own code.
            Custom(Box<[u8]>),
        }

        impl Error {
            /// The reply's text, starting with its code.
            pub fn text(&self) -> Cow<'_, [u8]> {
                let formatted = match self {
                    $(Self::$name => return Cow::Borrowed($text.as_bytes()),)*
                    Self::Custom(text) => return Cow::Borrowed(text),
                    Self::Arity(name) => format!("ERR wrong number of arguments for '{name}' command"),
                    Self::ExpireTime(name) => format!("ERR invalid expire time in '{name}' command"),
                    Self::Invalid(text) => format!("ERR {text}"),
                };
                Cow::Owned(formatted.into_bytes())
            }
        }
    };
}

errors! {
    WrongType "WRONGTYPE Operation against a key holding the wrong kind of value",
    Syntax "ERR syntax error",
    NotInteger "ERR value is not an integer or out of range",
    NotFloat "ERR value is not a valid float",
    NotPositive "ERR value is out of range, must be positive",
    Overflow "ERR increment or decrement would overflow",
    NotFinite "ERR increment would produce NaN or Infinity",
    NoSuchKey "ERR no such key",
    SameObject "ERR source and destination objects are the same",
    NoSuchDb "ERR DB index is out of range",
    StringTooLong "ERR string exceeds maximum allowed size (proto-max-bulk-len)",
    InvalidCursor "ERR invalid cursor",
    NotHyperLogLog "WRONGTYPE Key is not a valid HyperLogLog string value.",
    DamagedHyperLogLog "INVALIDOBJ Corrupted HLL object detected",
    OutOfMemory "OOM command not allowed when used memory > 'maxmemory'.",
    NoAuth "NOAUTH Authentication required.",
    WrongPassword "WRONGPASS invalid username-password pair or user is disabled.",
}

impl Error {
    /// `ERR` and a message made at run time.
    pub fn message(text: impl std::fmt::Display) -> Self {
        Self::coded(format!("ERR {text}"))
    }

    /// A message that starts with its own code.
    pub fn coded(text: impl Into<Vec<u8>>) -> Self {
        Self::Custom(text.into().into())
    }

    /// `ERR` and a message around the start of something that the user sent.
    pub fn echoing(before: &str, sent: &[u8], after: &str) -> Self {
        let mut text =
            [b"ERR ", before.as_bytes(), clip(sent, MAX_ECHO), after.as_bytes()].concat();
        // Like Redis, drop the line ends that finish a message. The others become spaces.
        while text.pop_if(|byte| b"\r\n".contains(byte)).is_some() {}
        Self::coded(text)
    }

    /// No command has the name that `args` starts with.
    pub fn unknown_command(args: &[&[u8]]) -> Self {
        let mut echoed = Vec::new();
        for arg in args.iter().skip(1) {
            let Some(room @ 1..) = MAX_ECHO.checked_sub(echoed.len()) else { break };
            echoed.extend([b"'", clip(arg, room), b"' "].concat());
        }
        let name = clip(args.first().copied().unwrap_or_default(), MAX_ECHO);
        Self::coded(
            [b"ERR unknown command '", name, b"', with args beginning with: ", &echoed].concat(),
        )
    }

    /// `command` has no subcommand `name`.
    pub fn unknown_subcommand(command: &str, name: &[u8]) -> Self {
        Self::echoing(
            "unknown subcommand '",
            name,
            &format!("'. Try {} HELP.", command.to_uppercase()),
        )
    }

    /// `command` has no subcommand `name` that takes these arguments.
    pub fn subcommand_syntax(command: &str, name: &[u8]) -> Self {
        let advice = format!("'. Try {} HELP.", command.to_uppercase());
        Self::echoing("unknown subcommand or wrong number of arguments for '", name, &advice)
    }
}

/// At most `limit` bytes of `text`, ending before any NUL.
fn clip(text: &[u8], limit: usize) -> &[u8] {
    &text[..text.iter().take(limit).take_while(|&&byte| byte != 0).count()]
}

impl From<WrongType> for Error {
    fn from(_: WrongType) -> Self {
        Self::WrongType
    }
}
