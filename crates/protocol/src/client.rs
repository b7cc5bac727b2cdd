//! A small async client: one connection, one request at a time or a pipeline.

use std::io;

use bytes::BytesMut;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpStream, ToSocketAddrs};
use tokio_util::codec::Decoder;

use crate::{Frame, FrameCodec, encode_command};

/// Why a call gave no value.
#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    /// The connection failed, and must not be used again.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The server answered with this error.
    #[error("{0}")]
    Server(String),
}

/// A connection to a server. It sets no timeouts: wrap its calls in your own.
#[derive(Debug)]
pub struct Client<S = TcpStream> {
    stream: S,
    codec: FrameCodec,
    input: BytesMut,
    output: Vec<u8>,
}

impl Client {
    /// Connects over TCP.
    pub async fn connect(address: impl ToSocketAddrs) -> io::Result<Self> {
        let stream = TcpStream::connect(address).await?;
        stream.set_nodelay(true)?;
        Ok(Self::new(stream))
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> Client<S> {
    /// Speaks over a stream that is already connected.
    pub fn new(stream: S) -> Self {
        Self { stream, codec: FrameCodec::default(), input: BytesMut::new(), output: Vec::new() }
    }

    /// The stream, for its addresses.
    pub fn stream(&self) -> &S {
        &self.stream
    }

    /// The stream, and what has been read from it beyond the last reply.
    pub fn into_parts(self) -> (S, Vec<u8>) {
        (self.stream, self.input.into())
    }

    /// Sends a command and waits for its reply.
    pub async fn call(&mut self, args: &[impl AsRef<[u8]>]) -> Result<Frame, ClientError> {
        self.queue(args);
        match self.receive().await? {
            Frame::Error(text) => Err(ClientError::Server(text)),
            frame => Ok(frame),
        }
    }

    /// Adds a command to those that the next [`Self::receive`] sends.
    pub fn queue(&mut self, args: &[impl AsRef<[u8]>]) {
        encode_command(&mut self.output, args);
    }

    /// Sends what is queued, and waits for the next reply, which may be an error.
    pub async fn receive(&mut self) -> io::Result<Frame> {
        self.stream.write_all(&std::mem::take(&mut self.output)).await?;
        self.stream.flush().await?;
        loop {
            if let Some(frame) = self.codec.decode(&mut self.input)? {
                return Ok(frame);
            }
            self.input.reserve(16 * 1024);
            if self.stream.read_buf(&mut self.input).await? == 0 {
                return Err(io::Error::new(
                    io::ErrorKind::UnexpectedEof,
                    "the server closed the connection",
                ));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn values_errors_and_a_closed_connection_are_told_apart() {
        let (near, mut far) = tokio::io::duplex(256);
        far.write_all(b"+PONG\r\n-ERR no\r\n").await.unwrap();
        far.shutdown().await.unwrap();
        let mut client = Client::new(near);
        assert_eq!(client.call(&["PING"]).await.unwrap(), Frame::Status("PONG".into()));
        assert!(
            matches!(client.call(&["X"]).await, Err(ClientError::Server(text)) if text == "ERR no")
        );
        assert!(matches!(client.call(&["X"]).await, Err(ClientError::Io(_))));
    }
}
