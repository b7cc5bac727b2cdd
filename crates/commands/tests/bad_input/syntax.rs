//! Turns the syntax of a row into one sequence of words that it allows.

use rand::RngExt;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;

/// Keywords and the names of arguments. A name such as `numkeys` has become its number.
pub fn expand(syntax: &str, rng: &mut SmallRng) -> Vec<String> {
    let spaced = ["[", "]", "<", ">", "|"]
        .iter()
        .fold(syntax.to_owned(), |text, mark| text.replace(mark, &format!(" {mark} ")));
    let mut expansion = Expansion { rng, words: Vec::new(), count: None };
    expansion.choice(&spaced.split_whitespace().collect::<Vec<_>>());
    expansion.words
}

struct Expansion<'a> {
    rng: &'a mut SmallRng,
    words: Vec<String>,
    /// The number that the request has stated, which repetitions then follow.
    count: Option<usize>,
}

impl Expansion<'_> {
    /// Writes one of the alternatives in `tokens`.
    fn choice(&mut self, tokens: &[&str]) {
        let parts = parts(tokens);
        let alternatives: Vec<_> = parts.split(|part| *part == ["|"]).collect();
        for part in *alternatives.choose(self.rng).unwrap() {
            match part {
                ["[", inner @ .., "...", "]"] => {
                    let times = self.count.unwrap_or_else(|| self.rng.random_range(1..5)) - 1;
                    (0..times).for_each(|_| self.choice(inner));
                }
                ["[", inner @ .., "]"] if self.rng.random() => self.choice(inner),
                ["<", inner @ .., ">"] => self.choice(inner),
                [name] if name.starts_with("num") => {
                    let count = self.count.insert(self.rng.random_range(1..4));
                    self.words.push(count.to_string());
                }
                [word] if *word != "..." => self.words.push((*word).to_owned()),
                _ => {}
            }
        }
    }
}

/// Splits into single tokens and bracketed groups.
fn parts<'a>(tokens: &'a [&'a str]) -> Vec<&'a [&'a str]> {
    let mut depth = 0;
    let ends_part = |token: &&str| {
        depth += i32::from(matches!(*token, "[" | "<")) - i32::from(matches!(*token, "]" | ">"));
        depth == 0
    };
    let parts = tokens.split_inclusive(ends_part).collect();
    assert_eq!(depth, 0, "the brackets of {tokens:?} do not match");
    parts
}
