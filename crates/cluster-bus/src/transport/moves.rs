//! The connection that carries the data of one slot move.
//!
//! Each end gives its user two short queues. So a target that is slow holds the source back, and
//! dropping the queues at one end closes them at the other.

use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Streaming;

use super::links::Links;
use super::outbound::{self, Failure};
use crate::wire::{self, proto};
use crate::{Host, MoveId, NodeId, SlotSet};

/// The most data in a [`Parcel::Chunk`].
pub const MAX_CHUNK_BYTES: usize = 256 << 10;
const QUEUE: usize = 2;

/// What a source says before it sends any data.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Opening {
    /// The name of the move.
    pub id: MoveId,
    /// Who owns the slots.
    pub source: NodeId,
    /// Who is to own them.
    pub target: NodeId,
    /// The slots.
    pub slots: SlotSet,
    /// About how many keys they have.
    pub keys: u64,
}

/// What a source sends after its [`Opening`].
#[derive(Clone, Debug, Eq, PartialEq)]
pub enum Parcel {
    /// The next bytes of a stream of commands.
    Chunk(Bytes),
    /// Asks for a [`Receipt`] when all before it is safe with the target.
    Checkpoint {
        /// Whether nothing follows.
        is_last: bool,
    },
}

/// The answer to an opening or a checkpoint, or why the move has failed.
pub type Receipt = Result<(), String>;

/// The source's end.
#[derive(Debug)]
pub struct Sending {
    /// For the target.
    pub parcels: mpsc::Sender<Parcel>,
    /// From the target. Dropping it ends the connection.
    pub receipts: mpsc::Receiver<Receipt>,
}

/// The target's end.
#[derive(Debug)]
pub struct Receiving {
    /// What the source has said first.
    pub opening: Opening,
    /// From the source, or why no more comes.
    pub parcels: mpsc::Receiver<Result<Parcel, String>>,
    /// For the source.
    pub receipts: mpsc::Sender<Receipt>,
}

/// The source's end of a new connection, and the task that runs it.
pub(super) fn open(
    links: Arc<Links>,
    (host, port): (Host, u16),
    opening: Opening,
) -> (Sending, impl Future<Output = ()>) {
    let ((parcels, outgoing), (answers, receipts)) = (mpsc::channel(QUEUE), mpsc::channel(QUEUE));
    let task = async move {
        let ended = tokio::select! {
            ended = send(&links, (host, port), &opening, outgoing, &answers) => ended,
            () = answers.closed() => return,
        };
        let cause = ended.map_or_else(|error| error.to_string(), |()| "it was closed".into());
        let _ = answers.send(Err(format!("The connection to the target failed: {cause}"))).await;
    };
    (Sending { parcels, receipts }, task)
}

async fn send(
    links: &Links,
    (host, port): (Host, u16),
    opening: &Opening,
    mut parcels: mpsc::Receiver<Parcel>,
    receipts: &mpsc::Sender<Receipt>,
) -> Result<(), Failure> {
    let (_, mut client) = outbound::dial(links, &host.to_string(), port).await?;
    let (wire, outgoing) = mpsc::channel(1);
    wire.send(encode_opening(opening)).await?;
    let mut incoming = client.r#move(ReceiverStream::new(outgoing)).await?.into_inner();
    let writing = async {
        let mut sum = Checksum::default();
        while let Some(parcel) = parcels.recv().await
            && wire.send(encode(parcel, &mut sum)).await.is_ok()
        {}
        // The target may yet say why it has stopped reading.
        std::future::pending().await
    };
    let reading = async {
        while let Some(proto::Receipt { content }) = incoming.message().await? {
            match content {
                Some(proto::receipt::Content::Secured(_)) => receipts.send(Ok(())).await?,
                Some(proto::receipt::Content::Failure(why)) => receipts.send(Err(why)).await?,
                None => {}
            }
        }
        Ok(())
    };
    tokio::select! { ended = writing => ended, ended = reading => ended }
}

/// The target's end of a connection that a source has opened, and the receipts to send on it.
pub(super) async fn accept(
    mut incoming: Streaming<proto::Parcel>,
) -> Result<(Receiving, ReceiverStream<Receipt>), String> {
    let first = incoming.message().await.map_err(|status| status.message().to_owned())?;
    let opening = decode_opening(first).map_err(|refusal| refusal.to_string())?;
    let ((arrived, parcels), (receipts, outgoing)) = (mpsc::channel(QUEUE), mpsc::channel(QUEUE));
    tokio::spawn(async move {
        let mut sum = Checksum::default();
        loop {
            let parcel = tokio::select! {
                message = incoming.message() => match message {
                    Ok(Some(parcel)) => decode(parcel, &mut sum),
                    Ok(None) | Err(_) => return,
                },
                () = arrived.closed() => return,
            };
            let is_sound = parcel.is_ok();
            if arrived.send(parcel).await.is_err() || !is_sound {
                return;
            }
        }
    });
    Ok((Receiving { opening, parcels, receipts }, outgoing.into()))
}

pub(super) fn encode_receipt(receipt: Receipt) -> proto::Receipt {
    use proto::receipt::Content;
    proto::Receipt {
        content: Some(receipt.map_or_else(Content::Failure, |()| Content::Secured(true))),
    }
}

/// A sum over all chunks so far, so that one which is missing or out of order is noticed too.
#[derive(Default)]
struct Checksum(crc32fast::Hasher);

impl Checksum {
    fn add(&mut self, data: &[u8]) -> u32 {
        self.0.update(data);
        self.0.clone().finalize()
    }
}

fn encode(parcel: Parcel, sum: &mut Checksum) -> proto::Parcel {
    use proto::parcel::Content;
    let content = match parcel {
        Parcel::Chunk(data) => Content::Chunk(proto::Chunk { checksum: sum.add(&data), data }),
        Parcel::Checkpoint { is_last } => Content::Checkpoint(is_last),
    };
    proto::Parcel { content: Some(content) }
}

fn decode(parcel: proto::Parcel, sum: &mut Checksum) -> Result<Parcel, String> {
    use proto::parcel::Content;
    match parcel.content {
        Some(Content::Chunk(chunk)) if sum.add(&chunk.data) == chunk.checksum => {
            Ok(Parcel::Chunk(chunk.data))
        }
        Some(Content::Chunk(_)) => Err("A chunk arrived with a wrong checksum".into()),
        Some(Content::Checkpoint(is_last)) => Ok(Parcel::Checkpoint { is_last }),
        // Skipping it could lose data.
        Some(Content::Opening(_)) | None => Err("The source sent something unknown".into()),
    }
}

fn encode_opening(opening: &Opening) -> proto::Parcel {
    let opening = proto::Opening {
        version: wire::VERSION,
        name: opening.id.0.to_vec(),
        source: opening.source.0.to_vec(),
        target: opening.target.0.to_vec(),
        slots: wire::encode_slots(&opening.slots),
        keys: opening.keys,
    };
    proto::Parcel { content: Some(proto::parcel::Content::Opening(opening)) }
}

fn decode_opening(parcel: Option<proto::Parcel>) -> Result<Opening, wire::Refusal> {
    let Some(proto::parcel::Content::Opening(opening)) = parcel.and_then(|first| first.content)
    else {
        return Err(wire::Refusal::Invalid("opening"));
    };
    if opening.version != wire::VERSION {
        return Err(wire::Refusal::Version(opening.version));
    }
    Ok(Opening {
        id: MoveId(wire::decode_name(opening.name)?),
        source: NodeId(wire::decode_name(opening.source)?),
        target: NodeId(wire::decode_name(opening.target)?),
        slots: wire::decode_slots(&opening.slots).ok_or(wire::Refusal::Invalid("slots"))?,
        keys: opening.keys,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_chunk_that_is_damaged_or_follows_a_gap_is_refused() {
        let mut sum = Checksum::default();
        let chunks = ["one", "two"].map(|data| Parcel::Chunk(data.into()));
        let [first, second] = chunks.clone().map(|chunk| encode(chunk, &mut sum));

        let mut sum = Checksum::default();
        let decoded = [first.clone(), second.clone()].map(|chunk| decode(chunk, &mut sum).unwrap());
        assert_eq!(decoded, chunks);
        assert!(decode(second, &mut Checksum::default()).is_err());
        let Some(proto::parcel::Content::Chunk(chunk)) = first.content else { panic!() };
        let damaged = proto::Chunk { data: "onE".into(), ..chunk };
        let damaged = proto::Parcel { content: Some(proto::parcel::Content::Chunk(damaged)) };
        assert!(decode(damaged, &mut Checksum::default()).is_err());
    }
}
