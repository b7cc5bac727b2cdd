//! Certificates for tests, and connections that use them.

use std::fs;
use std::net::TcpStream;
use std::path::Path;
use std::sync::Arc;

use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair, KeyUsagePurpose,
};
use rustls::pki_types::PrivatePkcs8KeyDer;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};

use crate::{Launch, PATIENCE, Port};

/// A client's end of a TLS connection.
pub type Stream = StreamOwned<ClientConnection, TcpStream>;

/// A certificate authority of its own.
pub struct Authority(CertifiedIssuer<'static, KeyPair>);

impl Authority {
    /// Makes one with a new key.
    pub fn generate() -> Self {
        let mut params = CertificateParams::default();
        params.distinguished_name.push(DnType::CommonName, "Test authority");
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        Self(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    fn issue(&self) -> (rcgen::Certificate, KeyPair) {
        let key = KeyPair::generate().unwrap();
        let mut params = CertificateParams::new(["127.0.0.1".into()]).unwrap();
        params.use_authority_key_identifier_extension = true;
        (params.signed_by(&key, &self.0).unwrap(), key)
    }

    /// Writes `ca.crt`, and `own.crt` and `own.key` for 127.0.0.1. Returns that key.
    pub fn write_files(&self, dir: &Path) -> KeyPair {
        let (certificate, key) = self.issue();
        for (name, pem) in [
            ("ca.crt", self.0.pem()),
            ("own.crt", certificate.pem()),
            ("own.key", key.serialize_pem()),
        ] {
            fs::write(dir.join(name), pem).unwrap();
        }
        key
    }

    /// A server with those files and TLS on `port`.
    pub fn launch(&self, port: &Port) -> Launch {
        self.equip(Launch::ours(), port)
    }

    /// Gives any server those files, and TLS on `port`.
    pub fn equip(&self, launch: Launch, port: &Port) -> Launch {
        self.write_files(launch.dir());
        launch
            .args(&["--tls-port", &port.number().to_string(), "--tls-ca-cert-file", "ca.crt"])
            .args(&["--tls-cert-file", "own.crt", "--tls-key-file", "own.key"])
    }

    /// A client that trusts this authority, and has a certificate if it has an `issuer`.
    pub fn client(&self, issuer: Option<&Self>) -> Arc<ClientConfig> {
        let mut roots = RootCertStore::empty();
        roots.add(self.0.der().clone()).unwrap();
        #[expect(deprecated, reason = "the server has no post-quantum key exchange either")]
        let builder = ClientConfig::builder().with_root_certificates(roots);
        Arc::new(match issuer.map(Self::issue) {
            Some((certificate, key)) => {
                let key = PrivatePkcs8KeyDer::from(key.serialize_der());
                builder.with_client_auth_cert(vec![certificate.into()], key.into()).unwrap()
            }
            None => builder.with_no_client_auth(),
        })
    }
}

/// Connects to a port of this machine. The handshake happens with the first request.
pub fn connect(client: &Arc<ClientConfig>, port: &Port) -> Stream {
    let socket = TcpStream::connect(("127.0.0.1", port.number())).expect("a server to connect to");
    socket.set_read_timeout(Some(PATIENCE)).expect("socket options");
    StreamOwned::new(
        ClientConnection::new(client.clone(), "127.0.0.1".try_into().unwrap()).unwrap(),
        socket,
    )
}
