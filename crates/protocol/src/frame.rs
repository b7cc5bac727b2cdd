//! A decoded reply.

use std::fmt;

use crate::words::quote;

/// One RESP2 or RESP3 value. Attributes are dropped.
#[derive(Clone, Debug, PartialEq)]
pub enum Frame {
    /// A status line.
    Status(String),
    /// An error, with its code.
    Error(String),
    /// An integer.
    Integer(i64),
    /// A binary-safe string.
    Bulk(Vec<u8>),
    /// RESP3's null, or RESP2's missing string.
    Null,
    /// RESP2's missing array.
    NullArray,
    /// An array.
    Array(Vec<Frame>),
    /// A boolean.
    Boolean(bool),
    /// A float.
    Double(f64),
    /// The digits of an integer of any size.
    BigNumber(String),
    /// Text and its three-letter format.
    Verbatim([u8; 3], Vec<u8>),
    /// Keys and values, in the order sent.
    Map(Vec<(Frame, Frame)>),
    /// A set, in the order sent.
    Set(Vec<Frame>),
    /// A message that no request asked for.
    Push(Vec<Frame>),
}

impl Frame {
    /// The bytes of a string of any kind.
    pub fn as_bytes(&self) -> Option<&[u8]> {
        match self {
            Self::Status(text) => Some(text.as_bytes()),
            Self::Bulk(bytes) | Self::Verbatim(_, bytes) => Some(bytes),
            _ => None,
        }
    }

    /// The text of a string of any kind, if it is UTF-8.
    pub fn as_str(&self) -> Option<&str> {
        str::from_utf8(self.as_bytes()?).ok()
    }

    /// The value of an integer.
    pub fn as_integer(&self) -> Option<i64> {
        if let Self::Integer(value) = self { Some(*value) } else { None }
    }

    /// The items of an array, set or push.
    pub fn as_array(&self) -> Option<&[Frame]> {
        if let Self::Array(items) | Self::Set(items) | Self::Push(items) = self {
            Some(items)
        } else {
            None
        }
    }

    /// The value under `name` in a map, or in the flat array that RESP2 has for one.
    pub fn field(&self, name: &str) -> Option<&Frame> {
        let is_name = |key: &Frame| key.as_str() == Some(name);
        match self {
            Self::Map(pairs) => pairs.iter().find(|(key, _)| is_name(key)).map(|(_, value)| value),
            _ => {
                self.as_array()?.chunks_exact(2).find(|pair| is_name(&pair[0])).map(|pair| &pair[1])
            }
        }
    }
}

/// One line that shows the value and its type: `OK`, `-ERR text`, `7`, `"text"`, `nil`, `[1, 2]`,
/// `{"key": 1}`.
impl fmt::Display for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let join =
            |items: &[Frame]| items.iter().map(Frame::to_string).collect::<Vec<_>>().join(", ");
        match self {
            Self::Status(text) => f.write_str(text),
            Self::Error(text) => write!(f, "-{text}"),
            Self::Integer(value) => write!(f, "{value}"),
            Self::Bulk(bytes) => f.write_str(&quote(bytes)),
            Self::Null => f.write_str("nil"),
            Self::NullArray => f.write_str("nil[]"),
            Self::Array(items) => write!(f, "[{}]", join(items)),
            Self::Boolean(value) => write!(f, "{value}"),
            Self::Double(value) => write!(f, "{value:?}"),
            Self::BigNumber(digits) => write!(f, "big({digits})"),
            Self::Verbatim(format, text) => write!(f, "{}:{}", format.escape_ascii(), quote(text)),
            Self::Map(pairs) => {
                let pairs: Vec<_> =
                    pairs.iter().map(|(key, value)| format!("{key}: {value}")).collect();
                write!(f, "{{{}}}", pairs.join(", "))
            }
            Self::Set(items) => write!(f, "set[{}]", join(items)),
            Self::Push(items) => write!(f, "push[{}]", join(items)),
        }
    }
}
