//! The links that other nodes open.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::{Instant, Sleep, sleep};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::codegen::BoxStream;
use tonic::transport::Server;
use tonic::transport::server::{Connected, TcpConnectInfo};
use tonic::{Request, Response, Status, Streaming};
use tracing::debug;

use super::links::Links;
use crate::wire::MAX_MESSAGE_BYTES;
use crate::wire::proto::Envelope;
use crate::wire::proto::bus_server::{Bus, BusServer};
use crate::{LinkId, MAX_NODES, Origin};

/// Connections beyond this many are closed at once.
const MAX_CONNECTIONS: usize = 2 * MAX_NODES;
/// A live peer answers HTTP/2 pings, so a connection that is silent for longer is dead.
const SILENCE_LIMIT: Duration = Duration::from_secs(60);
/// The pause after `accept` fails, as it does while file descriptors are short.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// Serves the bus on `listeners` for as long as the current runtime lives.
pub(super) fn listen(listeners: Vec<std::net::TcpListener>, links: &Arc<Links>) -> io::Result<()> {
    let (accepted, connections) = mpsc::channel(1);
    let room = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    for listener in listeners {
        let listener = TcpListener::from_std(listener)?;
        tokio::spawn(accept(listener, links.clone(), room.clone(), accepted.clone()));
    }
    let service = BusServer::new(Service { links: links.clone(), opened: AtomicU64::new(0) })
        .max_decoding_message_size(MAX_MESSAGE_BYTES);
    let server = Server::builder()
        .max_concurrent_streams(1)
        .http2_keepalive_interval(Some(SILENCE_LIMIT / 3))
        .serve_with_incoming(service, ReceiverStream::new(connections).map(io::Result::Ok));
    tokio::spawn(server);
    Ok(())
}

async fn accept(
    listener: TcpListener,
    links: Arc<Links>,
    room: Arc<Semaphore>,
    accepted: mpsc::Sender<Connection>,
) {
    loop {
        match listener.accept().await {
            Ok((stream, peer)) => {
                if links.allows(peer.ip())
                    && stream.set_nodelay(true).is_ok()
                    && let Ok(_room) = room.clone().try_acquire_owned()
                {
                    let silence = Box::pin(sleep(SILENCE_LIMIT));
                    let _ = accepted.send(Connection { stream, silence, _room }).await;
                }
            }
            Err(error) => {
                debug!("Cannot accept a bus link: {error}");
                sleep(ACCEPT_PAUSE).await;
            }
        }
    }
}

struct Service {
    links: Arc<Links>,
    opened: AtomicU64,
}

#[tonic::async_trait]
impl Bus for Service {
    type ExchangeStream = BoxStream<Envelope>;

    async fn exchange(
        &self,
        request: Request<Streaming<Envelope>>,
    ) -> Result<Response<Self::ExchangeStream>, Status> {
        let remote = request.remote_addr().ok_or_else(|| Status::aborted("the peer has gone"))?;
        let local = request.local_addr().map(|address| address.ip().to_canonical());
        let origin = Origin { remote: remote.ip().to_canonical(), local };
        let id = LinkId::Inbound(self.opened.fetch_add(1, Ordering::Relaxed));
        let (link, outgoing) = self.links.register(id);
        let links = self.links.clone();
        link.spawn(async move { links.read(id, origin, request.into_inner()).await });
        Ok(Response::new(Box::pin(outgoing.map(Ok))))
    }
}

/// A socket that counts towards [`MAX_CONNECTIONS`] and fails after [`SILENCE_LIMIT`].
struct Connection {
    stream: TcpStream,
    silence: Pin<Box<Sleep>>,
    _room: OwnedSemaphorePermit,
}

impl Connected for Connection {
    type ConnectInfo = TcpConnectInfo;

    fn connect_info(&self) -> TcpConnectInfo {
        self.stream.connect_info()
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let read = Pin::new(&mut self.stream).poll_read(cx, buf);
        if read.is_pending() {
            return self.silence.as_mut().poll(cx).map(|()| Err(io::ErrorKind::TimedOut.into()));
        }
        self.silence.as_mut().reset(Instant::now() + SILENCE_LIMIT);
        read
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, buf)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
