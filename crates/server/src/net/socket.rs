//! Reaching a connection's socket by its number, from outside the task that owns it.

use std::io;
use std::os::fd::RawFd;
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::io::AsyncWrite;

/// Whether the other end of an open connection has closed it, even if unread bytes come first.
#[expect(
    unsafe_code,
    reason = "the socket belongs to its connection's task, so only its number is at hand"
)]
pub(crate) fn has_hung_up(fd: RawFd) -> bool {
    #[cfg(target_os = "linux")]
    let events = libc::POLLRDHUP;
    #[cfg(not(target_os = "linux"))]
    let events = libc::POLLHUP;
    // SAFETY: the call reads and writes only this one structure.
    unsafe { libc::poll(&mut libc::pollfd { fd, events, revents: 0 }, 1, 0) > 0 }
}

/// Lets the system gather small writes to an open connection into fewer packets. A failure is left
/// for the connection's task to find.
pub(crate) fn delay_small_packets(fd: RawFd) {
    let _ = with_socket(fd, |socket| socket.set_tcp_nodelay(false));
}

/// Tells the other end of an open connection at once that it is over.
pub(crate) fn hang_up(fd: RawFd) {
    let _ = with_socket(fd, |socket| socket.shutdown(std::net::Shutdown::Both));
}

/// Writes to an open connection. A full socket is an error, since nothing would report its room.
pub(super) struct Bare(pub RawFd);

impl AsyncWrite for Bare {
    fn poll_write(self: Pin<&mut Self>, _: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Poll::Ready(with_socket(self.0, |socket| socket.send(bytes)))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

#[expect(
    unsafe_code,
    reason = "the socket belongs to its connection's task, so only its number is at hand"
)]
fn with_socket<R>(fd: RawFd, act: impl FnOnce(socket2::SockRef<'_>) -> R) -> R {
    // SAFETY: the descriptor is that of a client whose task has not ended, and so is open.
    let socket = unsafe { std::os::fd::BorrowedFd::borrow_raw(fd) };
    act((&socket).into())
}
