//! The small language in which a command's possible requests are written.
//!
//! | written | sent |
//! | --- | --- |
//! | `WORD`, `0` | the word, now and then in another letter case |
//! | `name` | a word that [`vocabulary`] draws for that name |
//! | `<a \| b>` | one of the choices |
//! | `[a \| b]` | one of the choices, or nothing |
//! | `{a \| b}` | up to three of the choices, so options come in any order, repeat and conflict |
//! | `(a b)` | the words once or a few times |
//! | `*(a b)` | likewise, but now and then hundreds of times |
//! | `#(a)` | a small count, and the words that many times |
//! | `=(a)` | the words as many times as the last count says |

use rand::RngExt;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;

use crate::Request;
use crate::vocabulary::{self, Draw};

/// A parsed template.
pub struct Template(Vec<Part>);

enum Part {
    Literal(&'static str),
    Drawn(Draw),
    Group(Times, Vec<Template>),
}

#[derive(Clone, Copy)]
enum Times {
    Once,
    Maybe,
    UpToThree,
    Few,
    Many,
    Counted,
    AsCounted,
}

const BRACKETS: [(&str, char, Times); 7] = [
    ("<", '>', Times::Once),
    ("[", ']', Times::Maybe),
    ("{", '}', Times::UpToThree),
    ("(", ')', Times::Few),
    ("*(", ')', Times::Many),
    ("#(", ')', Times::Counted),
    ("=(", ')', Times::AsCounted),
];

impl Template {
    /// Parses `text`, and panics if it is malformed.
    pub fn parse(text: &'static str) -> Self {
        let mut rest = text;
        let template = Self::sequence(&mut rest);
        assert!(rest.is_empty(), "stray {rest:?} in {text:?}");
        template
    }

    fn sequence(rest: &mut &'static str) -> Self {
        let mut parts = Vec::new();
        loop {
            *rest = rest.trim_start();
            if let Some(&(open, close, times)) = BRACKETS.iter().find(|row| rest.starts_with(row.0))
            {
                *rest = &rest[open.len()..];
                parts.push(Part::Group(times, Self::choices(rest, close)));
                continue;
            }
            let word;
            (word, *rest) =
                rest.split_at(rest.find([' ', '|', '>', ']', '}', ')']).unwrap_or(rest.len()));
            match word.chars().next() {
                None => return Self(parts),
                Some('a'..='z') => parts.push(Part::Drawn(vocabulary::named(word))),
                Some(_) => parts.push(Part::Literal(word)),
            }
        }
    }

    fn choices(rest: &mut &'static str, close: char) -> Vec<Self> {
        let mut choices = vec![Self::sequence(rest)];
        while let Some(after) = rest.strip_prefix('|') {
            *rest = after;
            choices.push(Self::sequence(rest));
        }
        *rest = rest.strip_prefix(close).unwrap_or_else(|| panic!("no {close} before {rest:?}"));
        choices
    }

    /// One of the requests that the template describes.
    pub fn generate(&self, rng: &mut SmallRng) -> Request {
        let mut request = Request::new();
        self.append(&mut request, &mut 0, rng);
        request
    }

    fn append(&self, request: &mut Request, count: &mut usize, rng: &mut SmallRng) {
        for part in &self.0 {
            match part {
                Part::Literal(word) => request.push(in_any_case(word, rng)),
                Part::Drawn(draw) => request.push(draw(rng)),
                Part::Group(times, choices) => {
                    let repeats = times.draw(*count, rng);
                    if matches!(times, Times::Counted) {
                        *count = repeats;
                        request.push(count_word(repeats, rng));
                    }
                    for _ in 0..repeats {
                        choices.choose(rng).expect("a choice").append(request, count, rng);
                    }
                }
            }
        }
    }
}

impl Times {
    fn draw(self, count: usize, rng: &mut SmallRng) -> usize {
        match self {
            Self::Once => 1,
            Self::Maybe => rng.random_range(0..=1),
            Self::UpToThree => *[0, 0, 1, 1, 1, 2, 2, 3].choose(rng).expect("a choice"),
            Self::Many if rng.random_ratio(1, 25) => rng.random_range(100..700),
            Self::Many => rng.random_range(1..=8),
            Self::Few | Self::Counted => rng.random_range(1..=3),
            Self::AsCounted => count,
        }
    }
}

fn count_word(count: usize, rng: &mut SmallRng) -> Vec<u8> {
    if rng.random_ratio(1, 15) { vocabulary::named("count")(rng) } else { count.to_string().into() }
}

fn in_any_case(word: &str, rng: &mut SmallRng) -> Vec<u8> {
    let lower_share = *[0.0, 0.0, 0.5, 1.0].choose(rng).expect("a choice");
    let recase =
        |byte: u8| if rng.random_bool(lower_share) { byte.to_ascii_lowercase() } else { byte };
    word.bytes().map(recase).collect()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::SeedableRng;

    use super::*;

    #[test]
    fn a_template_gives_all_its_requests_and_no_others() {
        let (template, mut rng) =
            (Template::parse("A <B | C [D]> (E)"), SmallRng::seed_from_u64(0));
        let mut generate = |_| template.generate(&mut rng).concat().to_ascii_uppercase();
        let requests: BTreeSet<_> = (0..500).map(&mut generate).collect();
        let expected = "ABE ABEE ABEEE ACE ACEE ACEEE ACDE ACDEE ACDEEE";
        assert_eq!(requests, expected.split(' ').map(Vec::from).collect());
    }
}
