//! Protocol versions and cipher suites, by the names that OpenSSL gives them.

use std::sync::Arc;

use redoubt_config::Config;
use rustls::crypto::ring::cipher_suite::*;
use rustls::crypto::{CryptoProvider, ring};
use rustls::version::{TLS12, TLS13};
use rustls::{SupportedCipherSuite, SupportedProtocolVersion};

use crate::Error;

/// The classes that every TLS 1.2 suite here is in.
const COMMON_CLASSES: &str = "ALL DEFAULT HIGH TLSv1.2 ECDHE EECDH ECDH kECDHE kEECDH";

/// The TLS 1.2 suites, strongest first, each with its name and its other classes.
static TLS12_SUITES: [(SupportedCipherSuite, &str); 6] = [
    (
        TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384,
        "ECDHE-ECDSA-AES256-GCM-SHA384 ECDSA aECDSA AES AES256 AESGCM",
    ),
    (TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384, "ECDHE-RSA-AES256-GCM-SHA384 aRSA AES AES256 AESGCM"),
    (
        TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256,
        "ECDHE-ECDSA-CHACHA20-POLY1305 ECDSA aECDSA CHACHA20",
    ),
    (TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256, "ECDHE-RSA-CHACHA20-POLY1305 aRSA CHACHA20"),
    (
        TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256,
        "ECDHE-ECDSA-AES128-GCM-SHA256 ECDSA aECDSA AES AES128 AESGCM",
    ),
    (TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256, "ECDHE-RSA-AES128-GCM-SHA256 aRSA AES AES128 AESGCM"),
];

static TLS13_SUITES: [(SupportedCipherSuite, &str); 3] = [
    (TLS13_AES_256_GCM_SHA384, "TLS_AES_256_GCM_SHA384"),
    (TLS13_CHACHA20_POLY1305_SHA256, "TLS_CHACHA20_POLY1305_SHA256"),
    (TLS13_AES_128_GCM_SHA256, "TLS_AES_128_GCM_SHA256"),
];

/// The ciphers and the versions that the options leave, for either side of a connection.
pub(crate) fn provider(
    config: &Config,
) -> Result<(Arc<CryptoProvider>, Vec<&'static SupportedProtocolVersion>), Error> {
    let versions = versions(&config.tls_protocols)?;
    let cipher_suites = suites(config, &versions)?;
    #[expect(deprecated, reason = "ring has no post-quantum key exchange, as the manual says")]
    let provider = CryptoProvider { cipher_suites, ..ring::default_provider() };
    Ok((Arc::new(provider), versions))
}

/// The versions of `tls-protocols`. Those before 1.2 may be named, but are never offered.
fn versions(names: &str) -> Result<Vec<&'static SupportedProtocolVersion>, Error> {
    if names.is_empty() {
        return Ok(vec![&TLS13, &TLS12]);
    }
    let mut versions = Vec::new();
    for name in names.to_ascii_lowercase().split_ascii_whitespace() {
        match name {
            "tlsv1" | "tlsv1.1" => {}
            "tlsv1.2" => versions.push(&TLS12),
            "tlsv1.3" => versions.push(&TLS13),
            _ => {
                return Err(Error::Option(
                    "Invalid tls-protocols specified. Use a combination of 'TLSv1.2' and 'TLSv1.3'.",
                ));
            }
        }
    }
    if versions.is_empty() {
        return Err(Error::Option("tls-protocols must include TLSv1.2 or TLSv1.3"));
    }
    Ok(versions)
}

/// The suites of `tls-ciphersuites` and `tls-ciphers` for these versions, in order of preference.
fn suites(
    config: &Config,
    versions: &[&SupportedProtocolVersion],
) -> Result<Vec<SupportedCipherSuite>, Error> {
    let mut suites = Vec::new();
    for (version, chosen, complaint) in [
        (
            &TLS13,
            tls13_suites(&config.tls_ciphersuites),
            "tls-ciphersuites leaves no supported suite, such as TLS_AES_256_GCM_SHA384",
        ),
        (
            &TLS12,
            tls12_suites(&config.tls_ciphers),
            "tls-ciphers leaves no supported cipher: those with ECDHE, and AESGCM or CHACHA20",
        ),
    ] {
        if versions.contains(&version) {
            if chosen.is_empty() {
                return Err(Error::Option(complaint));
            }
            suites.extend(chosen);
        }
    }
    Ok(suites)
}

fn tls13_suites(list: &str) -> Vec<SupportedCipherSuite> {
    if list.is_empty() {
        return TLS13_SUITES.iter().map(|&(suite, _)| suite).collect();
    }
    let find = |name: &str| TLS13_SUITES.iter().find(|(_, known)| *known == name.trim());
    list.split(':').filter_map(find).map(|&(suite, _)| suite).collect()
}

/// Reads a cipher list. An item selects the suites that are in all of its classes, which `+` joins.
/// It adds them; or after `-` removes them, after `!` removes them for good, and after `+` moves
/// them to the end.
fn tls12_suites(list: &str) -> Vec<SupportedCipherSuite> {
    let (mut chosen, mut banned): (Vec<usize>, Vec<usize>) = Default::default();
    for item in if list.is_empty() { "DEFAULT" } else { list }.split([':', ',', ' ']) {
        let classes = item.trim_start_matches(['!', '-', '+']);
        let is_selected = |&index: &usize| {
            let known = || TLS12_SUITES[index].1.split(' ').chain(COMMON_CLASSES.split(' '));
            classes.split('+').all(|class| known().any(|known| known == class))
        };
        let selected = (0..TLS12_SUITES.len()).filter(is_selected);
        match item.chars().next() {
            Some('!') => banned.extend(selected),
            Some('-') => chosen.retain(|index| !is_selected(index)),
            Some('+') => chosen.sort_by_key(is_selected),
            _ if item == "@STRENGTH" => {
                chosen.sort_by_key(|&index| TLS12_SUITES[index].1.contains("AES128"));
            }
            _ => {
                chosen.extend(selected.filter(|index| !chosen.contains(index)).collect::<Vec<_>>())
            }
        }
    }
    chosen
        .into_iter()
        .filter(|index| !banned.contains(index))
        .map(|index| TLS12_SUITES[index].0)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cipher_lists_are_read_as_openssl_reads_them() {
        for (list, expected) in [
            ("", &[0, 1, 2, 3, 4, 5][..]),
            ("DEFAULT:!MEDIUM:!aNULL:!RSA:!SHA256", &[0, 1, 2, 3, 4, 5]),
            ("AES128-SHA:ECDHE-RSA-AES128-GCM-SHA256,ECDHE-RSA-CHACHA20-POLY1305", &[5, 3]),
            ("EECDH+AESGCM:-AES256:CHACHA20+aRSA:@STRENGTH", &[3, 4, 5]),
            ("!ECDSA:HIGH:+AES256", &[3, 5, 1]),
            ("RC4:3DES", &[]),
        ] {
            let expected: Vec<_> = expected.iter().map(|&index| TLS12_SUITES[index].0).collect();
            assert_eq!(tls12_suites(list), expected, "{list}");
        }
    }
}
