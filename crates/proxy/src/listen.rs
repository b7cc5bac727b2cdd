//! Starts the proxy, accepts its clients, and stops it.

use std::cell::RefCell;
use std::io;
use std::net::{self, IpAddr, SocketAddr};
use std::rc::Rc;
use std::time::{Duration, Instant};

use redoubt_metrics::Endpoint;
use redoubt_tls::{Acceptor, Handshakes};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use socket2::{Domain, Socket, Type};
use tokio::net::TcpListener;
use tokio::runtime::{Builder, LocalOptions};
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::{JoinSet, spawn_local};
use tokio::time::sleep;
use tracing::{info, warn};

use crate::state::{self, Proxy, Shared};
use crate::{Listening, Settings, discovery, session, wire};

const BACKLOG: i32 = 1024;
const HANDSHAKE_PATIENCE: Duration = Duration::from_secs(10);
const MAX_HANDSHAKES: usize = 1024;
/// The pause after a failure, such as running out of file descriptors, which would recur at once.
const ACCEPT_DELAY: Duration = Duration::from_millis(100);
/// How long the commands under way get to finish after a signal.
const GRACE: Duration = Duration::from_secs(5);

type Tls = (Acceptor, Rc<RefCell<Handshakes>>);

/// Serves until SIGTERM or SIGINT. There must be at least one seed.
pub fn run(listening: Listening, settings: Settings) -> io::Result<()> {
    let maximum = getrlimit(Resource::Nofile).maximum;
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }) {
        warn!("Cannot raise the limit on open files: {error}");
    }
    let runtime = Builder::new_current_thread().enable_all().build_local(LocalOptions::default())?;
    let outcome = runtime.block_on(serve(listening, Proxy::new(settings)));
    // A name that is being looked up is not worth waiting for.
    runtime.shutdown_background();
    outcome
}

async fn serve(listening: Listening, proxy: Shared) -> io::Result<()> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let bind_all = |port| -> io::Result<Vec<_>> {
        listening.addresses.iter().map(|&address| bind(address, port)).collect()
    };
    let mut ports: Vec<_> = listening.port.map(|port| (port, None)).into_iter().collect();
    if let Some((port, acceptor)) = listening.tls {
        let handshakes = Rc::new(RefCell::new(Handshakes::start(HANDSHAKE_PATIENCE)?));
        ports.push((port, Some((acceptor, handshakes))));
    }
    let mut acceptors = JoinSet::new();
    for (port, tls) in &ports {
        for listener in bind_all(*port)? {
            acceptors.spawn_local(accept(
                TcpListener::from_std(listener)?,
                tls.clone(),
                proxy.clone(),
            ));
        }
    }
    let (asker, mut questions) = redoubt_metrics::channel();
    let _endpoint =
        listening.metrics_port.map(|port| Endpoint::start(bind_all(port)?, asker)).transpose()?;
    spawn_local(discovery::run(proxy.clone()));
    spawn_local(state::keep_time(proxy.clone()));
    let numbers: Vec<_> = ports.iter().map(|(port, _)| port.to_string()).collect();
    info!("Ready to accept connections on port {}", numbers.join(" and "));

    loop {
        tokio::select! {
            Some(question) = questions.recv() => question.answer(&mut *proxy.borrow_mut()),
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
        }
    }
    info!("Stopping once the commands under way are answered");
    acceptors.shutdown().await;
    let start = Instant::now();
    while !proxy.borrow().clients.is_empty() && start.elapsed() < GRACE {
        for client in proxy.borrow_mut().clients.values_mut() {
            client.is_closing = true;
            client.bell.ring();
        }
        sleep(Duration::from_millis(10)).await;
    }
    Ok(())
}

fn bind(address: IpAddr, port: u16) -> io::Result<net::TcpListener> {
    let address = SocketAddr::new(address, port);
    let listen = || {
        let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
        if address.is_ipv6() {
            socket.set_only_v6(true)?;
        }
        socket.set_reuse_address(true)?;
        socket.set_nonblocking(true)?;
        socket.bind(&address.into())?;
        socket.listen(BACKLOG)?;
        Ok(socket.into())
    };
    listen().map_err(|error: io::Error| {
        io::Error::other(format!("cannot listen on {address}: {error}"))
    })
}

async fn accept(listener: TcpListener, tls: Option<Tls>, proxy: Shared) {
    loop {
        let (socket, peer) = match listener.accept().await {
            Ok((socket, _)) if wire::tune(&socket).is_err() => continue,
            Ok(accepted) => accepted,
            Err(error) => {
                warn!("Cannot accept a client: {error}");
                sleep(ACCEPT_DELAY).await;
                continue;
            }
        };
        let proxy = proxy.clone();
        let Some((acceptor, handshakes)) = &tls else {
            spawn_local(session::serve(proxy, Box::new(socket), peer));
            continue;
        };
        let handshake = handshakes.borrow_mut().begin(acceptor, socket, MAX_HANDSHAKES);
        spawn_local(async move {
            if let Ok(stream) = handshake.await {
                session::serve(proxy, Box::new(stream), peer).await;
            }
        });
    }
}
