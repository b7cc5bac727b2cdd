//! The quoting rules of inline commands and configuration lines.

use std::fmt::Write;

/// A quote is never closed, or text follows a closing quote without a space.
#[derive(Clone, Copy, Debug, Eq, PartialEq, thiserror::Error)]
#[error("unbalanced quotes")]
pub struct UnbalancedQuotes;

/// Splits a line at white space. Double quotes take `\n`, `\r`, `\t`, `\b`, `\a` and `\xHH`
/// escapes; single quotes take only `\'`.
pub fn split(mut line: &[u8]) -> Result<Vec<Vec<u8>>, UnbalancedQuotes> {
    let mut words = Vec::new();
    loop {
        while let [first, rest @ ..] = line
            && is_space(*first)
        {
            line = rest;
        }
        if line.is_empty() {
            return Ok(words);
        }
        let bare = line.iter().take_while(|byte| !b" \t\r\n\"'".contains(byte)).count();
        let mut word = line[..bare].to_vec();
        line = match &line[bare..] {
            [quote @ (b'"' | b'\''), rest @ ..] => read_quoted(*quote, rest, &mut word)?,
            rest => rest,
        };
        words.push(word);
    }
}

fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

/// Appends the text up to the closing `quote` to `word`, and returns what follows it.
fn read_quoted<'a>(
    quote: u8,
    mut text: &'a [u8],
    word: &mut Vec<u8>,
) -> Result<&'a [u8], UnbalancedQuotes> {
    let hex = |digit: &u8| char::from(*digit).to_digit(16);
    loop {
        let (byte, rest) = match (quote, text) {
            (b'"', [b'\\', b'x', high, low, rest @ ..])
                if let Some((high, low)) = hex(high).zip(hex(low)) =>
            {
                ((high << 4 | low) as u8, rest)
            }
            (b'"', [b'\\', escaped, rest @ ..]) => (
                ESCAPES
                    .iter()
                    .find(|(name, _)| name == escaped)
                    .map_or(*escaped, |(_, byte)| *byte),
                rest,
            ),
            (b'\'', [b'\\', b'\'', rest @ ..]) => (b'\'', rest),
            (_, [byte, rest @ ..]) if *byte == quote => {
                return rest
                    .first()
                    .is_none_or(|next| is_space(*next))
                    .then_some(rest)
                    .ok_or(UnbalancedQuotes);
            }
            (_, [byte, rest @ ..]) => (*byte, rest),
            (_, []) => return Err(UnbalancedQuotes),
        };
        word.push(byte);
        text = rest;
    }
}

const ESCAPES: [(u8, u8); 7] = [
    (b'n', b'\n'),
    (b'r', b'\r'),
    (b't', b'\t'),
    (b'b', 8),
    (b'a', 7),
    (b'"', b'"'),
    (b'\\', b'\\'),
];

/// `word` in double quotes, as printable ASCII that [`split`] reads back exactly. This is also the
/// safe way to put a user's text into a log line.
pub fn quote(word: &[u8]) -> String {
    let mut quoted = String::with_capacity(word.len() + 2);
    quoted.push('"');
    for byte in word {
        if let Some((name, _)) = ESCAPES.iter().find(|(_, escaped)| escaped == byte) {
            quoted.extend(['\\', char::from(*name)]);
        } else if matches!(byte, b' '..=b'~') {
            quoted.push(char::from(*byte));
        } else {
            let _ = write!(quoted, "\\x{byte:02x}");
        }
    }
    quoted.push('"');
    quoted
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn quotes_and_escapes_are_resolved() {
        let words = split(br#"  set a"b c" 'it\'s\n' "\x41\n\q\xZ" """#).unwrap();
        assert_eq!(words, [&b"set"[..], b"ab c", b"it's\\n", b"A\nqxZ", b""]);
    }

    #[test]
    fn a_quote_must_close_and_end_its_word() {
        for line in [r#""open"#, "'open", r#""a"b"#, r#""a\"#] {
            assert_eq!(split(line.as_bytes()), Err(UnbalancedQuotes), "{line}");
        }
    }

    proptest! {
        #[test]
        fn any_quoted_word_reads_back(word in any::<Vec<u8>>()) {
            prop_assert_eq!(split(quote(&word).as_bytes()), Ok(vec![word]));
        }
    }
}
