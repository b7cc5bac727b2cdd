//! From a protobuf to a message, with the checks that every received one has to pass.

use std::time::Duration;

use super::{Refusal, VERSION, proto};
use crate::{
    Address, Ban, Body, Claim, Comeback, Epoch, Gossip, Heartbeat, Host, MAX_NODES, Message,
    MoveId, Names, NodeId, Offer, Piece, Publication, ShardId, SlotRange, SlotSet, Stamp, Standing,
    Update, Vote, VoteRequest,
};

/// The message in `envelope`, or nothing if it is of a kind that only a newer node knows.
pub(crate) fn decode(envelope: proto::Envelope) -> Result<Option<Message>, Refusal> {
    use proto::envelope::Body as Kind;
    if envelope.version != VERSION {
        return Err(Refusal::Version(envelope.version));
    }
    let Some(kind) = envelope.body else { return Ok(None) };
    let sender = NodeId(decode_name(envelope.sender)?);
    let slots = |bounds: &[u32]| decode_slots(bounds).ok_or(Refusal::Invalid("slots"));
    let body = match kind {
        Kind::Meet(heartbeat) => Body::Meet(decode_heartbeat(sender, heartbeat)?),
        Kind::Ping(heartbeat) => Body::Ping(decode_heartbeat(sender, heartbeat)?),
        Kind::Pong(heartbeat) => Body::Pong(decode_heartbeat(sender, heartbeat)?),
        Kind::Fail(node) => Body::Fail(NodeId(decode_name(node)?)),
        Kind::Update(list) => Body::Update(decode_list(list.updates, "update", decode_update)?),
        Kind::VoteRequest(request) => Body::VoteRequest(VoteRequest {
            epoch: decode_epoch(request.epoch)?,
            claim: decode_claim(request.claim)?,
            is_manual: request.is_manual,
        }),
        Kind::Vote(vote) => Body::Vote(Vote {
            epoch: decode_epoch(vote.epoch)?,
            current_epoch: decode_epoch(vote.current_epoch)?,
            is_granted: vote.is_granted,
        }),
        Kind::Pause(attempt) => Body::Pause(attempt),
        Kind::Paused(proto::Paused { attempt, offset }) => Body::Paused { attempt, offset },
        Kind::StepUp(_) => Body::StepUp,
        Kind::Publish(list) => Body::Publish(list.pieces.into_iter().map(decode_piece).collect()),
        Kind::Delivered(_) => Body::Delivered,
        Kind::Offer(offer) => Body::Offer(decode_offer(offer)?),
        Kind::Verdict(verdict) => {
            Body::Verdict { id: MoveId(decode_name(verdict.name)?), gone: slots(&verdict.gone)? }
        }
        Kind::Copies(copies) => Body::Copies(slots(&copies.slots)?),
    };
    Ok(Some(Message { sender, body }))
}

fn decode_heartbeat(sender: NodeId, said: proto::Heartbeat) -> Result<Box<Heartbeat>, Refusal> {
    let (current_epoch, config_epoch) =
        (decode_epoch(said.current_epoch)?, decode_epoch(said.config_epoch)?);
    let (owner, epoch) = match said.primary {
        Some(primary) => (NodeId(decode_name(primary)?), decode_epoch(said.primary_epoch)?),
        None => (sender, config_epoch),
    };
    if config_epoch.max(epoch) > current_epoch || (owner == sender && epoch != config_epoch) {
        return Err(Refusal::Invalid("epochs"));
    }
    let slots = decode_slots(&said.slots).ok_or(Refusal::Invalid("slots"))?;
    let ban = |proto::Ban { id, version, seconds }| {
        Ok(Ban { id: NodeId(decode_name(id)?), version, seconds })
    };
    Ok(Box::new(Heartbeat {
        stamp: Stamp { run: said.run, serial: said.serial },
        current_epoch,
        config_epoch,
        shard: ShardId(decode_name(said.shard)?),
        address: decode_address(said.address).ok_or(Refusal::Invalid("address"))?,
        names: Names::new(&said.hostname, &said.nodename).ok_or(Refusal::Invalid("names"))?,
        claim: Claim { owner, epoch, slots },
        offer: said.offer.map(decode_offer).transpose()?,
        standing: decode_standing(said.standing.unwrap_or_default()),
        gossip: decode_list(said.gossip, "gossip", decode_gossip)?,
        bans: decode_list(said.bans, "bans", ban)?,
    }))
}

/// A list with at most one item for each node.
fn decode_list<T, U>(
    items: Vec<T>,
    what: &'static str,
    decode: impl Fn(T) -> Result<U, Refusal>,
) -> Result<Vec<U>, Refusal> {
    if items.len() > MAX_NODES {
        return Err(Refusal::Invalid(what));
    }
    items.into_iter().map(decode).collect()
}

fn decode_gossip(gossip: proto::Gossip) -> Result<Gossip, Refusal> {
    let address = decode_address(gossip.address).filter(|address| address.host.is_some());
    Ok(Gossip {
        id: NodeId(decode_name(gossip.id)?),
        address: address.ok_or(Refusal::Invalid("gossip"))?,
        suspected: gossip.suspected,
        silence: gossip.silence.map(|millis| Duration::from_millis(millis.into())),
    })
}

fn decode_standing(standing: proto::Standing) -> Standing {
    Standing {
        offset: standing.offset,
        is_loading: standing.is_loading,
        has_keys: standing.has_keys,
        has_synced: standing.has_synced,
        is_fresh: standing.is_fresh,
        no_failover: standing.no_failover,
        may_migrate: standing.may_migrate,
        is_candidate: standing.is_candidate,
        comeback: match (standing.is_yielding, standing.is_undecided) {
            (true, _) => Comeback::Yielding,
            (_, true) => Comeback::Undecided,
            _ => Comeback::Done,
        },
    }
}

fn decode_update(update: proto::Update) -> Result<Update, Refusal> {
    Ok(Update {
        claim: decode_claim(update.claim)?,
        shard: ShardId(decode_name(update.shard)?),
        address: decode_address(update.address).ok_or(Refusal::Invalid("address"))?,
    })
}

fn decode_claim(claim: Option<proto::Claim>) -> Result<Claim, Refusal> {
    let claim = claim.ok_or(Refusal::Invalid("claim"))?;
    Ok(Claim {
        owner: NodeId(decode_name(claim.owner)?),
        epoch: decode_epoch(claim.epoch)?,
        slots: decode_slots(&claim.slots).ok_or(Refusal::Invalid("slots"))?,
    })
}

fn decode_offer(offer: proto::Offer) -> Result<Offer, Refusal> {
    Ok(Offer {
        id: MoveId(decode_name(offer.name)?),
        target: NodeId(decode_name(offer.target)?),
        epoch: decode_epoch(offer.epoch)?,
        slots: decode_slots(&offer.slots).ok_or(Refusal::Invalid("slots"))?,
    })
}

fn decode_piece(piece: proto::Piece) -> Piece {
    let proto::Piece { is_sharded, channel, payload, is_first, is_last } = piece;
    Piece { part: Publication { is_sharded, channel, payload }, is_first, is_last }
}

fn decode_epoch(number: u64) -> Result<Epoch, Refusal> {
    Epoch::new(number).ok_or(Refusal::Invalid("epochs"))
}

pub(crate) fn decode_name(bytes: Vec<u8>) -> Result<[u8; 20], Refusal> {
    bytes.try_into().map_err(|_| Refusal::Invalid("ID"))
}

fn decode_address(address: Option<proto::Address>) -> Option<Address> {
    let address = address?;
    let host = match address.host {
        None => None,
        Some(proto::address::Host::Name(name)) => Some(Host::parse(&name)?),
        Some(proto::address::Host::Ip(bytes)) => Some(Host::Ip(match bytes[..] {
            [a, b, c, d] => [a, b, c, d].into(),
            _ => <[u8; 16]>::try_from(bytes).ok()?.into(),
        })),
    };
    let [port, tls_port, bus_port] =
        [address.port, address.tls_port, address.bus_port].map(|port| port.try_into().ok());
    Some(Address { host, port: port?, tls_port: tls_port?, bus_port: bus_port? })
}

pub(crate) fn decode_slots(bounds: &[u32]) -> Option<SlotSet> {
    let (pairs, []) = bounds.as_chunks() else { return None };
    let range = |&[first, last]: &[u32; 2]| {
        SlotRange::of_indices(first as usize..(last as usize).checked_add(1)?)
    };
    pairs.iter().map(range).collect()
}
