//! From a message to its protobuf.

use std::net::IpAddr;

use super::{VERSION, proto};
use crate::{
    Address, Ban, Body, Claim, Comeback, Gossip, Heartbeat, Host, Message, Offer, Piece, SlotRange,
    SlotSet, Standing, Update,
};

pub(crate) fn encode(message: &Message) -> proto::Envelope {
    use proto::envelope::Body as Kind;
    let sender = message.sender.0.to_vec();
    let heartbeat = |heartbeat| encode_heartbeat(message, heartbeat);
    let body = match &message.body {
        Body::Meet(said) => Kind::Meet(heartbeat(said)),
        Body::Ping(said) => Kind::Ping(heartbeat(said)),
        Body::Pong(said) => Kind::Pong(heartbeat(said)),
        Body::Fail(node) => Kind::Fail(node.0.to_vec()),
        Body::Update(updates) => {
            Kind::Update(proto::Updates { updates: updates.iter().map(encode_update).collect() })
        }
        Body::VoteRequest(request) => Kind::VoteRequest(proto::VoteRequest {
            epoch: request.epoch.number(),
            claim: Some(encode_claim(&request.claim)),
            is_manual: request.is_manual,
        }),
        Body::Vote(vote) => Kind::Vote(proto::Vote {
            epoch: vote.epoch.number(),
            current_epoch: vote.current_epoch.number(),
            is_granted: vote.is_granted,
        }),
        &Body::Pause(attempt) => Kind::Pause(attempt),
        &Body::Paused { attempt, offset } => Kind::Paused(proto::Paused { attempt, offset }),
        Body::StepUp => Kind::StepUp(proto::Signal {}),
        Body::Publish(pieces) => {
            Kind::Publish(proto::Pieces { pieces: pieces.iter().map(encode_piece).collect() })
        }
        Body::Delivered => Kind::Delivered(proto::Signal {}),
        Body::Offer(offer) => Kind::Offer(encode_offer(offer)),
        Body::Verdict { id, gone } => {
            Kind::Verdict(proto::Verdict { name: id.0.to_vec(), gone: encode_slots(gone) })
        }
        Body::Copies(slots) => Kind::Copies(proto::Slots { slots: encode_slots(slots) }),
    };
    proto::Envelope { version: VERSION, sender, body: Some(body) }
}

fn encode_heartbeat(message: &Message, heartbeat: &Heartbeat) -> proto::Heartbeat {
    let gossip = |gossip: &Gossip| proto::Gossip {
        id: gossip.id.0.to_vec(),
        address: Some(encode_address(gossip.address)),
        suspected: gossip.suspected,
        silence: gossip.silence.and_then(|silence| silence.as_millis().try_into().ok()),
    };
    let ban = |&Ban { id, version, seconds }| proto::Ban { id: id.0.to_vec(), version, seconds };
    let primary = Some(&heartbeat.claim).filter(|claim| claim.owner != message.sender);
    proto::Heartbeat {
        run: heartbeat.stamp.run,
        serial: heartbeat.stamp.serial,
        current_epoch: heartbeat.current_epoch.number(),
        config_epoch: heartbeat.config_epoch.number(),
        shard: heartbeat.shard.0.to_vec(),
        address: Some(encode_address(heartbeat.address)),
        hostname: heartbeat.names.hostname().into(),
        nodename: heartbeat.names.nodename().into(),
        primary: primary.map(|claim| claim.owner.0.to_vec()),
        primary_epoch: primary.map_or(0, |claim| claim.epoch.number()),
        slots: encode_slots(&heartbeat.claim.slots),
        offer: heartbeat.offer.as_ref().map(encode_offer),
        standing: Some(encode_standing(heartbeat.standing)),
        gossip: heartbeat.gossip.iter().map(gossip).collect(),
        bans: heartbeat.bans.iter().map(ban).collect(),
    }
}

fn encode_standing(standing: Standing) -> proto::Standing {
    proto::Standing {
        offset: standing.offset,
        is_loading: standing.is_loading,
        has_keys: standing.has_keys,
        has_synced: standing.has_synced,
        is_fresh: standing.is_fresh,
        no_failover: standing.no_failover,
        may_migrate: standing.may_migrate,
        is_candidate: standing.is_candidate,
        is_undecided: standing.comeback == Comeback::Undecided,
        is_yielding: standing.comeback == Comeback::Yielding,
    }
}

fn encode_update(update: &Update) -> proto::Update {
    proto::Update {
        claim: Some(encode_claim(&update.claim)),
        shard: update.shard.0.to_vec(),
        address: Some(encode_address(update.address)),
    }
}

fn encode_claim(claim: &Claim) -> proto::Claim {
    let (owner, epoch) = (claim.owner.0.to_vec(), claim.epoch.number());
    proto::Claim { owner, epoch, slots: encode_slots(&claim.slots) }
}

fn encode_offer(offer: &Offer) -> proto::Offer {
    proto::Offer {
        name: offer.id.0.to_vec(),
        target: offer.target.0.to_vec(),
        epoch: offer.epoch.number(),
        slots: encode_slots(&offer.slots),
    }
}

fn encode_piece(&Piece { ref part, is_first, is_last }: &Piece) -> proto::Piece {
    let (channel, payload) = (part.channel.clone(), part.payload.clone());
    proto::Piece { is_sharded: part.is_sharded, channel, payload, is_first, is_last }
}

pub(crate) fn encode_slots(slots: &SlotSet) -> Vec<u32> {
    let bounds = |range: &SlotRange| [range.first(), range.last()].map(|slot| slot.number().into());
    slots.ranges().iter().flat_map(bounds).collect()
}

fn encode_address(address: Address) -> proto::Address {
    let host = address.host.map(|host| match host {
        Host::Ip(IpAddr::V4(ip)) => proto::address::Host::Ip(ip.octets().to_vec()),
        Host::Ip(IpAddr::V6(ip)) => proto::address::Host::Ip(ip.octets().to_vec()),
        Host::Name(name) => proto::address::Host::Name(name.as_str().to_owned()),
    });
    let [port, tls_port, bus_port] =
        [address.port, address.tls_port, address.bus_port].map(u32::from);
    proto::Address { host, port, tls_port, bus_port }
}
