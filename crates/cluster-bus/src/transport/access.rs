//! Who may use the bus, and how both ends of a new connection show that they may.
//!
//! Before any gRPC, and inside TLS if that is on, the two ends prove that they have the same secret:
//!
//! | from | what | bytes |
//! | --- | --- | --- |
//! | caller | `REDOUBT1`, a nonce | 8 + 32 |
//! | listener | a nonce | 32 |
//! | caller | HMAC-SHA-256 of `caller` and both nonces | 32 |
//! | listener | HMAC-SHA-256 of `listener` and both nonces | 32 |
//!
//! The secret is never sent, and a proof is of no use on another connection or in the other
//! direction. The caller goes first, so that calling a node yields nothing to try guesses on.
//! Without a secret the key is empty, so a node that has one never talks to a node that has none.

use std::net::IpAddr;
use std::{fmt, io};

use redoubt_tls::{Acceptor, Connector};
use ring::hmac;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;

const GREETING: &[u8; 8] = b"REDOUBT1";

type Nonce = [u8; 32];
type Proof = [u8; 32];

/// A connection, with or without TLS.
pub(super) trait Wire: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Wire for T {}

/// What another node needs to talk to this one.
#[derive(Clone, Default)]
pub struct Access {
    /// Whether it must be on this machine.
    pub loopback_only: bool,
    /// What it must know. It may be empty.
    pub secret: Vec<u8>,
    /// The certificates of both directions, if it must speak TLS.
    pub tls: Option<(Acceptor, Connector)>,
}

/// The secret stays out of logs.
impl fmt::Debug for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Access").field("loopback_only", &self.loopback_only).finish_non_exhaustive()
    }
}

/// Why a connection is not let in.
#[derive(Debug, thiserror::Error)]
pub(super) enum Denial {
    #[error("it has not proved that it has this node's cluster-secret")]
    Secret,
    #[error("it does not speak this node's bus protocol; is tls-cluster the same on both?")]
    Protocol,
    #[error("the TLS handshake failed: {0}")]
    Tls(io::Error),
    /// The other end has gone, which says nothing about who it is.
    #[error(transparent)]
    Gone(#[from] io::Error),
}

impl Access {
    pub(super) fn allows(&self, peer: IpAddr) -> bool {
        peer.to_canonical().is_loopback() || !self.loopback_only
    }

    /// The caller's side of a new connection to `host`.
    pub(super) async fn call(
        &self,
        host: &str,
        stream: TcpStream,
    ) -> Result<Box<dyn Wire>, Denial> {
        let mut wire: Box<dyn Wire> = match &self.tls {
            Some((_, tls)) => Box::new(tls.connect(host, stream).await.map_err(tls_denial)?),
            None => Box::new(stream),
        };
        let own: Nonce = rand::random();
        send(&mut wire, &[&GREETING[..], &own].concat()).await?;
        let nonces = [own, receive(&mut wire).await.map_err(tls_denial)?];
        send(&mut wire, self.prove("caller", &nonces).as_ref()).await?;
        // A listener that does not accept the proof hangs up.
        self.check("listener", &nonces, receive(&mut wire).await.or(Err(Denial::Secret))?)?;
        Ok(wire)
    }

    /// The listener's side of a new connection.
    pub(super) async fn answer(&self, stream: TcpStream) -> Result<Box<dyn Wire>, Denial> {
        let mut wire: Box<dyn Wire> = match &self.tls {
            Some((tls, _)) => Box::new(tls.accept(stream).await.map_err(tls_denial)?),
            None => Box::new(stream),
        };
        if receive(&mut wire).await? != *GREETING {
            return Err(Denial::Protocol);
        }
        let nonces = [receive(&mut wire).await?, rand::random()];
        send(&mut wire, &nonces[1]).await?;
        self.check("caller", &nonces, receive(&mut wire).await?)?;
        send(&mut wire, self.prove("listener", &nonces).as_ref()).await?;
        Ok(wire)
    }

    fn key(&self) -> hmac::Key {
        hmac::Key::new(hmac::HMAC_SHA256, &self.secret)
    }

    fn prove(&self, role: &str, nonces: &[Nonce; 2]) -> hmac::Tag {
        hmac::sign(&self.key(), &transcript(role, nonces))
    }

    fn check(&self, role: &str, nonces: &[Nonce; 2], proof: Proof) -> Result<(), Denial> {
        hmac::verify(&self.key(), &transcript(role, nonces), &proof).or(Err(Denial::Secret))
    }
}

fn transcript(role: &str, nonces: &[Nonce; 2]) -> Vec<u8> {
    [role.as_bytes(), nonces.as_flattened()].concat()
}

/// In TLS 1.3 a caller hears that its certificate was refused only when it first reads.
fn tls_denial(error: io::Error) -> Denial {
    if error.kind() == io::ErrorKind::InvalidData { Denial::Tls(error) } else { error.into() }
}

async fn send(wire: &mut impl Wire, bytes: &[u8]) -> io::Result<()> {
    wire.write_all(bytes).await?;
    wire.flush().await
}

async fn receive<const N: usize>(wire: &mut impl Wire) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    wire.read_exact(&mut bytes).await?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use tokio::net::TcpListener;

    use super::*;

    fn with_secret(secret: &str) -> Access {
        Access { secret: secret.into(), ..Access::default() }
    }

    async fn sockets() -> (TcpStream, TcpStream) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let near = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
        (near, listener.accept().await.unwrap().0)
    }

    #[tokio::test]
    async fn both_ends_agree_exactly_when_their_secrets_are_the_same() {
        for (ours, theirs) in [("", ""), ("a", "a"), ("a", "b"), ("a", ""), ("", "a")] {
            let ((near, far), caller, listener) =
                (sockets().await, with_secret(ours), with_secret(theirs));
            match tokio::join!(caller.call("", near), listener.answer(far)) {
                (Ok(_), Ok(_)) => assert_eq!(ours, theirs),
                (Err(Denial::Secret), Err(Denial::Secret)) => assert_ne!(ours, theirs),
                _ => panic!("the ends disagree with secrets {ours:?} and {theirs:?}"),
            }
        }
    }

    #[tokio::test]
    async fn a_proof_cannot_be_echoed_or_used_again() {
        let (access, (near, mut far)) = (with_secret("the secret"), sockets().await);
        let listen_in = async {
            let greeting: [u8; 40] = receive(&mut far).await.unwrap();
            send(&mut far, &[7; 32]).await.unwrap();
            let proof: Proof = receive(&mut far).await.unwrap();
            send(&mut far, &proof).await.unwrap();
            [&greeting[..], &proof].concat()
        };
        let (echoed, recording) = tokio::join!(access.call("", near), listen_in);
        assert!(matches!(echoed, Err(Denial::Secret)));
        assert!(!recording.windows(10).any(|bytes| bytes == b"the secret"));

        let (mut near, far) = sockets().await;
        send(&mut near, &recording).await.unwrap();
        assert!(matches!(access.answer(far).await, Err(Denial::Secret)));
    }

    #[test]
    fn protected_mode_allows_only_loopback_peers() {
        let access = Access { loopback_only: true, ..Access::default() };
        let allowed = |ip: &str| access.allows(ip.parse().unwrap());
        assert!(["127.0.0.2", "::1", "::ffff:127.0.0.1"].into_iter().all(allowed));
        assert!(!["192.0.2.1", "2001:db8::1"].into_iter().any(allowed));
        assert!(Access::default().allows([192, 0, 2, 1].into()));
    }
}
