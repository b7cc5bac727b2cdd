//! How values are written. Each syntax reads, checks and prints one kind of value, and its errors
//! are Redis's texts.

mod list;
mod number;
mod word;

pub(crate) use list::{
    Addresses, BufferLimits, HostAndPort, OomScores, Percentiles, Repeated, SaveRules, Shutdown,
    Words,
};
pub(crate) use number::{Clamped, Int, Octal, Size, SizeOrPercent};
pub(crate) use word::{
    Bytes, Directory, EventLetters, FileName, FolderName, Hostname, OneOf, OptionalIp, Text, YesNo,
};

use crate::text;

pub(crate) const WRONG_ARITY: &str = "wrong number of arguments";

/// A value, or why the text is not one.
pub(crate) type Outcome<T = ()> = Result<T, String>;

/// The written form of values of type `T`. The provided methods suit a value of one word.
pub(crate) trait Syntax<T> {
    /// The valid values, in Markdown.
    fn describe(&self) -> String;

    /// Reads what [`Syntax::format`] prints, and every other spelling.
    fn parse(&self, text: &[u8]) -> Outcome<T>;

    /// The value as CONFIG GET gives it.
    fn format(&self, value: &T) -> Vec<u8>;

    /// Applies the argument of CONFIG SET.
    fn set(&self, value: &mut T, text: &[u8]) -> Outcome {
        *value = self.parse(text)?;
        Ok(())
    }

    /// Applies the arguments of a line. `is_first` says that no earlier line set this option.
    fn read_line(&self, value: &mut T, args: &[Vec<u8>], _is_first: bool) -> Outcome {
        let [text] = args else { return Err(WRONG_ARITY.into()) };
        self.set(value, text)
    }

    /// Checks the final value against the world outside.
    fn settle(&self, _value: &mut T) -> Outcome {
        Ok(())
    }

    /// The arguments of the lines that give the value.
    fn lines(&self, value: &T) -> Vec<String> {
        vec![text::word(&self.format(value))]
    }

    /// Like [`Syntax::lines`], whatever lines came before.
    fn overriding_lines(&self, value: &T) -> Vec<String> {
        self.lines(value)
    }
}

fn not_one_of<'a>(names: impl Iterator<Item = &'a str>) -> String {
    format!("argument(s) must be one of the following: {}", names.collect::<Vec<_>>().join(", "))
}

fn utf8(text: &[u8]) -> Outcome<String> {
    String::from_utf8(text.to_vec()).map_err(|_| "argument must be UTF-8 text".into())
}
