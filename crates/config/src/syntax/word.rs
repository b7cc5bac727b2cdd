//! Values of one word: switches, choices, text and paths.

use std::ffi::OsStr;
use std::net::IpAddr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::{fs, io};

use super::{Outcome, Syntax, not_one_of, utf8};
use crate::values::{Choice, KeyspaceEvents};

pub(crate) struct YesNo;

impl Syntax<bool> for YesNo {
    fn describe(&self) -> String {
        "`yes`, `no`".into()
    }

    fn parse(&self, text: &[u8]) -> Outcome<bool> {
        match &text.to_ascii_lowercase()[..] {
            b"yes" => Ok(true),
            b"no" => Ok(false),
            _ => Err("argument must be 'yes' or 'no'".into()),
        }
    }

    fn format(&self, value: &bool) -> Vec<u8> {
        if *value { "yes" } else { "no" }.into()
    }
}

/// The name of a variant of the field's enum.
pub(crate) struct OneOf;

impl<T: Choice> Syntax<T> for OneOf {
    fn describe(&self) -> String {
        T::NAMES.iter().map(|(name, _)| format!("`{name}`")).collect::<Vec<_>>().join(", ")
    }

    fn parse(&self, text: &[u8]) -> Outcome<T> {
        let found = T::NAMES.iter().find(|(name, _)| text.eq_ignore_ascii_case(name.as_bytes()));
        found
            .map(|(_, value)| *value)
            .ok_or_else(|| not_one_of(T::NAMES.iter().map(|(name, _)| *name)))
    }

    fn format(&self, value: &T) -> Vec<u8> {
        value.name().into()
    }
}

/// Any bytes at all.
pub(crate) struct Bytes;

impl Syntax<Vec<u8>> for Bytes {
    fn describe(&self) -> String {
        "text".into()
    }

    fn parse(&self, text: &[u8]) -> Outcome<Vec<u8>> {
        Ok(text.to_vec())
    }

    fn format(&self, value: &Vec<u8>) -> Vec<u8> {
        value.clone()
    }
}

/// Free text, or a path.
pub(crate) struct Text;

impl Syntax<String> for Text {
    fn describe(&self) -> String {
        "text".into()
    }

    fn parse(&self, text: &[u8]) -> Outcome<String> {
        utf8(text)
    }

    fn format(&self, value: &String) -> Vec<u8> {
        value.clone().into_bytes()
    }
}

impl Syntax<PathBuf> for Text {
    fn describe(&self) -> String {
        "path".into()
    }

    fn parse(&self, text: &[u8]) -> Outcome<PathBuf> {
        if text.contains(&0) {
            return Err("a path can't contain a zero byte".into());
        }
        Ok(OsStr::from_bytes(text).into())
    }

    fn format(&self, value: &PathBuf) -> Vec<u8> {
        value.as_os_str().as_bytes().to_vec()
    }
}

/// A host's name or address. It is passed on to clients and other nodes inside lines of words, so
/// it may hold no separator.
pub(crate) enum Hostname {
    NameOnly,
    OrAddress,
}

impl Syntax<String> for Hostname {
    fn describe(&self) -> String {
        match self {
            Self::NameOnly => "host name".into(),
            Self::OrAddress => "address or host name".into(),
        }
    }

    fn parse(&self, text: &[u8]) -> Outcome<String> {
        let (marks, cause): (&[u8], _) = match self {
            Self::NameOnly => {
                (b"-.", "Hostnames may only contain alphanumeric characters, hyphens or dots")
            }
            Self::OrAddress => (b"-._:%", "argument must be an IP address or a host name"),
        };
        if text.len() >= 256 {
            return Err("Hostnames must be less than 256 characters".into());
        }
        if !text.iter().all(|byte| byte.is_ascii_alphanumeric() || marks.contains(byte)) {
            return Err(cause.into());
        }
        utf8(text)
    }

    fn format(&self, value: &String) -> Vec<u8> {
        Text.format(value)
    }
}

/// The name of a file inside `dir`. It holds the option's name, for its messages.
pub(crate) struct FileName(pub(crate) &'static str);

/// The name of a folder inside `dir`. It holds the option's name, for its messages.
pub(crate) struct FolderName(pub(crate) &'static str);

fn parse_name(text: &[u8], option: &str, kind: &str) -> Outcome<PathBuf> {
    if text.is_empty() {
        return Err(format!("{option} can't be empty"));
    }
    if text.contains(&b'/') || text.contains(&b'\\') {
        return Err(format!("{option} can't be a path, just a {kind}"));
    }
    Text.parse(text)
}

impl Syntax<PathBuf> for FileName {
    fn describe(&self) -> String {
        "file name".into()
    }

    fn parse(&self, text: &[u8]) -> Outcome<PathBuf> {
        parse_name(text, self.0, "filename")
    }

    fn format(&self, value: &PathBuf) -> Vec<u8> {
        Text.format(value)
    }
}

impl Syntax<PathBuf> for FolderName {
    fn describe(&self) -> String {
        "folder name".into()
    }

    fn parse(&self, text: &[u8]) -> Outcome<PathBuf> {
        parse_name(text, self.0, "dirname")
    }

    fn format(&self, value: &PathBuf) -> Vec<u8> {
        Text.format(value)
    }
}

/// An existing folder. As with `cd`, a relative path starts from the previous value.
pub(crate) struct Directory;

impl Syntax<PathBuf> for Directory {
    fn describe(&self) -> String {
        "existing folder".into()
    }

    fn parse(&self, text: &[u8]) -> Outcome<PathBuf> {
        if text.is_empty() { Err("No such file or directory".into()) } else { Text.parse(text) }
    }

    fn format(&self, value: &PathBuf) -> Vec<u8> {
        Text.format(value)
    }

    fn set(&self, value: &mut PathBuf, text: &[u8]) -> Outcome {
        value.push(self.parse(text)?);
        Ok(())
    }

    fn settle(&self, value: &mut PathBuf) -> Outcome {
        *value = fs::canonicalize(&value).map_err(|error| without_code(&error))?;
        if value.is_dir() { Ok(()) } else { Err("Not a directory".into()) }
    }
}

/// The system's text for an error, without the number that Rust adds.
fn without_code(error: &io::Error) -> String {
    let text = error.to_string();
    text.split_once(" (os error").map_or(&text[..], |(text, _)| text).to_owned()
}

/// A letter for each class of keyspace notification.
pub(crate) struct EventLetters;

const EVENT_LETTERS: [(u8, KeyspaceEvents); 15] = [
    (b'A', KeyspaceEvents::ALL),
    (b'g', KeyspaceEvents::GENERIC),
    (b'$', KeyspaceEvents::STRING),
    (b'l', KeyspaceEvents::LIST),
    (b's', KeyspaceEvents::SET),
    (b'h', KeyspaceEvents::HASH),
    (b'z', KeyspaceEvents::ZSET),
    (b'x', KeyspaceEvents::EXPIRED),
    (b'e', KeyspaceEvents::EVICTED),
    (b't', KeyspaceEvents::STREAM),
    (b'd', KeyspaceEvents::MODULE),
    (b'n', KeyspaceEvents::NEW),
    (b'K', KeyspaceEvents::KEYSPACE),
    (b'E', KeyspaceEvents::KEYEVENT),
    (b'm', KeyspaceEvents::KEY_MISS),
];

impl Syntax<KeyspaceEvents> for EventLetters {
    fn describe(&self) -> String {
        "letters of `Ag$lshzxeKEtmdn`".into()
    }

    fn parse(&self, text: &[u8]) -> Outcome<KeyspaceEvents> {
        let class = |letter| EVENT_LETTERS.iter().find(|(known, _)| known == letter);
        let events = text.iter().map(|letter| Some(class(letter)?.1)).collect::<Option<_>>();
        events.ok_or_else(|| "Invalid event class character. Use 'Ag$lshzxeKEtmdn'.".into())
    }

    fn format(&self, value: &KeyspaceEvents) -> Vec<u8> {
        let mut left = *value;
        let mut letters = Vec::new();
        for (letter, events) in EVENT_LETTERS {
            if left.contains(events) {
                left.remove(events);
                letters.push(letter);
            }
        }
        letters
    }
}

/// An IP address, or nothing.
pub(crate) struct OptionalIp;

impl Syntax<Option<IpAddr>> for OptionalIp {
    fn describe(&self) -> String {
        "an IP address".into()
    }

    fn parse(&self, text: &[u8]) -> Outcome<Option<IpAddr>> {
        let address = (!text.is_empty()).then(|| String::from_utf8_lossy(text).parse());
        address.transpose().map_err(|_| "argument must be an IP address".into())
    }

    fn format(&self, value: &Option<IpAddr>) -> Vec<u8> {
        value.map(|address| address.to_string()).unwrap_or_default().into_bytes()
    }
}
