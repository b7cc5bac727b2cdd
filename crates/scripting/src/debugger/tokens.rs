//! The tokens of Lua source that is known to compile.

#[derive(Clone, Copy, Default)]
pub(super) struct Token<'a> {
    /// Empty at the end of the source.
    pub text: &'a [u8],
    pub offset: usize,
    pub line: usize,
}

impl Token<'_> {
    pub fn is_string(&self) -> bool {
        matches!(self.text, [b'"' | b'\'', ..] | [b'[', _, ..])
    }
}

/// The lines of a text as Lua counts them: either of CR and LF ends one, and so does a pair of both.
pub(super) fn lines(mut text: &[u8]) -> Vec<&[u8]> {
    let mut lines = Vec::new();
    while let Some(end) = text.iter().position(|byte| b"\r\n".contains(byte)) {
        let is_pair = matches!(text[end..], [b'\r', b'\n', ..] | [b'\n', b'\r', ..]);
        lines.push(&text[..end]);
        text = &text[end + 1 + usize::from(is_pair)..];
    }
    lines.push(text);
    lines
}

pub(super) fn split(source: &[u8]) -> Vec<Token<'_>> {
    let (mut tokens, mut offset, mut line, mut counted) = (Vec::new(), 0, 1, 0);
    while offset < source.len() {
        let rest = &source[offset..];
        let text = &rest[..length(rest).min(rest.len())];
        if !matches!(text, [b' ' | b'\t'..=b'\r'] | [b'-', b'-', ..]) {
            line += lines(&source[counted..offset]).len() - 1;
            counted = offset;
            tokens.push(Token { text, offset, line });
        }
        offset += text.len();
    }
    tokens
}

/// The length of the token, comment or space that `text` starts with.
fn length(text: &[u8]) -> usize {
    let until = |from: usize, ends: &dyn Fn(usize) -> bool| {
        (from..text.len()).find(|&at| ends(at)).unwrap_or(text.len())
    };
    let is_word = |at: usize| text[at].is_ascii_alphanumeric() || text[at] == b'_';
    match text {
        [b'-', b'-', rest @ ..] => long_string(rest)
            .map_or_else(|| until(2, &|at| b"\r\n".contains(&text[at])), |len| len + 2),
        [b'[', ..] => long_string(text).unwrap_or(1),
        [quote @ (b'"' | b'\''), ..] => {
            let mut at = 1;
            while text.get(at).is_some_and(|byte| byte != quote) {
                at += 1 + usize::from(text[at] == b'\\');
            }
            at + 1
        }
        // The sign of an exponent is taken for an operator, which ends no expression either.
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => {
            until(1, &|at| !is_word(at) && text[at] != b'.')
        }
        [b'.', b'.', b'.', ..] => 3,
        [b'.', b'.', ..] | [b'=' | b'~' | b'<' | b'>', b'=', ..] => 2,
        _ => until(0, &|at| !is_word(at)).max(1),
    }
}

/// The length of the `[==[ ... ]==]` that `text` starts with, if it does.
fn long_string(text: &[u8]) -> Option<usize> {
    let level = |text: &[u8]| text.iter().take_while(|&&byte| byte == b'=').count();
    let opening = level(text.strip_prefix(b"[")?);
    text.get(opening + 1).filter(|&&byte| byte == b'[')?;
    let closes = |&at: &usize| {
        text[at] == b']'
            && level(&text[at + 1..]) == opening
            && text.get(at + opening + 1) == Some(&b']')
    };
    (opening + 2..text.len()).find(closes).map(|at| at + opening + 2)
}
