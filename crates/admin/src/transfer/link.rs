//! A replica's end of a connection to a server: its snapshot, and then its stream of writes.

use std::fs::File;
use std::io::{self, Write};
use std::time::Duration;

use indicatif::ProgressBar;
use redoubt_protocol::{Frame, FrameCodec, encode_command};
use redoubt_replication::{Greeting, Handshake, Payload, Step};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, timeout_at};

use crate::console::printable;
use crate::node::{Node, Stream, Words, within, words};
use crate::{Endpoint, Error, Problem};

/// A server sends something far more often, even while it has nothing to say.
const SILENCE_LIMIT: Duration = Duration::from_secs(120);
const READ_SIZE: usize = 256 * 1024;
const MAX_LINE: usize = 64 * 1024;

pub(crate) struct Link {
    pub endpoint: Endpoint,
    /// The place in the server's stream that the snapshot and the commands taken so far lead to.
    pub offset: u64,
    stream: Box<dyn Stream>,
    input: Vec<u8>,
    taken: usize,
    codec: FrameCodec,
    last_heard: Instant,
}

impl Link {
    /// Asks for a snapshot, and with `follow` for the writes after it.
    pub async fn open(mut node: Node, follow: bool) -> Result<Self, Problem> {
        if !follow {
            // A server that does not know the option buffers writes for us in vain.
            node.exchange(&[words!["REPLCONF", "rdb-only", 1]]).await?;
        }
        let endpoint = node.endpoint.clone();
        let (stream, input) = node.into_stream().await?;
        let (codec, last_heard) = (FrameCodec::default(), Instant::now());
        let mut link = Self { endpoint, offset: 0, stream, input, taken: 0, codec, last_heard };
        let (mut handshake, mut step) = Handshake::start(Greeting::default());
        while let Step::Send(command) = step {
            link.send(&command).await?;
            let line = String::from_utf8_lossy(&link.line().await?).into_owned();
            let reply = line.strip_prefix('+').ok_or(line.trim_start_matches('-'));
            let refused = |why: String| Problem::Refused("PSYNC".into(), printable(&why));
            step = handshake.handle_reply(reply).map_err(|error| refused(error.to_string()))?;
        }
        if let Step::FullSync(_, offset) = step {
            link.offset = offset;
        }
        Ok(link)
    }

    /// Writes the snapshot to `file`, and gives its CRC-32.
    pub async fn download(&mut self, file: &mut File, bar: &ProgressBar) -> Result<u32, Error> {
        let endpoint = self.endpoint.clone();
        let broken = |problem| Error::Node(endpoint.clone(), problem);
        let line = self.line().await.map_err(|error| broken(error.into()))?;
        let unexpected = || Problem::Unexpected("PSYNC", line.escape_ascii().to_string());
        let mut payload = Payload::announced_by(&line).ok_or_else(|| broken(unexpected()))?;
        let mut sum = crc32fast::Hasher::new();
        loop {
            let (bytes, is_last) = payload.take(&mut self.input);
            file.write_all(&bytes)
                .map_err(Error::system(format!("store the data of {endpoint}")))?;
            sum.update(&bytes);
            bar.inc(bytes.len() as u64);
            if is_last {
                return Ok(sum.finalize());
            }
            self.receive().await.map_err(|error| broken(error.into()))?;
        }
    }

    /// Waits for more bytes. It may be cancelled.
    pub async fn receive(&mut self) -> io::Result<()> {
        self.input.drain(..std::mem::take(&mut self.taken));
        self.input.reserve(READ_SIZE);
        // What has waited in the socket is read before the time is looked at.
        let deadline = self.last_heard + SILENCE_LIMIT;
        match timeout_at(deadline, self.stream.read_buf(&mut self.input)).await {
            Ok(Ok(0)) => Err(io::Error::other("it closed the link; its log tells why")),
            Ok(read) => read.map(|_| self.last_heard = Instant::now()),
            Err(_) => Err(io::Error::other(format!("it was silent for {SILENCE_LIMIT:?}"))),
        }
    }

    /// The next command of the stream, if all of it has been received.
    pub fn next_command(&mut self) -> io::Result<Option<Words>> {
        let Some((frame, len)) = self.codec.parse(&self.input[self.taken..])? else {
            return Ok(None);
        };
        self.taken += len;
        self.offset += len as u64;
        let word = |item| if let Frame::Bulk(word) = item { Some(word) } else { None };
        let words = match frame {
            Frame::Array(items) if !items.is_empty() => items.into_iter().map(word).collect(),
            _ => None,
        };
        words.map(Some).ok_or_else(|| io::Error::other("its stream holds something but commands"))
    }

    /// Keeps the link open. It acknowledges no write, so that no `WAIT` counts on this program.
    pub async fn keep_alive(&mut self) -> io::Result<()> {
        self.send(&words!["REPLCONF", "ACK", 0]).await
    }

    async fn send(&mut self, command: &Words) -> io::Result<()> {
        let mut bytes = Vec::new();
        encode_command(&mut bytes, command);
        within(SILENCE_LIMIT, async {
            self.stream.write_all(&bytes).await?;
            self.stream.flush().await
        })
        .await
    }

    /// The next line that is not one of the empty ones by which a busy server shows life.
    async fn line(&mut self) -> io::Result<Vec<u8>> {
        loop {
            match self.input.iter().position(|&byte| byte == b'\n') {
                Some(end) => {
                    let line = self.input.drain(..=end).as_slice().trim_ascii().to_vec();
                    if !line.is_empty() {
                        return Ok(line);
                    }
                }
                None if self.input.len() > MAX_LINE => {
                    return Err(io::Error::other("it sent an endless line"));
                }
                None => self.receive().await?,
            }
        }
    }
}
