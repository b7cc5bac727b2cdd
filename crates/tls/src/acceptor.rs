//! The server's side of TLS, as the options describe it.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use redoubt_config::{Config, TlsAuthClients};
use rustls::ServerConfig;
use rustls::crypto::CryptoProvider;
use rustls::server::danger::ClientCertVerifier;
use rustls::server::{NoServerSessionStorage, WebPkiClientVerifier};
use rustls::sign::SingleCertAndKey;
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;

use crate::sessions::Sessions;
use crate::{Error, Stream, ciphers, files};

/// Everything that a handshake needs. It reads no file after it has been made.
#[derive(Clone)]
pub struct Acceptor(pub(crate) TlsAcceptor);

impl Acceptor {
    /// Reads the files that `config` names. It starts with no sessions, so a client whose
    /// authority is no longer trusted cannot resume one.
    pub fn new(config: &Config) -> Result<Self, Error> {
        Self::asking(config, config.tls_auth_clients)
    }

    /// One that wants a certificate of every peer, whatever `tls-auth-clients` says.
    pub fn mutual(config: &Config) -> Result<Self, Error> {
        Self::asking(config, TlsAuthClients::Yes)
    }

    /// Shakes hands over `stream` on the calling thread, for as long as the caller waits.
    pub async fn accept(&self, stream: TcpStream) -> io::Result<Stream> {
        self.0.accept(stream).await
    }

    fn asking(config: &Config, of_clients: TlsAuthClients) -> Result<Self, Error> {
        let (provider, versions) = ciphers::provider(config)?;
        let identity = files::identity(config, &provider)?;
        let mut server = ServerConfig::builder_with_provider(provider.clone())
            .with_protocol_versions(&versions)?
            .with_client_cert_verifier(client_verifier(config, of_clients, provider)?)
            .with_cert_resolver(Arc::new(SingleCertAndKey::from(identity)));
        server.ignore_client_order = config.tls_prefer_server_ciphers;
        if config.tls_session_caching {
            let lifetime = Duration::from_secs(config.tls_session_cache_timeout);
            server.session_storage =
                Arc::new(Sessions::new(config.tls_session_cache_size, lifetime));
        } else {
            server.session_storage = Arc::new(NoServerSessionStorage {});
            server.send_tls13_tickets = 0;
        }
        Ok(Self(Arc::new(server).into()))
    }
}

fn client_verifier(
    config: &Config,
    of_clients: TlsAuthClients,
    provider: Arc<CryptoProvider>,
) -> Result<Arc<dyn ClientCertVerifier>, Error> {
    let authorities = files::authorities(config)?;
    // With no list of authorities to go by, a client offers the certificate that it was given.
    let builder = WebPkiClientVerifier::builder_with_provider(authorities.into(), provider)
        .clear_root_hint_subjects();
    let built = match of_clients {
        TlsAuthClients::No => return Ok(WebPkiClientVerifier::no_client_auth()),
        TlsAuthClients::Optional => builder.allow_unauthenticated().build(),
        TlsAuthClients::Yes => builder.build(),
    };
    built.or(Err(Error::Option(
        "Either tls-ca-cert-file or tls-ca-cert-dir must be specified unless tls-auth-clients is no",
    )))
}
