//! The links that other nodes open.

use std::collections::VecDeque;
use std::io;
use std::net::IpAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::task::JoinHandle;
use tokio::time::{Instant, Sleep, sleep, timeout};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::codegen::BoxStream;
use tonic::transport::Server;
use tonic::transport::server::{Connected, TcpConnectInfo};
use tonic::{Request, Response, Status, Streaming};
use tracing::debug;

use super::access::Wire;
use super::links::Links;
use super::moves::{self, MAX_CHUNK_BYTES, Receiving};
use crate::wire::MAX_MESSAGE_BYTES;
use crate::wire::proto::bus_server::{Bus, BusServer};
use crate::wire::proto::{Envelope, Parcel, Receipt};
use crate::{LinkId, MAX_NODES, Origin};

/// Connections beyond this many are closed at once.
const MAX_CONNECTIONS: usize = 2 * MAX_NODES;
/// Of the connections that have yet to show their right, only this many of the latest are kept.
const MAX_HANDSHAKES: usize = 256;
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// A live peer answers HTTP/2 pings, so a connection that is silent for longer is dead.
const SILENCE_LIMIT: Duration = Duration::from_secs(60);
/// The pause after `accept` fails, as it does while file descriptors are short.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// Serves the bus on `listeners` for as long as the current runtime lives.
pub(super) fn listen(
    listeners: Vec<std::net::TcpListener>,
    links: &Arc<Links>,
    moves: mpsc::Sender<Receiving>,
) -> io::Result<()> {
    let (accepted, connections) = mpsc::channel(1);
    let room = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    for listener in listeners {
        let listener = TcpListener::from_std(listener)?;
        tokio::spawn(accept(listener, links.clone(), room.clone(), accepted.clone()));
    }
    let service =
        BusServer::new(Service { links: links.clone(), opened: AtomicU64::new(0), moves })
            .max_decoding_message_size(MAX_MESSAGE_BYTES);
    let server = Server::builder()
        .max_concurrent_streams(1)
        .max_frame_size(Some(MAX_CHUNK_BYTES as u32))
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
    let mut handshakes = VecDeque::<JoinHandle<()>>::new();
    loop {
        match listener.accept().await {
            Ok((stream, peer)) => {
                if links.allows(peer.ip())
                    && stream.set_nodelay(true).is_ok()
                    && let Ok(room) = room.clone().try_acquire_owned()
                {
                    handshakes.retain(|handshake| !handshake.is_finished());
                    if handshakes.len() == MAX_HANDSHAKES {
                        handshakes.pop_front().inspect(|oldest| oldest.abort());
                    }
                    let handshake = admit(stream, peer.ip(), links.clone(), room, accepted.clone());
                    handshakes.push_back(tokio::spawn(handshake));
                }
            }
            Err(error) => {
                debug!("Cannot accept a bus link: {error}");
                sleep(ACCEPT_PAUSE).await;
            }
        }
    }
}

/// Passes a connection on to the gRPC server, once it has shown its right.
async fn admit(
    stream: TcpStream,
    peer: IpAddr,
    links: Arc<Links>,
    room: OwnedSemaphorePermit,
    accepted: mpsc::Sender<Connection>,
) {
    let (ends, access) = (stream.connect_info(), links.access());
    match timeout(HANDSHAKE_TIMEOUT, access.answer(stream)).await {
        Ok(Ok(stream)) => {
            let silence = Box::pin(sleep(SILENCE_LIMIT));
            let _ = accepted.send(Connection { stream, ends, silence, _room: room }).await;
        }
        Ok(Err(denial)) => links.note_denial(peer, &denial),
        Err(_) => debug!("No bus handshake with {peer}: it is silent"),
    }
}

struct Service {
    links: Arc<Links>,
    opened: AtomicU64,
    moves: mpsc::Sender<Receiving>,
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

    type MoveStream = BoxStream<Receipt>;

    async fn r#move(
        &self,
        request: Request<Streaming<Parcel>>,
    ) -> Result<Response<Self::MoveStream>, Status> {
        let (receiving, receipts) =
            moves::accept(request.into_inner()).await.map_err(Status::invalid_argument)?;
        self.moves.send(receiving).await.map_err(|_| Status::unavailable("it is stopping"))?;
        Ok(Response::new(Box::pin(receipts.map(moves::encode_receipt).map(Ok))))
    }
}

/// A socket that counts towards [`MAX_CONNECTIONS`] and fails after [`SILENCE_LIMIT`].
struct Connection {
    stream: Box<dyn Wire>,
    ends: TcpConnectInfo,
    silence: Pin<Box<Sleep>>,
    _room: OwnedSemaphorePermit,
}

impl Connected for Connection {
    type ConnectInfo = TcpConnectInfo;

    fn connect_info(&self) -> TcpConnectInfo {
        self.ends.clone()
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
