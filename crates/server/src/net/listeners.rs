//! The sockets that the server listens on.

use std::fs::{self, Permissions};
use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::Path;
use std::task::{Context, Poll, Waker};

use redoubt_config::Config;
use socket2::{Domain, SockAddr, Socket, Type};
use tokio::net::{TcpListener, TcpStream, UnixListener, UnixStream};
use tracing::warn;

pub(super) enum Accepted {
    Tcp(TcpStream, SocketAddr),
    Tls(TcpStream, SocketAddr),
    Unix(UnixStream),
}

#[derive(Default)]
pub(crate) struct Listeners {
    tcp: Vec<TcpListener>,
    tls: Vec<TcpListener>,
    unix: Option<UnixListener>,
    /// The task that accepts, which must learn of new sockets.
    acceptor: Option<Waker>,
}

impl Listeners {
    /// Closes the TCP sockets and opens those that `config` asks for.
    pub fn listen_on_tcp(&mut self, config: &Config) -> io::Result<()> {
        self.tcp.clear();
        self.tcp = bind_all(config, config.port)?;
        self.acceptor.take().into_iter().for_each(Waker::wake);
        Ok(())
    }

    /// The same for `tls-port`.
    pub fn listen_on_tls(&mut self, config: &Config) -> io::Result<()> {
        self.tls.clear();
        self.tls = bind_all(config, config.tls_port)?;
        self.acceptor.take().into_iter().for_each(Waker::wake);
        Ok(())
    }

    pub fn listen_on_unix(&mut self, config: &Config) -> io::Result<()> {
        let path = &config.unixsocket;
        if !path.as_os_str().is_empty() {
            let describe = |error| {
                io::Error::other(format!("Failed opening Unix socket {}: {error}", path.display()))
            };
            self.unix = Some(bind_unix(path, config).map_err(describe)?);
        }
        Ok(())
    }

    pub fn has_tcp(&self) -> bool {
        !self.tcp.is_empty()
    }

    pub fn has_tls(&self) -> bool {
        !self.tls.is_empty()
    }

    pub fn has_unix(&self) -> bool {
        self.unix.is_some()
    }

    pub(super) fn poll_accept(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<Accepted>> {
        self.acceptor = Some(cx.waker().clone());
        if let Some(Poll::Ready(accepted)) =
            self.unix.as_ref().map(|listener| listener.poll_accept(cx))
        {
            return Poll::Ready(accepted.map(|(stream, _)| Accepted::Unix(stream)));
        }
        let mut poll = |listeners: &[TcpListener], kind: fn(_, _) -> Accepted| {
            let ready =
                listeners.iter().map(|listener| listener.poll_accept(cx)).find(Poll::is_ready);
            ready.map(|ready| ready.map_ok(|(stream, peer)| kind(stream, peer)))
        };
        poll(&self.tcp, Accepted::Tcp)
            .or_else(|| poll(&self.tls, Accepted::Tls))
            .unwrap_or(Poll::Pending)
    }
}

/// Listens on `port`, unless it is 0, at every `bind` address. One that starts with `-` is skipped
/// if this machine does not have it.
pub(crate) fn bind_all(config: &Config, port: u16) -> io::Result<Vec<TcpListener>> {
    let mut listeners = Vec::new();
    for entry in config.bind.iter().filter(|_| port != 0) {
        let host = entry.strip_prefix('-').unwrap_or(entry);
        match resolve(host, port).and_then(|address| bind_tcp(address, config.tcp_backlog)) {
            Ok(listener) => listeners.push(listener),
            Err(error) => {
                warn!(
                    "Warning: Could not create server TCP listening socket {host}:{port}: {error}"
                );
                let is_missing = matches!(
                    error.raw_os_error(),
                    Some(
                        libc::EADDRNOTAVAIL
                            | libc::EAFNOSUPPORT
                            | libc::EPROTONOSUPPORT
                            | libc::ENOPROTOOPT
                    )
                );
                if !(is_missing && entry.starts_with('-')) {
                    return Err(io::Error::other(format!(
                        "Failed listening on port {port} (tcp), aborting."
                    )));
                }
            }
        }
    }
    Ok(listeners)
}

fn resolve(host: &str, port: u16) -> io::Result<SocketAddr> {
    match host {
        "*" => Ok((Ipv4Addr::UNSPECIFIED, port).into()),
        "::*" => Ok((Ipv6Addr::UNSPECIFIED, port).into()),
        _ => (host, port)
            .to_socket_addrs()?
            .min_by_key(SocketAddr::is_ipv6)
            .ok_or(io::ErrorKind::NotFound.into()),
    }
}

fn bind_tcp(address: SocketAddr, backlog: u32) -> io::Result<TcpListener> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_reuse_address(true)?;
    if address.is_ipv6() {
        socket.set_only_v6(true)?;
    }
    TcpListener::from_std(listen(socket, &address.into(), backlog)?.into())
}

fn bind_unix(path: &Path, config: &Config) -> io::Result<UnixListener> {
    // A socket is what an earlier run left behind; any other file is somebody's data.
    if fs::symlink_metadata(path).is_ok_and(|metadata| metadata.file_type().is_socket()) {
        fs::remove_file(path)?;
    }
    let socket = listen(
        Socket::new(Domain::UNIX, Type::STREAM, None)?,
        &SockAddr::unix(path)?,
        config.tcp_backlog,
    )?;
    if config.unixsocketperm != 0 {
        fs::set_permissions(path, Permissions::from_mode(config.unixsocketperm))?;
    }
    UnixListener::from_std(socket.into())
}

fn listen(socket: Socket, address: &SockAddr, backlog: u32) -> io::Result<Socket> {
    socket.bind(address)?;
    socket.listen(backlog as i32)?;
    socket.set_nonblocking(true)?;
    Ok(socket)
}
