//! The thread that accepts connections and speaks HTTP.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::future::poll_fn;
use std::task::Poll;
use std::time::Duration;
use std::{io, net, thread};

use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Builder;
use tokio::sync::oneshot;
use tokio::task::{JoinHandle, yield_now};
use tokio::time::{sleep, timeout};

use crate::{Asker, routes};

/// One connection more closes the oldest, so that idle ones cannot lock a health check out.
pub const MAX_CONNECTIONS: usize = 16;
/// A connection serves one request, and has this long for all of it.
const LIFETIME: Duration = Duration::from_secs(15);
const MAX_REQUEST_BYTES: usize = 16 * 1024;
/// The pause after a failure, such as running out of file descriptors, which would recur at once.
const RETRY_DELAY: Duration = Duration::from_millis(50);

/// A running HTTP server. Its sockets are closed by the time that it has been dropped.
pub struct Endpoint {
    running: Option<(oneshot::Sender<()>, thread::JoinHandle<()>)>,
}

impl Endpoint {
    /// Serves on sockets that are listening already.
    pub fn start(listeners: Vec<net::TcpListener>, asker: Asker) -> io::Result<Self> {
        let (stop, stopped) = oneshot::channel();
        let (report, started) = std::sync::mpsc::sync_channel(1);
        // The runtime is made and dropped on the new thread, since the caller may be inside another.
        let serve = move || match Builder::new_current_thread().enable_all().build() {
            Err(error) => _ = report.send(Err(error)),
            Ok(runtime) => runtime.block_on(async {
                match listeners.into_iter().map(adopt).collect() {
                    Err(error) => _ = report.send(Err(error)),
                    Ok(listeners) => {
                        tokio::spawn(accept(listeners, asker));
                        _ = report.send(Ok(()));
                        _ = stopped.await;
                    }
                }
            }),
        };
        let thread = thread::Builder::new().name("metrics".into()).spawn(serve)?;
        started.recv().map_err(io::Error::other)??;
        Ok(Self { running: Some((stop, thread)) })
    }
}

impl Drop for Endpoint {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            _ = thread.join();
        }
    }
}

fn adopt(listener: net::TcpListener) -> io::Result<TcpListener> {
    listener.set_nonblocking(true)?;
    TcpListener::from_std(listener)
}

async fn accept(listeners: Vec<TcpListener>, asker: Asker) {
    let mut connections = VecDeque::<JoinHandle<()>>::new();
    loop {
        let accepted = poll_fn(|cx| {
            let mut polls = listeners.iter().map(|listener| listener.poll_accept(cx));
            polls.find(Poll::is_ready).unwrap_or(Poll::Pending)
        });
        let Ok((stream, _)) = accepted.await else {
            sleep(RETRY_DELAY).await;
            continue;
        };
        connections.retain(|connection| !connection.is_finished());
        if connections.len() == MAX_CONNECTIONS {
            connections.pop_front().iter().for_each(JoinHandle::abort);
        }
        connections.push_back(tokio::spawn(converse(stream, asker.clone())));
        yield_now().await;
    }
}

async fn converse(stream: TcpStream, asker: Asker) {
    let service = service_fn(|request: Request<Incoming>| {
        let asker = asker.clone();
        async move {
            Ok::<_, Infallible>(
                routes::respond(request.method(), request.uri().path(), &asker).await,
            )
        }
    });
    let connection = http1::Builder::new()
        .keep_alive(false)
        .half_close(true)
        .max_buf_size(MAX_REQUEST_BYTES)
        .serve_connection(TokioIo::new(stream), service);
    _ = timeout(LIFETIME, connection).await;
}
