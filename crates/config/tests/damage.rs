//! Valid config files with seeded damage: each is refused with a reason, or survives a rewrite.

use std::fs;

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use redoubt_config::Config;

const SPLINTERS: [&str; 14] = [
    " ",
    "\n",
    "\r",
    "\0",
    "\"",
    "'",
    "\\",
    "#",
    "-",
    "%",
    "gb",
    " 1",
    "9223372036854775807",
    "18446744073709551616",
];

#[test]
fn a_damaged_file_is_refused_or_survives_a_rewrite() {
    let defaults = Config::default().get(&[b"*"]);
    let lines: Vec<_> = defaults
        .iter()
        .filter(|(_, value)| !value.is_empty())
        .map(|(name, value)| [name.as_bytes(), b" ", value, b"\n"].concat())
        .collect();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("redis.conf");
    let load = || Config::from_args([path.clone().into()]).map(|loaded| loaded.config);
    let (mut rng, mut accepted) = (SmallRng::seed_from_u64(1), 0);
    for _ in 0..500 {
        let mut text = [(); 2].map(|()| &lines.choose(&mut rng).unwrap()[..]).concat();
        // Most damage goes near the end, where a value is.
        let reach = if rng.random_ratio(1, 4) { text.len() } else { 4 };
        let at = text.len() - rng.random_range(1..=reach);
        match rng.random_range(0..6) {
            0 => text[at] = rng.random(),
            1 => text.truncate(at),
            _ => drop(text.splice(at..at, SPLINTERS.choose(&mut rng).unwrap().bytes())),
        }
        fs::write(&path, &text).unwrap();
        match load() {
            Err(error) => assert!(!error.to_string().is_empty()),
            Ok(config) => {
                config.rewrite(&path).unwrap();
                let again =
                    load().unwrap_or_else(|error| panic!("{}: {error}", text.escape_ascii()));
                assert!(again.get(&[b"*"]) == config.get(&[b"*"]), "{}", text.escape_ascii());
                accepted += 1;
            }
        }
    }
    assert!(accepted > 15);
}
