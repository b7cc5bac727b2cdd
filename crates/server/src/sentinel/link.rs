//! The task behind one link to a server or another Sentinel.

use std::io;
use std::net::SocketAddr;

use bytes::BytesMut;
use redoubt_protocol::{FrameCodec, encode_command};
use redoubt_sentinel::{Event, LinkId};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::mpsc;
use tokio::task::{JoinHandle, spawn_local};
use tokio_util::codec::Decoder;
use tracing::debug;

use super::driver::deliver;
use crate::client::Address;
use crate::net::dial;
use crate::server::Shared;

/// More than the state machine leaves unanswered before it replaces a link.
const MAX_QUEUED: usize = 256;
/// A reply or message beyond this size ends its link.
const MAX_REPLY_BYTES: usize = 4 << 20;

/// Dropping it closes the connection.
pub(super) struct Link {
    commands: mpsc::Sender<Vec<u8>>,
    task: JoinHandle<()>,
}

impl Link {
    pub fn open(shared: Shared, id: LinkId, address: SocketAddr) -> Self {
        let (commands, queue) = mpsc::channel(MAX_QUEUED);
        let task = spawn_local(async move {
            if let Err(error) = connect(&shared, id, address, queue).await {
                debug!("The link to {address} has ended: {error}");
            }
            deliver(&shared, Event::Closed(id));
        });
        Self { commands, task }
    }

    pub fn send(&self, command: &[Vec<u8>]) {
        let mut bytes = Vec::new();
        encode_command(&mut bytes, command);
        // With a command missing, later replies would be misread. Silence gets the link replaced.
        if let Err(mpsc::error::TrySendError::Full(_)) = self.commands.try_send(bytes) {
            self.task.abort();
        }
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn connect(
    shared: &Shared,
    id: LinkId,
    address: SocketAddr,
    queue: mpsc::Receiver<Vec<u8>>,
) -> io::Result<()> {
    let (stream, origin) = dial(shared, &address.ip().to_string(), address.port()).await?;
    if let Address::Tcp(local) = origin.local {
        deliver(shared, Event::Connected(id, local.ip()));
    }
    converse(shared, id, stream, queue).await
}

async fn converse(
    shared: &Shared,
    id: LinkId,
    stream: impl AsyncRead + AsyncWrite,
    mut queue: mpsc::Receiver<Vec<u8>>,
) -> io::Result<()> {
    let (mut reader, mut writer) = tokio::io::split(stream);
    let write = async {
        let mut commands = Vec::new();
        while queue.recv_many(&mut commands, MAX_QUEUED).await > 0 {
            writer.write_all(&std::mem::take(&mut commands).concat()).await?;
            writer.flush().await?;
        }
        Ok(())
    };
    let read = async {
        let (mut codec, mut input) = (FrameCodec::default(), BytesMut::new());
        while input.len() <= MAX_REPLY_BYTES {
            input.reserve(4096);
            if reader.read_buf(&mut input).await? == 0 {
                return Ok(());
            }
            while let Some(frame) = codec.decode(&mut input)? {
                deliver(shared, Event::Received(id, frame));
            }
        }
        Err(io::Error::other("a reply is too long"))
    };
    tokio::select! {
        outcome = write => outcome,
        outcome = read => outcome,
    }
}
