//! Numbers: plain, with a unit of memory, and octal.

use std::fmt::Display;

use redoubt_datastructures::number::parse_i64;

use super::{Outcome, Syntax};
use crate::values::ClientMemory;

/// An integer between two bounds, inclusive.
pub(crate) struct Int(pub(crate) i128, pub(crate) i128);

impl Int {
    fn check<T: TryFrom<i128>>(&self, number: i128) -> Outcome<T> {
        let Self(min, max) = *self;
        (T::try_from(number).ok())
            .filter(|_| (min..=max).contains(&number))
            .ok_or_else(|| format!("argument must be between {min} and {max} inclusive"))
    }

    /// Bounds that only come from the width of a C type say nothing to a reader.
    fn range(&self) -> String {
        match *self {
            Self(min, _) if min <= i32::MIN.into() => "any integer".into(),
            Self(min, max) if max >= i32::MAX.into() => format!("{min} or more"),
            Self(min, max) => format!("{min} to {max}"),
        }
    }
}

impl<T: TryFrom<i128> + Display> Syntax<T> for Int {
    fn describe(&self) -> String {
        self.range()
    }

    fn parse(&self, text: &[u8]) -> Outcome<T> {
        self.check(parse_i64(text).ok_or("argument couldn't be parsed into an integer")?.into())
    }

    fn format(&self, value: &T) -> Vec<u8> {
        value.to_string().into_bytes()
    }
}

/// A count that is moved to the nearer bound when it lies outside them.
pub(crate) struct Clamped(pub(crate) u64, pub(crate) u64);

impl Syntax<u64> for Clamped {
    fn describe(&self) -> String {
        format!("{} to {} (others are clamped)", self.0, self.1)
    }

    fn parse(&self, text: &[u8]) -> Outcome<u64> {
        Int(0, i32::MAX.into()).parse(text).map(|count: u64| count.clamp(self.0, self.1))
    }

    fn format(&self, value: &u64) -> Vec<u8> {
        value.to_string().into_bytes()
    }
}

/// A number of bytes between two bounds, with an optional unit.
pub(crate) struct Size(pub(crate) i128, pub(crate) i128);

/// A size too large to count saturates, and so fails every range check.
pub(super) fn parse_size(text: &[u8]) -> Option<i128> {
    let (digits, unit) =
        text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count());
    let unit = match &unit.to_ascii_lowercase()[..] {
        b"" | b"b" => 1,
        b"k" => 1_000,
        b"kb" => 1 << 10,
        b"m" => 1_000_000,
        b"mb" => 1 << 20,
        b"g" => 1_000_000_000,
        b"gb" => 1 << 30,
        _ => return None,
    };
    let digits = digits.iter().map(|digit| i128::from(digit - b'0'));
    let count = digits.reduce(|count, digit| count.saturating_mul(10).saturating_add(digit))?;
    Some(count.saturating_mul(unit))
}

impl<T: TryFrom<i128> + Display> Syntax<T> for Size {
    fn describe(&self) -> String {
        match self.0 {
            0 => "size".into(),
            _ => format!("size, {}", Int(self.0, self.1).range()),
        }
    }

    fn parse(&self, text: &[u8]) -> Outcome<T> {
        Int(self.0, self.1).check(parse_size(text).ok_or("argument must be a memory value")?)
    }

    fn format(&self, value: &T) -> Vec<u8> {
        value.to_string().into_bytes()
    }
}

/// A size, or a percentage such as `10%`.
pub(crate) struct SizeOrPercent;

impl Syntax<ClientMemory> for SizeOrPercent {
    fn describe(&self) -> String {
        "size or percentage".into()
    }

    fn parse(&self, text: &[u8]) -> Outcome<ClientMemory> {
        if let Some(bytes) = parse_size(text) {
            return Int(0, i64::MAX.into()).check(bytes).map(ClientMemory::Bytes);
        }
        match text.strip_suffix(b"%").and_then(parse_i64) {
            Some(0) => Ok(ClientMemory::Bytes(0)),
            Some(percent @ 1..=100) => Ok(ClientMemory::Percent(percent as u8)),
            Some(101..) => Err("percentage argument must be less or equal to 100".into()),
            _ => Err("argument must be a memory or percent value".into()),
        }
    }

    fn format(&self, value: &ClientMemory) -> Vec<u8> {
        match value {
            ClientMemory::Bytes(bytes) => bytes.to_string().into_bytes(),
            ClientMemory::Percent(percent) => format!("{percent}%").into_bytes(),
        }
    }
}

/// The permission bits of a file.
pub(crate) struct Octal;

impl Syntax<u32> for Octal {
    fn describe(&self) -> String {
        "octal, 0 to 777".into()
    }

    fn parse(&self, text: &[u8]) -> Outcome<u32> {
        match i64::from_str_radix(&String::from_utf8_lossy(text), 8) {
            Ok(mode @ 0..=0o777) => Ok(mode as u32),
            Ok(_) => Err("argument must be between 0 and 777 inclusive".into()),
            Err(_) => Err("argument couldn't be parsed as an octal number".into()),
        }
    }

    fn format(&self, value: &u32) -> Vec<u8> {
        format!("{value:o}").into_bytes()
    }
}
