//! What sentinel.conf has beyond redis.conf: lines that start with `sentinel`. They are collected
//! and written here, and understood elsewhere.

use std::collections::{HashMap, VecDeque};
use std::path::Path;

use crate::error::{LoadError, Place};
use crate::text;

/// The port of a Sentinel whose configuration names none.
pub(crate) const DEFAULT_PORT: u16 = 26379;

/// The `sentinel` lines of a configuration.
#[derive(Clone, Debug, Default)]
pub struct SentinelLines {
    lines: Vec<(Place, Vec<Vec<u8>>)>,
}

impl SentinelLines {
    pub(crate) fn push(&mut self, place: Place, words: &[Vec<u8>]) {
        self.lines.push((place, words.to_vec()));
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    /// Puts the lines of `file` last, so that they win: it is where a failover is recorded.
    pub(crate) fn prefer(&mut self, file: &Path) {
        self.lines.sort_by_key(|(place, _)| matches!(place, Place::File(path, _) if path == file));
    }

    /// The words after `sentinel` of each line.
    pub fn words(&self) -> Vec<Vec<Vec<u8>>> {
        self.lines.iter().map(|(_, words)| words.clone()).collect()
    }

    /// The error for a fault in the line with this index. Its values may be secret, and are left out.
    pub fn error(&self, index: usize, cause: &str) -> LoadError {
        let (place, words) = &self.lines[index];
        let name = words.first().map(|word| text::printable(word)).unwrap_or_default();
        let directive = format!("sentinel {name}");
        LoadError::Directive { place: place.clone(), directive, cause: cause.into() }
    }
}

/// Hands out new `sentinel` lines to take the places of old ones about the same thing.
pub(crate) struct Replacements<'a> {
    lines: Vec<Option<&'a [Vec<u8>]>>,
    by_subject: HashMap<Vec<Vec<u8>>, VecDeque<usize>>,
}

impl<'a> Replacements<'a> {
    pub(crate) fn new(lines: &'a [Vec<Vec<u8>>]) -> Self {
        let mut by_subject: HashMap<_, VecDeque<_>> = HashMap::new();
        for (index, words) in lines.iter().enumerate() {
            by_subject.entry(subject(words)).or_default().push_back(index);
        }
        Self { lines: lines.iter().map(|words| Some(&words[..])).collect(), by_subject }
    }

    /// Brings a line of the old file up to date, and tells whether it stays.
    pub(crate) fn update(&mut self, line: &mut Vec<u8>) -> bool {
        let words = text::words(line).unwrap_or_default();
        let Some((_, old)) = words.split_first().filter(|(first, _)| is_keyword(first)) else {
            return true;
        };
        let index = self.by_subject.get_mut(&subject(old)).and_then(VecDeque::pop_front);
        let Some(new) = index.and_then(|index| self.lines[index].take()) else { return false };
        if new != old {
            *line = join(new);
        }
        true
    }

    /// The lines that replaced none.
    pub(crate) fn rest(self) -> impl Iterator<Item = Vec<u8>> {
        self.lines.into_iter().flatten().map(join)
    }
}

pub(crate) fn is_keyword(word: &[u8]) -> bool {
    word.eq_ignore_ascii_case(b"sentinel")
}

/// The directive, and the primary's name if it has one.
fn subject(words: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let name = words.get(1).filter(|_| words.len() > 2).cloned();
    words.first().map(|directive| directive.to_ascii_lowercase()).into_iter().chain(name).collect()
}

fn join(words: &[Vec<u8>]) -> Vec<u8> {
    let words: Vec<_> = words.iter().map(|word| text::word(word)).collect();
    format!("sentinel {}", words.join(" ")).into_bytes()
}
