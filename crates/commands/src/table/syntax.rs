//! Reads a row's `syntax` into the tree of arguments that COMMAND DOCS reports.

use std::iter::Peekable;

/// One argument, or a group of them.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Argument {
    pub shape: Shape,
    /// The keyword that comes first.
    pub token: Option<&'static str>,
    pub is_optional: bool,
    pub is_multiple: bool,
    /// Whether each repetition starts with the token.
    pub repeats_token: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) enum Shape {
    /// Nothing but the token.
    #[default]
    Token,
    /// A value of this name.
    Value(&'static str),
    OneOf(Vec<Argument>),
    Block(Vec<Argument>),
}

const ELLIPSIS: Shape = Shape::Value("...");

impl Argument {
    fn of(shape: Shape) -> Self {
        Self { shape, ..Self::default() }
    }

    /// A group without a token is named after its parts.
    pub fn name(&self) -> String {
        match (&self.shape, self.token) {
            (Shape::Value(name), _) => (*name).to_owned(),
            (Shape::OneOf(parts) | Shape::Block(parts), None) => {
                parts.iter().map(Self::name).collect::<Vec<_>>().join("-")
            }
            (_, token) => token.unwrap_or_default().to_lowercase(),
        }
    }

    fn is_keyword(&self) -> bool {
        self.shape == Shape::Token && !self.is_optional && !self.is_multiple
    }

    /// Whether the keyword before it can become its token.
    fn takes_token(&self) -> bool {
        self.token.is_none() && !self.is_optional
    }
}

/// The arguments that `syntax` describes.
pub(super) fn parse(syntax: &'static str) -> Vec<Argument> {
    let mut symbols = syntax.split(' ').flat_map(symbols).peekable();
    attach_tokens(sequence(&mut symbols))
}

/// Splits the brackets off a word.
fn symbols(mut word: &'static str) -> impl Iterator<Item = &'static str> {
    std::iter::from_fn(move || {
        let len = word.find(['[', ']', '<', '>', '|']).unwrap_or(word.len()).max(1);
        let symbol;
        (symbol, word) = word.split_at_checked(len)?;
        Some(symbol)
    })
}

/// Reads up to the end of an alternative, with keywords still standing alone.
fn sequence(symbols: &mut Peekable<impl Iterator<Item = &'static str>>) -> Vec<Argument> {
    let mut items = Vec::new();
    while let Some(symbol) = symbols.next_if(|symbol| !matches!(*symbol, "]" | ">" | "|")) {
        let item = match symbol {
            "[" | "<" => {
                let mut choices = vec![sequence(symbols)];
                while symbols.next() == Some("|") {
                    choices.push(sequence(symbols));
                }
                let last =
                    choices.last_mut().and_then(|last| last.pop_if(|end| end.shape == ELLIPSIS));
                let mut is_optional = symbol == "[";
                // `a b [a b ...]` is one group that comes at least once.
                if last.is_some() && choices.len() == 1 && items.ends_with(&choices[0]) {
                    items.truncate(items.len() - choices[0].len());
                    is_optional = false;
                }
                let mut item = choice(choices);
                item.is_optional |= is_optional;
                item.is_multiple |= last.is_some();
                item.repeats_token |= last.is_some() && item.token.is_some();
                item
            }
            "..." => Argument::of(ELLIPSIS),
            name if name.contains(char::is_lowercase) => Argument::of(Shape::Value(name)),
            keyword => Argument { token: Some(keyword), ..Argument::default() },
        };
        items.push(item);
    }
    items
}

fn choice(choices: Vec<Vec<Argument>>) -> Argument {
    match <[_; 1]>::try_from(choices) {
        Ok([only]) => group(only),
        Err(choices) => Argument::of(Shape::OneOf(choices.into_iter().map(group).collect())),
    }
}

/// Makes one argument of a sequence.
fn group(items: Vec<Argument>) -> Argument {
    if let [keyword, rest @ ..] = &items[..]
        && keyword.is_keyword()
        && rest.len() > 1
    {
        return Argument {
            token: keyword.token,
            ..Argument::of(Shape::Block(attach_tokens(rest.to_vec())))
        };
    }
    match <[_; 1]>::try_from(attach_tokens(items)) {
        Ok([only]) => only,
        Err(items) => Argument::of(Shape::Block(items)),
    }
}

/// Joins each keyword to the argument that it introduces.
fn attach_tokens(items: Vec<Argument>) -> Vec<Argument> {
    let mut joined: Vec<Argument> = Vec::new();
    for mut item in items {
        if let Some(keyword) = joined.pop_if(|last| last.is_keyword() && item.takes_token()) {
            item.token = keyword.token;
        }
        joined.push(item);
    }
    joined
}

/// What COMMAND DOCS calls the type of a value, going by its name.
pub(super) fn type_of(name: &str) -> &'static str {
    match name {
        "key" | "newkey" | "source" | "destination" | "src" | "dst" | "destkey" | "sourcekey"
        | "key1" | "key2" => "key",
        "pattern" => "pattern",
        "score" | "longitude" | "latitude" | "radius" | "width" | "height" => "double",
        "count" | "offset" | "index" | "cursor" | "seconds" | "milliseconds" | "slot" | "port"
        | "limit" | "rank" | "len" | "client-id" | "protover" | "destination-db" | "db" => {
            "integer"
        }
        _ if name.starts_with("num") => "integer",
        _ if name.starts_with("unix-time") => "unix-time",
        _ => "string",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `?` marks what is optional, `+` what repeats, and `*` what repeats with its token.
    fn outline(arguments: &[Argument], separator: &str) -> String {
        let one = |argument: &Argument| {
            let shape = match &argument.shape {
                Shape::Token => String::new(),
                Shape::Value(name) => (*name).to_owned(),
                Shape::OneOf(choices) => format!("<{}>", outline(choices, "|")),
                Shape::Block(parts) => format!("({})", outline(parts, " ")),
            };
            let marks = [
                (argument.is_optional, "?"),
                (argument.is_multiple, "+"),
                (argument.repeats_token, "*"),
            ];
            let marks: String = marks.iter().filter(|mark| mark.0).map(|mark| mark.1).collect();
            format!("{}{shape}{marks}", argument.token.unwrap_or(""))
        };
        arguments.iter().map(one).collect::<Vec<_>>().join(separator)
    }

    #[test]
    fn brackets_keywords_and_repetitions_become_a_tree() {
        for (syntax, expected) in [
            ("", ""),
            ("key [key ...] timeout", "key+ timeout"),
            (
                "key [NX | XX] [CH] score member [score member ...]",
                "key <NX|XX>? CH? (score member)+",
            ),
            (
                "[EX seconds | KEEPTTL] [LIMIT offset count]",
                "<EXseconds|KEEPTTL>? LIMIT(offset count)?",
            ),
            ("[PREFIX prefix [PREFIX prefix ...]] [ID id [id ...]]", "PREFIXprefix?+* IDid?+"),
            ("[TYPE <A | B>] [count [WITHSCORES]]", "TYPE<A|B>? (count WITHSCORES?)?"),
            ("STREAMS key [key ...] id [id ...]", "STREAMSkey+ id+"),
        ] {
            assert_eq!(outline(&parse(syntax), " "), expected);
        }
    }

    #[test]
    fn every_row_has_balanced_brackets_and_no_stray_ellipsis() {
        for command in crate::table::all() {
            let count = |bracket| command.syntax.matches(bracket).count();
            assert_eq!((count('['), count('<')), (count(']'), count('>')), "{}", command.name);
            assert!(!outline(&parse(command.syntax), " ").contains("..."), "{}", command.name);
        }
    }
}
