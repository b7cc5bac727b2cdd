//! Certificates and keys, from PEM files.

use std::fmt::Display;
use std::fs;
use std::path::Path;

use pkcs8::{EncryptedPrivateKeyInfoRef, SecretDocument};
use redoubt_config::{Config, text};
use rustls::RootCertStore;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, PrivatePkcs8KeyDer};
use rustls::sign::CertifiedKey;

use crate::Error;

/// A file, and the option that names it.
#[derive(Clone, Copy)]
struct Source<'a>(&'static str, &'a Path);

impl Source<'_> {
    fn is_set(self) -> bool {
        !self.1.as_os_str().is_empty()
    }

    fn error(self, cause: impl Display) -> Error {
        Error::File { option: self.0, path: self.1.into(), cause: cause.to_string() }
    }

    fn read(self) -> Result<String, Error> {
        let bytes = text::read_file(self.1).map_err(|cause| self.error(cause))?;
        let lines: Vec<_> = text::lines(&bytes).map(<[u8]>::trim_ascii).collect();
        Ok(String::from_utf8_lossy(&lines.join(&b'\n')).into_owned())
    }

    /// At least one.
    fn certificates(self) -> Result<Vec<CertificateDer<'static>>, Error> {
        let found: Vec<_> = CertificateDer::pem_slice_iter(self.read()?.as_bytes())
            .collect::<Result<_, _>>()
            .map_err(|_| self.error("its PEM text is damaged"))?;
        if found.is_empty() { Err(self.error("it holds no PEM certificate")) } else { Ok(found) }
    }

    fn private_key(self, passphrase: &[u8]) -> Result<PrivateKeyDer<'static>, Error> {
        const BEGIN: &str = "-----BEGIN ENCRYPTED PRIVATE KEY-----";
        const END: &str = "-----END ENCRYPTED PRIVATE KEY-----";
        let (text, damaged) = (self.read()?, || self.error("its PEM text is damaged"));
        if text.contains("Proc-Type: 4,ENCRYPTED") {
            return Err(self.error(
                "it is encrypted in OpenSSL's old format; convert it with 'openssl pkcs8 -topk8'",
            ));
        }
        let Some(start) = text.find(BEGIN) else {
            return PrivateKeyDer::from_pem_slice(text.as_bytes()).map_err(|error| match error {
                pem::Error::NoItemsFound => self.error("it holds no PEM private key"),
                _ => damaged(),
            });
        };
        if passphrase.is_empty() {
            return Err(self.error(format_args!("it is encrypted, and {}-pass is not set", self.0)));
        }
        let section = text[start..].split_inclusive(END).next().unwrap_or_default();
        let (_, document) = SecretDocument::from_pem(section).map_err(|_| damaged())?;
        let key = EncryptedPrivateKeyInfoRef::try_from(document.as_bytes())
            .map_err(|_| self.error("its cipher is not supported; use PBES2 with AES"))?
            .decrypt(passphrase)
            .map_err(|_| self.error(format_args!("{}-pass does not decrypt it", self.0)))?;
        Ok(PrivatePkcs8KeyDer::from(key.as_bytes().to_vec()).into())
    }
}

/// The server's chain of certificates, and the key of the first.
pub(crate) fn identity(config: &Config, provider: &CryptoProvider) -> Result<CertifiedKey, Error> {
    let chain_file = Source("tls-cert-file", &config.tls_cert_file);
    let key_file = Source("tls-key-file", &config.tls_key_file);
    if !chain_file.is_set() {
        return Err(Error::Option("No tls-cert-file configured!"));
    } else if !key_file.is_set() {
        return Err(Error::Option("No tls-key-file configured!"));
    }
    read_identity(chain_file, key_file, &config.tls_key_file_pass, provider)
}

/// What the server presents when it connects to another.
pub(crate) fn client_identity(
    config: &Config,
    provider: &CryptoProvider,
) -> Result<CertifiedKey, Error> {
    let chain_file = Source("tls-client-cert-file", &config.tls_client_cert_file);
    let key_file = Source("tls-client-key-file", &config.tls_client_key_file);
    match (chain_file.is_set(), key_file.is_set()) {
        (false, false) => identity(config, provider),
        (true, true) => {
            read_identity(chain_file, key_file, &config.tls_client_key_file_pass, provider)
        }
        _ => {
            Err(Error::Option("tls-client-cert-file and tls-client-key-file must be set together"))
        }
    }
}

fn read_identity(
    chain_file: Source,
    key_file: Source,
    passphrase: &[u8],
    provider: &CryptoProvider,
) -> Result<CertifiedKey, Error> {
    let chain = chain_file.certificates()?;
    let key = key_file.private_key(passphrase)?;
    let key = provider.key_provider.load_private_key(key).map_err(|_| {
        key_file
            .error("the key must be RSA of 2048 to 4096 bits, ECDSA on P-256 or P-384, or Ed25519")
    })?;
    // A search works for version 1 certificates too, which the library does not parse.
    if let Some(public) = key.public_key()
        && !chain[0].windows(public.len()).any(|part| part == public.as_ref())
    {
        return Err(key_file.error(format_args!(
            "it is not the key of the first certificate in {}",
            chain_file.0
        )));
    }
    Ok(CertifiedKey::new(chain, key))
}

/// The trusted authorities. In the folder, files that hold no certificate are passed over.
pub(crate) fn authorities(config: &Config) -> Result<RootCertStore, Error> {
    let mut store = RootCertStore::empty();
    let file = Source("tls-ca-cert-file", &config.tls_ca_cert_file);
    if file.is_set() {
        for certificate in file.certificates()? {
            store.add(certificate).map_err(|_| file.error("a certificate in it is damaged"))?;
        }
    }
    let folder = Source("tls-ca-cert-dir", &config.tls_ca_cert_dir);
    if folder.is_set() {
        for entry in fs::read_dir(folder.1).map_err(|cause| folder.error(cause))? {
            let path = entry.map_err(|cause| folder.error(cause))?.path();
            if path.is_file() {
                store.add_parsable_certificates(
                    Source(folder.0, &path).certificates().unwrap_or_default(),
                );
            }
        }
        if store.is_empty() {
            return Err(folder.error("no file in it holds a PEM certificate"));
        }
    }
    Ok(store)
}
