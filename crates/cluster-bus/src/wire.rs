//! Messages as protobuf, and the checks that every received one has to pass.

use std::net::IpAddr;

use crate::{
    Address, Body, Epoch, Gossip, Heartbeat, Host, MAX_NODES, Message, NodeId, ShardId, SlotRange,
    SlotSet,
};

pub(crate) mod proto {
    tonic::include_proto!("redoubt.bus");
}

pub(crate) const VERSION: u32 = 1;

/// Room for the largest valid message: every node, and every second slot.
pub(crate) const MAX_MESSAGE_BYTES: usize = 512 << 10;

/// Why a message was refused.
#[derive(Debug, Eq, PartialEq, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("it speaks version {0} of the bus, and this node speaks version {VERSION}")]
    Version(u32),
    #[error("it sent a message with invalid {0}")]
    Invalid(&'static str),
}

pub(crate) fn encode(message: &Message) -> proto::Envelope {
    use proto::envelope::Body as Kind;
    let body = match &message.body {
        Body::Meet(heartbeat) => Kind::Meet(encode_heartbeat(heartbeat)),
        Body::Ping(heartbeat) => Kind::Ping(encode_heartbeat(heartbeat)),
        Body::Pong(heartbeat) => Kind::Pong(encode_heartbeat(heartbeat)),
    };
    proto::Envelope { version: VERSION, sender: message.sender.0.to_vec(), body: Some(body) }
}

fn encode_heartbeat(heartbeat: &Heartbeat) -> proto::Heartbeat {
    let gossip = |gossip: &Gossip| proto::Gossip {
        id: gossip.id.0.to_vec(),
        address: Some(encode_address(gossip.address)),
        suspected: gossip.suspected,
    };
    proto::Heartbeat {
        current_epoch: heartbeat.current_epoch.number(),
        config_epoch: heartbeat.config_epoch.number(),
        shard: heartbeat.shard.0.to_vec(),
        address: Some(encode_address(heartbeat.address)),
        slots: encode_slots(&heartbeat.slots),
        gossip: heartbeat.gossip.iter().map(gossip).collect(),
    }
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
    proto::Address { host, port: address.port.into(), bus_port: address.bus_port.into() }
}

/// The message in `envelope`, or nothing if it is of a kind that only a newer node knows.
pub(crate) fn decode(envelope: proto::Envelope) -> Result<Option<Message>, Refusal> {
    use proto::envelope::Body as Kind;
    if envelope.version != VERSION {
        return Err(Refusal::Version(envelope.version));
    }
    let body = match envelope.body {
        Some(Kind::Meet(heartbeat)) => Body::Meet(decode_heartbeat(heartbeat)?),
        Some(Kind::Ping(heartbeat)) => Body::Ping(decode_heartbeat(heartbeat)?),
        Some(Kind::Pong(heartbeat)) => Body::Pong(decode_heartbeat(heartbeat)?),
        None => return Ok(None),
    };
    Ok(Some(Message { sender: NodeId(decode_name(envelope.sender)?), body }))
}

fn decode_heartbeat(heartbeat: proto::Heartbeat) -> Result<Heartbeat, Refusal> {
    let (current_epoch, config_epoch) = Epoch::new(heartbeat.current_epoch)
        .zip(Epoch::new(heartbeat.config_epoch))
        .filter(|(current, config)| current >= config)
        .ok_or(Refusal::Invalid("epochs"))?;
    if heartbeat.gossip.len() > MAX_NODES {
        return Err(Refusal::Invalid("gossip"));
    }
    let gossip = |gossip: proto::Gossip| {
        let address = decode_address(gossip.address).filter(|address| address.host.is_some());
        Ok(Gossip {
            id: NodeId(decode_name(gossip.id)?),
            address: address.ok_or(Refusal::Invalid("gossip"))?,
            suspected: gossip.suspected,
        })
    };
    Ok(Heartbeat {
        current_epoch,
        config_epoch,
        shard: ShardId(decode_name(heartbeat.shard)?),
        address: decode_address(heartbeat.address).ok_or(Refusal::Invalid("address"))?,
        slots: decode_slots(&heartbeat.slots).ok_or(Refusal::Invalid("slots"))?,
        gossip: heartbeat.gossip.into_iter().map(gossip).collect::<Result<_, _>>()?,
    })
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
    let (port, bus_port) = (address.port.try_into().ok()?, address.bus_port.try_into().ok()?);
    Some(Address { host, port, bus_port })
}

pub(crate) fn decode_slots(bounds: &[u32]) -> Option<SlotSet> {
    let (pairs, []) = bounds.as_chunks() else { return None };
    let range = |&[first, last]: &[u32; 2]| {
        SlotRange::of_indices(first as usize..(last as usize).checked_add(1)?)
    };
    pairs.iter().map(range).collect()
}

#[cfg(test)]
pub(crate) mod tests {
    use prost::Message as _;
    use redoubt_protocol::Slot;

    use super::proto::address::Host::{Ip, Name};
    use super::*;

    pub(crate) fn ping(nodes: usize) -> Message {
        let host = Host::parse(&"h".repeat(Host::MAX_NAME));
        let address = Address { host, port: 55535, bus_port: 65535 };
        let heartbeat = Heartbeat {
            current_epoch: Epoch::new(9).unwrap(),
            config_epoch: Epoch::new(7).unwrap(),
            shard: ShardId([2; 20]),
            address: Address { host: None, ..address },
            slots: Slot::all().step_by(2).collect(),
            gossip: vec![Gossip { id: NodeId([3; 20]), address, suspected: true }; nodes],
        };
        Message { sender: NodeId([1; 20]), body: Body::Ping(heartbeat) }
    }

    #[test]
    fn the_largest_message_fits_the_limit_and_arrives_unchanged() {
        let message = ping(MAX_NODES);
        let bytes = encode(&message).encode_to_vec();
        assert!(bytes.len() <= MAX_MESSAGE_BYTES, "{} bytes", bytes.len());
        assert_eq!(decode(proto::Envelope::decode(&bytes[..]).unwrap()), Ok(Some(message)));
    }

    #[test]
    fn an_unknown_version_is_refused_and_an_unknown_kind_is_skipped() {
        let envelope = encode(&ping(0));
        let newer = proto::Envelope { version: 2, ..envelope.clone() };
        assert_eq!(decode(newer), Err(Refusal::Version(2)));
        assert_eq!(decode(proto::Envelope { body: None, ..envelope }), Ok(None));
    }

    #[test]
    fn every_field_is_checked() {
        let check = |what, damage: fn(&mut proto::Heartbeat)| {
            let mut envelope = encode(&ping(1));
            let Some(proto::envelope::Body::Ping(heartbeat)) = &mut envelope.body else { panic!() };
            damage(heartbeat);
            assert_eq!(decode(envelope), Err(Refusal::Invalid(what)));
        };
        check("epochs", |heartbeat| heartbeat.current_epoch = u64::MAX);
        check("epochs", |heartbeat| heartbeat.config_epoch = 10);
        check("ID", |heartbeat| heartbeat.shard.push(0));
        check("ID", |heartbeat| heartbeat.gossip[0].id.clear());
        check("address", |heartbeat| heartbeat.address = None);
        check("address", |heartbeat| heartbeat.address.as_mut().unwrap().port = 65536);
        check("address", |heartbeat| {
            heartbeat.address.as_mut().unwrap().host = Some(Ip(vec![1; 5]))
        });
        check("address", |heartbeat| {
            heartbeat.address.as_mut().unwrap().host = Some(Name("a\n".into()))
        });
        check("slots", |heartbeat| heartbeat.slots = vec![1]);
        check("slots", |heartbeat| heartbeat.slots = vec![2, 1]);
        check("slots", |heartbeat| heartbeat.slots = vec![0, 16384]);
        check("gossip", |heartbeat| heartbeat.gossip[0].address = heartbeat.address.clone());
        check("gossip", |heartbeat| heartbeat.gossip.resize(MAX_NODES + 1, Default::default()));
    }
}
