//! Counts and checks replies without parsing or keeping them.
//!
//! The right reply to each request has a known start, and either a known size or number of lines. So
//! an error, a miss or a value of the wrong size shows in the first bytes of that reply or the next.

use super::request::FILLER;
use crate::Result;

/// The reply that a request must get.
#[derive(Clone, Copy)]
pub enum Answer {
    /// `OK`.
    Done,
    /// The integer 1.
    One,
    /// Any integer.
    Integer,
    /// Any string without a line break.
    Line,
    /// The value that `{len}` stores.
    Value(usize),
    /// An array of so many such values.
    Values(usize, usize),
    /// An array of so many strings of any contents, each of so many bytes.
    Strings(usize, usize),
}

/// The replies to a pipeline.
pub struct Expected(Vec<Pattern>);

struct Pattern {
    start: Vec<u8>,
    /// The size of the whole reply, or `None` if it ends with its lines.
    size: Option<usize>,
    lines: usize,
}

/// How far a connection has come through the replies to its pipeline.
pub struct Progress {
    awaited: usize,
    complete: usize,
    /// The number of bytes seen of the next reply.
    offset: usize,
    lines: usize,
}

impl Progress {
    /// The start of a pipeline of `awaited` requests.
    pub fn awaiting(awaited: usize) -> Self {
        Self { awaited, complete: 0, offset: 0, lines: 0 }
    }
}

impl Pattern {
    fn new(answer: Answer) -> Self {
        let exactly =
            |reply: &[u8]| Self { start: reply.to_vec(), size: Some(reply.len()), lines: 1 };
        let value = |len| [format!("${len}\r\n").as_bytes(), &vec![FILLER; len], b"\r\n"].concat();
        match answer {
            Answer::Done => exactly(b"+OK\r\n"),
            Answer::One => exactly(b":1\r\n"),
            Answer::Integer => Self { start: b":".to_vec(), size: None, lines: 1 },
            Answer::Line => Self { start: b"$".to_vec(), size: None, lines: 2 },
            Answer::Value(len) => exactly(&value(len)),
            Answer::Values(count, len) => {
                exactly(&[format!("*{count}\r\n").into_bytes(), value(len).repeat(count)].concat())
            }
            Answer::Strings(count, len) => Self {
                start: format!("*{count}\r\n${len}\r\n").into_bytes(),
                size: Some(format!("*{count}\r\n").len() + count * value(len).len()),
                lines: 1,
            },
        }
    }
}

impl Expected {
    /// Prepares to check for `answers`, in order.
    pub fn new(answers: impl Iterator<Item = Answer>) -> Self {
        Self(answers.map(Pattern::new).collect())
    }

    /// Takes the next bytes from a connection, and tells whether all its replies have now come.
    pub fn check(&self, progress: &mut Progress, mut input: &[u8]) -> Result<bool> {
        while !input.is_empty() {
            let Some(pattern) = self.0[..progress.awaited].get(progress.complete) else {
                return Err(format!("expected nothing more but got {}", excerpt(input)).into());
            };
            let start = pattern.start.get(progress.offset..).unwrap_or_default();
            let overlap = start.len().min(input.len());
            if input[..overlap] != start[..overlap] {
                return Err(
                    format!("expected {} but got {}", excerpt(start), excerpt(input)).into()
                );
            }
            let missing = match pattern.size {
                Some(size) => size - progress.offset,
                None => input.iter().position(|&byte| byte == b'\n').unwrap_or(input.len()) + 1,
            };
            let Some(rest) = input.get(missing..) else {
                progress.offset += input.len();
                break;
            };
            (progress.offset, progress.lines, input) =
                (progress.offset + missing, progress.lines + 1, rest);
            if progress.lines == pattern.lines {
                (progress.complete, progress.offset, progress.lines) =
                    (progress.complete + 1, 0, 0);
            }
        }
        Ok(progress.complete == progress.awaited)
    }
}

fn excerpt(bytes: &[u8]) -> String {
    format!("\"{}\"", bytes[..bytes.len().min(100)].escape_ascii())
}

#[cfg(test)]
mod tests {
    use super::Answer::*;
    use super::*;

    fn check(answers: &[Answer], input: &str, chunk: usize) -> Result<Vec<bool>> {
        let expected = Expected::new(answers.iter().copied());
        let mut progress = Progress::awaiting(answers.len());
        input.as_bytes().chunks(chunk).map(|chunk| expected.check(&mut progress, chunk)).collect()
    }

    #[test]
    fn replies_end_with_their_last_byte_however_they_are_cut() {
        let input = "+OK\r\n:1234\r\n$3\r\nvvv\r\n*2\r\n$1\r\na\r\n$1\r\nb\r\n:1\r\n";
        for chunk in 1..=input.len() {
            let done = check(&[Done, Integer, Value(3), Strings(2, 1), One], input, chunk).unwrap();
            assert_eq!(done.iter().position(|&done| done), Some(done.len() - 1));
        }
    }

    #[test]
    fn errors_misses_wrong_values_and_extra_replies_fail() {
        let cases = [
            (Done, "-ERR no\r\n"),
            (Integer, "-ERR no\r\n"),
            (One, ":0\r\n"),
            (Value(3), "$-1\r\n"),
            (Value(3), "$3\r\nvvx\r\n"),
            (Values(2, 1), "*2\r\n$1\r\nv\r\n$-1\r\n"),
            (Strings(2, 1), "*0\r\n"),
            (Done, "+OK\r\n+OK\r\n"),
        ];
        for (answer, input) in cases {
            assert!(
                [1, 100].iter().all(|&chunk| check(&[answer], input, chunk).is_err()),
                "{input}"
            );
        }
    }
}
