//! Sockets, with or without TLS, and the waking of the tasks that own them.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use bytes::BytesMut;
use redoubt_tls::Connector;
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_util::io::poll_read_buf;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const KEEPALIVE: TcpKeepalive =
    TcpKeepalive::new().with_time(Duration::from_secs(60)).with_interval(Duration::from_secs(10));
const READ_SIZE: usize = 16 * 1024;
/// A buffer that has grown beyond this is freed once it is empty.
const KEPT_CAPACITY: usize = 256 * 1024;

pub trait Duplex: AsyncRead + AsyncWrite + Unpin {}
impl<T: AsyncRead + AsyncWrite + Unpin> Duplex for T {}

pub type Stream = Box<dyn Duplex>;

/// Makes a socket send without delay, and notice a peer that has vanished.
pub fn tune(socket: &TcpStream) -> io::Result<()> {
    socket.set_nodelay(true)?;
    SockRef::from(socket).set_tcp_keepalive(&KEEPALIVE)
}

/// The host of `host:port`, without brackets.
pub fn host_of(address: &str) -> &str {
    address.rsplit_once(':').map_or(address, |(host, _)| host).trim_matches(['[', ']'])
}

/// Connects to the node at `host:port`.
pub async fn connect(address: &str, tls: Option<&Connector>) -> io::Result<Stream> {
    let connecting = async {
        let socket = TcpStream::connect(address).await?;
        tune(&socket)?;
        Ok::<Stream, io::Error>(match tls {
            Some(tls) => Box::new(tls.connect(host_of(address), socket).await?),
            None => Box::new(socket),
        })
    };
    tokio::time::timeout(CONNECT_TIMEOUT, connecting).await?
}

/// Empties a buffer, and frees it if it is large.
pub fn recycle(buffer: &mut Vec<u8>) {
    buffer.clear();
    if buffer.capacity() > KEPT_CAPACITY {
        *buffer = Vec::new();
    }
}

/// A stream, and what has been read from it.
pub struct Wire {
    stream: Stream,
    pub input: BytesMut,
    input_has_grown: bool,
    /// How much of the output that [`Self::poll_drain`] is given has left.
    written: usize,
}

impl Wire {
    pub fn new(stream: Stream) -> Self {
        Self { stream, input: BytesMut::new(), input_has_grown: false, written: 0 }
    }

    /// Reads more input. The end of the stream is an error.
    pub fn poll_fill(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if self.input_has_grown && self.input.is_empty() {
            (self.input, self.input_has_grown) = (BytesMut::new(), false);
        }
        if self.input.capacity() - self.input.len() < READ_SIZE / 2 {
            self.input.reserve(READ_SIZE);
            self.input_has_grown |= self.input.capacity() > KEPT_CAPACITY;
        }
        Poll::Ready(match ready!(poll_read_buf(Pin::new(&mut self.stream), cx, &mut self.input))? {
            0 => Err(io::Error::new(io::ErrorKind::UnexpectedEof, "the connection was closed")),
            _ => Ok(()),
        })
    }

    /// Writes `output` and empties it. Until then the caller may only append to it.
    pub fn poll_drain(
        &mut self,
        cx: &mut Context<'_>,
        output: &mut Vec<u8>,
    ) -> Poll<io::Result<()>> {
        while self.written < output.len() {
            match Pin::new(&mut self.stream).poll_write(cx, &output[self.written..])? {
                Poll::Ready(0) => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                Poll::Ready(len) => self.written += len,
                Poll::Pending => {
                    if self.written > output.len() / 2 {
                        output.drain(..std::mem::take(&mut self.written));
                    }
                    return Poll::Pending;
                }
            }
        }
        self.written = 0;
        recycle(output);
        Pin::new(&mut self.stream).poll_flush(cx)
    }
}

/// Wakes a task once, however often it is rung before that task runs. Dropping it rings it.
#[derive(Default)]
pub struct Bell(Option<Waker>);

impl Bell {
    pub fn listen(&mut self, cx: &Context<'_>) {
        self.0.get_or_insert_with(|| cx.waker().clone());
    }

    pub fn ring(&mut self) {
        if let Some(waker) = self.0.take() {
            waker.wake();
        }
    }
}

impl Drop for Bell {
    fn drop(&mut self) {
        self.ring();
    }
}
