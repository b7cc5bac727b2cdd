//! Requests that are encoded once and patched in place.
//!
//! A command is written as it would be typed, with these stand-ins:
//!
//! | written | sent |
//! | --- | --- |
//! | `key:####` | the word, with an item's number in place of the `#`s that end it |
//! | `1????` | the word, with random digits in place of the `?`s that end it |
//! | `{16}` | a value of 16 bytes |
//! | `word*100` | the word 100 times |

use std::ops::Range;

use rand::Rng;
use rand::rngs::SmallRng;

/// The byte that values are made of.
pub const FILLER: u8 = b'v';

/// A run of encoded requests.
#[derive(Default)]
pub struct Pipeline {
    bytes: Vec<u8>,
    request_ends: Vec<usize>,
    item_numbers: Vec<Range<usize>>,
    random_numbers: Vec<Range<usize>>,
}

impl Pipeline {
    /// Encodes `commands`.
    pub fn new<'a>(commands: impl Iterator<Item = &'a str>) -> Self {
        let mut pipeline = Self::default();
        for command in commands {
            let words: Vec<_> = command.split(' ').flat_map(expand).collect();
            pipeline.bytes.extend(format!("*{}\r\n", words.len()).bytes());
            words.iter().for_each(|word| pipeline.push_word(word));
            pipeline.request_ends.push(pipeline.bytes.len());
        }
        pipeline
    }

    fn push_word(&mut self, word: &[u8]) {
        self.bytes.extend(format!("${}\r\n", word.len()).bytes());
        self.bytes.extend(word);
        for (mark, holes) in [(b'#', &mut self.item_numbers), (b'?', &mut self.random_numbers)] {
            let width = word.iter().rev().take_while(|&&byte| byte == mark).count();
            if width > 0 {
                holes.push(self.bytes.len() - width..self.bytes.len());
            }
        }
        self.bytes.extend(b"\r\n");
    }

    /// Fills in every number anew, taking items from `next_item`.
    pub fn patch(&mut self, rng: &mut SmallRng, mut next_item: impl FnMut(&mut SmallRng) -> u64) {
        for hole in &self.item_numbers {
            write_digits(&mut self.bytes[hole.clone()], next_item(rng));
        }
        for hole in &self.random_numbers {
            write_digits(&mut self.bytes[hole.clone()], rng.next_u64());
        }
    }

    /// The bytes of the first `requests` requests, of which there is at least one.
    pub fn first(&self, requests: usize) -> &[u8] {
        &self.bytes[..self.request_ends[requests - 1]]
    }
}

fn expand(word: &str) -> Vec<Vec<u8>> {
    let repeated = word.split_once('*').and_then(|(word, times)| Some((word, times.parse().ok()?)));
    let (word, times) = repeated.unwrap_or((word, 1));
    let value_len = word.strip_prefix('{').and_then(|word| word.strip_suffix('}')?.parse().ok());
    vec![value_len.map_or_else(|| word.into(), |len| vec![FILLER; len]); times]
}

/// Every number below 10,000 in four digits.
static QUADS: [[u8; 4]; 10_000] = {
    let (mut quads, mut n) = ([[0; 4]; 10_000], 0);
    while n < quads.len() {
        let digits = [(n / 1000) as u8, (n / 100 % 10) as u8, (n / 10 % 10) as u8, (n % 10) as u8];
        quads[n] = (u32::from_ne_bytes(digits) + u32::from_ne_bytes(*b"0000")).to_ne_bytes();
        n += 1;
    }
    quads
};

/// Writes the last digits of `number`, padded with zeros.
fn write_digits(hole: &mut [u8], mut number: u64) {
    let (rest, quads) = hole.as_rchunks_mut::<4>();
    for quad in quads.iter_mut().rev() {
        *quad = QUADS[(number % 10_000) as usize];
        number /= 10_000;
    }
    for digit in rest.iter_mut().rev() {
        *digit = b'0' + (number % 10) as u8;
        number /= 10;
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn each_stand_in_gets_a_number_of_its_own() {
        let mut pipeline = Pipeline::new(["MSET k######*2 {3}", "GET ##"].into_iter());
        let mut items = [123_456, 7, 89].into_iter();
        pipeline.patch(&mut SmallRng::seed_from_u64(0), |_| items.next().unwrap());
        let mset = "*4\r\n$4\r\nMSET\r\n$7\r\nk123456\r\n$7\r\nk000007\r\n$3\r\nvvv\r\n";
        assert_eq!(pipeline.first(1), mset.as_bytes());
        assert_eq!(&pipeline.first(2)[mset.len()..], b"*2\r\n$3\r\nGET\r\n$2\r\n89\r\n");
    }

    #[test]
    fn random_digits_change_with_every_patch() {
        let mut pipeline = Pipeline::new(["1????????"].into_iter());
        let mut rng = SmallRng::seed_from_u64(0);
        let [first, second] = [(); 2].map(|()| {
            pipeline.patch(&mut rng, |_| 0);
            str::from_utf8(&pipeline.first(1)[8..17]).unwrap().parse::<u64>().unwrap()
        });
        assert_ne!(first, second);
    }
}
