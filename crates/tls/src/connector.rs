//! The connecting side of TLS, for links from one server to another.
//!
//! A peer is trusted if an authority of `tls-ca-cert-*` has signed its certificate, whatever names
//! that holds. Servers reach each other at addresses that failovers hand out, and a deployment of
//! Redis commonly has one certificate for them all.

use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;

use redoubt_config::Config;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{Resumption, verify_server_cert_signed_by_trust_anchor};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::sign::SingleCertAndKey;
use rustls::{
    ClientConfig, ClientConnection, DigitallySignedStruct, RootCertStore, SignatureScheme,
};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;

use crate::{Error, ciphers, files};

/// A connection to another server whose handshake is over.
pub type ClientStream = tokio_rustls::client::TlsStream<TcpStream>;

/// The same for a caller that blocks. Its first read or write shakes hands.
pub type BlockingStream = rustls::StreamOwned<ClientConnection, std::net::TcpStream>;

/// Everything that an outgoing handshake needs. It reads no file after it has been made.
#[derive(Clone)]
pub struct Connector(TlsConnector);

impl Connector {
    /// Reads the files that `config` names. It presents `tls-client-cert-file`, or if that is not
    /// set `tls-cert-file`.
    pub fn new(config: &Config) -> Result<Self, Error> {
        Self::build(config, true)
    }

    /// For a tool that trusts the authorities in one file, and may have a certificate and its key.
    pub fn from_files(authorities: &Path, identity: Option<(&Path, &Path)>) -> Result<Self, Error> {
        let mut config = Config { tls_ca_cert_file: authorities.into(), ..Config::default() };
        if let Some((certificate, key)) = identity {
            (config.tls_cert_file, config.tls_key_file) = (certificate.into(), key.into());
        }
        Self::build(&config, identity.is_some())
    }

    fn build(config: &Config, has_identity: bool) -> Result<Self, Error> {
        let (provider, versions) = ciphers::provider(config)?;
        let identity =
            has_identity.then(|| files::client_identity(config, &provider)).transpose()?;
        let authorities = files::authorities(config)?;
        if authorities.is_empty() {
            return Err(Error::Option(
                "Either tls-ca-cert-file or tls-ca-cert-dir must be specified when tls-cluster or tls-replication is enabled",
            ));
        }
        let verifier = SignedByAuthority {
            authorities,
            algorithms: provider.signature_verification_algorithms,
        };
        let builder = ClientConfig::builder_with_provider(provider)
            .with_protocol_versions(&versions)?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let mut client = match identity {
            Some(own) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(own))),
            None => builder.with_no_client_auth(),
        };
        client.resumption = Resumption::disabled();
        Ok(Self(Arc::new(client).into()))
    }

    /// Shakes hands over `stream`, for as long as the caller waits. `host` is only announced, for
    /// the sake of proxies that route by name.
    pub async fn connect(&self, host: &str, stream: TcpStream) -> io::Result<ClientStream> {
        self.0.connect(server_name(host, stream.peer_addr()?), stream).await
    }

    /// Like [`Self::connect`], within the timeouts of a blocking socket.
    pub fn wrap(&self, host: &str, stream: std::net::TcpStream) -> io::Result<BlockingStream> {
        let name = server_name(host, stream.peer_addr()?);
        let session =
            ClientConnection::new(self.0.config().clone(), name).map_err(io::Error::other)?;
        Ok(BlockingStream::new(session, stream))
    }
}

fn server_name(host: &str, peer: SocketAddr) -> ServerName<'static> {
    ServerName::try_from(host.to_owned()).unwrap_or_else(|_| peer.ip().into())
}

#[derive(Debug)]
struct SignedByAuthority {
    authorities: RootCertStore,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for SignedByAuthority {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        _name: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        verify_server_cert_signed_by_trust_anchor(
            &ParsedCertificate::try_from(certificate)?,
            &self.authorities,
            intermediates,
            now,
            self.algorithms.all,
        )
        .map(|()| ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
