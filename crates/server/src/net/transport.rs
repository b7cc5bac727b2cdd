//! The two ways to a client's bytes: its socket, or the pipe to the I/O thread that has the socket.

use std::io;
use std::task::{Context, Poll, ready};

use redoubt_io_threads::Pipe;
use redoubt_protocol::RequestParser;
use tokio::io::{AsyncRead, AsyncWrite};

use super::input::Input;
use crate::server::Server;

pub(crate) trait Transport {
    /// Whether writing to the socket itself is as good as writing to [`Self::writer`].
    const IS_PLAIN: bool = false;

    /// Adds what has arrived to `input`, and counts it. Zero is the end of the input.
    fn poll_receive(
        &mut self,
        input: &mut Input,
        parser: &RequestParser,
        server: &mut Server,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<usize>>;

    fn writer(&mut self) -> &mut (impl AsyncWrite + Unpin);

    /// Waits until closing would lose nothing that has been written and flushed.
    fn poll_sent(&mut self, cx: &Context<'_>) -> Poll<()>;
}

/// A stream that the data thread reads and writes itself.
pub(crate) struct Direct<S, const IS_PLAIN: bool>(pub S);

impl<S: AsyncRead + AsyncWrite + Unpin, const IS_PLAIN: bool> Transport for Direct<S, IS_PLAIN> {
    const IS_PLAIN: bool = IS_PLAIN;

    #[inline]
    fn poll_receive(
        &mut self,
        input: &mut Input,
        parser: &RequestParser,
        server: &mut Server,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<usize>> {
        input.poll_read(&mut self.0, &mut server.scratch, parser, cx)
    }

    #[inline]
    fn writer(&mut self) -> &mut (impl AsyncWrite + Unpin) {
        &mut self.0
    }

    fn poll_sent(&mut self, _: &Context<'_>) -> Poll<()> {
        Poll::Ready(())
    }
}

impl Transport for Pipe {
    fn poll_receive(
        &mut self,
        input: &mut Input,
        parser: &RequestParser,
        server: &mut Server,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<usize>> {
        let parcel = ready!(Pipe::poll_receive(self, cx))?;
        server.stats.threaded_reads += 1;
        Poll::Ready(Ok(input.append(parcel, parser)))
    }

    fn writer(&mut self) -> &mut (impl AsyncWrite + Unpin) {
        self
    }

    fn poll_sent(&mut self, cx: &Context<'_>) -> Poll<()> {
        Pipe::poll_sent(self, cx)
    }
}
