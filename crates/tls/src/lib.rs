//! TLS from the `tls-*` options: certificates, ciphers, sessions and handshakes.
//!
//! An [`Acceptor`] is made whole from a configuration or not at all, so a server that reloads its
//! certificates keeps the old ones until the new ones are known to work.

#![forbid(unsafe_code)]

mod acceptor;
mod ciphers;
mod connector;
mod files;
mod handshakes;
mod sessions;

use std::path::PathBuf;

pub use acceptor::Acceptor;
pub use connector::{BlockingStream, ClientStream, Connector};
pub use handshakes::{Handshakes, Stream};

/// Why the options do not make a TLS server or client.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// An option is missing or unfit.
    #[error("{0}")]
    Option(&'static str),
    /// A file is missing or unfit.
    #[error("{option} '{}': {cause}", path.display())]
    File {
        /// The option that names it.
        option: &'static str,
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// The TLS library refuses the combination.
    #[error(transparent)]
    Library(#[from] rustls::Error),
}
