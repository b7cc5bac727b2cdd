//! Passwords, which are kept only as their SHA-256 hashes.

use std::fmt;

use ring::digest::{SHA256, SHA256_OUTPUT_LEN, digest};
use ring::rand::{SecureRandom, SystemRandom};
use subtle::{Choice, ConstantTimeEq};

/// The hash of a password. It displays as 64 hexadecimal digits.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct PasswordHash([u8; SHA256_OUTPUT_LEN]);

impl PasswordHash {
    pub(crate) fn of(password: &[u8]) -> Self {
        let mut hash = [0; SHA256_OUTPUT_LEN];
        hash.copy_from_slice(digest(&SHA256, password).as_ref());
        Self(hash)
    }

    pub(crate) fn parse(hex: &[u8]) -> Option<Self> {
        let digit = |digit| b"0123456789abcdef".iter().position(|&known| known == digit);
        let (pairs, []) = hex.as_chunks() else { return None };
        let bytes = pairs.iter().map(|&[high, low]| Some((digit(high)? * 16 + digit(low)?) as u8));
        bytes.collect::<Option<Vec<u8>>>()?.try_into().ok().map(Self)
    }

    /// The time that this takes tells neither which hash matched nor how much of one.
    pub(crate) fn is_among(&self, hashes: &[Self]) -> bool {
        hashes.iter().fold(Choice::from(0), |found, hash| found | hash.0.ct_eq(&self.0)).into()
    }
}

impl fmt::Display for PasswordHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex(&self.0))
    }
}

/// At least `bits` bits from the system's secure generator, in hexadecimal, if it has any to give.
pub fn generate_password(bits: usize) -> Option<String> {
    let mut bytes = vec![0; bits.div_ceil(8)];
    SystemRandom::new().fill(&mut bytes).ok()?;
    Some(hex(&bytes)[..bits.div_ceil(4)].to_owned())
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
