//! The command that sends keys to another server.

use crate::table::rows::*;
use crate::table::{Begin, KeyFlags};

const TAKE: KeyFlags = K::RW.union(K::ACCESS).union(K::DELETE);

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let listed = KeySpec { begin: Begin::Keyword("KEYS", -2), ..KeySpec::from(0, TAKE | K::INCOMPLETE) };
    vec![
        hosted("migrate", -6).flags(F::WRITE).categories(Categories::DANGEROUS).keys(KeySpec::at(3, TAKE)).keys(listed).key_finder(keys).tips(&[RANDOM])
            .docs("2.6.0", "host port key destination-db timeout [COPY] [REPLACE] [AUTH password | AUTH2 username password] [KEYS key [key ...]]",
                "Move keys to another server, while every client waits."),
    ]
}

/// The one key, or those after KEYS. A password may itself be `keys`.
fn keys(args: &[&[u8]]) -> Vec<(usize, KeyFlags)> {
    let mut at = 6;
    while let Some(option) = args.get(at) {
        at += match &*option.to_ascii_lowercase() {
            b"keys" => return (at + 1..args.len()).map(|at| (at, TAKE)).collect(),
            b"auth" => 2,
            b"auth2" => 3,
            _ => 1,
        };
    }
    (3..args.len().min(4)).map(|at| (at, TAKE)).collect()
}
