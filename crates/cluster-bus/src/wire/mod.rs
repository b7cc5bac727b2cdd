//! Messages as protobuf, and the checks that every received one has to pass.

mod decode;
mod encode;

pub(crate) use decode::*;
pub(crate) use encode::*;

use crate::Message;

pub(crate) mod proto {
    tonic::include_proto!("redoubt.bus");
}

pub(crate) const VERSION: u32 = 1;

/// Room for the largest valid message: every node, and every second slot.
pub(crate) const MAX_MESSAGE_BYTES: usize = 768 << 10;

/// Why a message was refused.
#[derive(Debug, Eq, PartialEq, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("it speaks version {0} of the bus, and this node speaks version {VERSION}")]
    Version(u32),
    #[error("it sent a message with invalid {0}")]
    Invalid(&'static str),
}

impl Message {
    /// The size of its protobuf.
    pub fn encoded_len(&self) -> usize {
        prost::Message::encoded_len(&encode(self))
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use std::time::Duration;

    use prost::Message as _;
    use redoubt_protocol::Slot;

    use super::proto::address::Host::{Ip, Name};
    use super::*;
    use crate::*;

    pub(crate) fn ping(nodes: usize) -> Message {
        let host = Host::parse(&"h".repeat(Host::MAX_NAME));
        let address = Address { host, port: 55535, tls_port: 55534, bus_port: 65535 };
        let (id, silence) = (NodeId([3; 20]), Some(Duration::from_secs(3600)));
        let heartbeat = Heartbeat {
            stamp: Stamp { run: 5, serial: 6 },
            current_epoch: Epoch::new(9).unwrap(),
            config_epoch: Epoch::new(7).unwrap(),
            shard: ShardId([2; 20]),
            address: Address { host: None, ..address },
            names: Names::new("db-1.local", "left").unwrap(),
            claim: claim(),
            offer: Some(offer()),
            standing: Standing { offset: 4, comeback: Comeback::Yielding, ..Standing::default() },
            gossip: vec![Gossip { id, address, suspected: true, silence }; nodes],
            bans: vec![Ban { id, version: 1, seconds: 60 }; nodes],
        };
        Message { sender: NodeId([1; 20]), body: Body::Ping(heartbeat.into()) }
    }

    fn claim() -> Claim {
        let slots = Slot::all().step_by(2).collect();
        Claim { owner: NodeId([4; 20]), epoch: Epoch::new(8).unwrap(), slots }
    }

    fn offer() -> Offer {
        let Claim { owner: target, epoch, slots } = claim();
        Offer { id: MoveId([5; 20]), target, epoch, slots }
    }

    #[test]
    fn every_kind_arrives_unchanged() {
        let (epoch, current_epoch) = (Epoch::new(1).unwrap(), Epoch::new(2).unwrap());
        let part = Publication { is_sharded: true, channel: b"a".into(), payload: b"b".into() };
        let (shard, address) = (ShardId([2; 20]), Address::default());
        for body in [
            Body::Fail(NodeId([3; 20])),
            Body::Update(vec![Update { claim: claim(), shard, address }]),
            Body::VoteRequest(VoteRequest { epoch, claim: claim(), is_manual: true }),
            Body::Vote(Vote { epoch, current_epoch, is_granted: true }),
            Body::Pause(0),
            Body::Paused { attempt: 1, offset: 2 },
            Body::StepUp,
            Body::Publish(vec![Piece { part, is_first: true, is_last: false }]),
            Body::Delivered,
            Body::Offer(offer()),
            Body::Verdict { id: MoveId([5; 20]), gone: claim().slots },
            Body::Copies(claim().slots),
        ] {
            let message = Message { sender: NodeId([1; 20]), body };
            let bytes = encode(&message).encode_to_vec();
            assert_eq!(decode(proto::Envelope::decode(&bytes[..]).unwrap()), Ok(Some(message)));
        }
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
        check("epochs", |heartbeat| heartbeat.primary_epoch = 10);
        check("names", |heartbeat| heartbeat.hostname = "a,b".into());
        check("names", |heartbeat| heartbeat.nodename = "a\nb".into());
        check("bans", |heartbeat| heartbeat.bans.resize(MAX_NODES + 1, Default::default()));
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
