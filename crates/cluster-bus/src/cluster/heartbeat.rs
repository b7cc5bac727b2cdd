//! MEET, PING and PONG: when they are sent, what they carry, and whose word is taken.

use std::time::{Duration, Instant};

use tracing::debug;

use super::Cluster;
use super::claims::Source;
use super::gossip::Telling;
use super::link::Link;
use super::peer::{News, Peer};
use crate::{Address, Body, Heartbeat, LinkId, NodeId, Origin};

/// How often the peer that answered least recently is pinged, however long the node timeout is.
pub(super) const ROUTINE_INTERVAL: Duration = Duration::from_secs(1);
/// With more peers than this, one that has answered another node lately is not silent. Every node
/// pinging every other would cost each of them bytes in the square of their number.
const HEARSAY_ABOVE: usize = 64;

fn is_idle(peer: &Peer) -> bool {
    peer.link.is_open() && peer.awaited_since.is_none()
}

impl Cluster {
    pub(super) fn ping_the_stalest(&mut self) {
        let idle = self.peers.values_mut().filter(|peer| is_idle(peer));
        if let Some(peer) = idle.min_by_key(|peer| peer.last_pong) {
            peer.owe(News::Myself);
        }
    }

    pub(super) fn send_due_pings(&mut self, now: Instant) {
        let interval = self.settings.ping_interval.unwrap_or(self.settings.node_timeout / 2);
        let is_due = |peer: &&Peer| {
            let trusts_hearsay = self.peers.len() > HEARSAY_ABOVE
                && peer.member.shard != self.myself.shard
                && peer.reports.is_empty()
                && !peer.is_troubled();
            let heard = if trusts_hearsay { peer.last_seen } else { peer.last_pong };
            let is_silent = || heard.is_none_or(|at| now.duration_since(at) >= interval);
            peer.link.is_open() && (peer.owed.is_some() || is_idle(peer) && is_silent())
        };
        let due: Vec<_> = self.peers.values().filter(is_due).map(|peer| peer.member.id).collect();
        due.into_iter().for_each(|node| self.ping(node, now));
    }

    /// Pings `node`, if its link is open, with whatever it has yet to be told.
    pub(super) fn ping(&mut self, node: NodeId, now: Instant) {
        let Some(peer) = self.peers.get_mut(&node) else { return };
        let Link::Open { id: link, .. } = peer.link else { return };
        peer.awaited_since.get_or_insert(now);
        let telling = match peer.owed.take() {
            Some(News::Members) => Telling::Newcomers,
            _ => Telling::Sample,
        };
        let is_own_replica = peer.member.primary == Some(self.myself.id);
        self.send_heartbeat(link, Body::Ping, telling, now);
        if is_own_replica {
            self.send(link, Body::Copies(self.copies.clone()));
        }
    }

    pub(super) fn send_meet(&mut self, link: LinkId, now: Instant) {
        self.send_heartbeat(link, Body::Meet, Telling::All, now);
    }

    /// A stranger may be a member that this node has yet to hear of, so it is answered too.
    pub(super) fn answer_ping(&mut self, link: LinkId, sender: NodeId, now: Instant) {
        let telling =
            if self.peers.contains_key(&sender) { Telling::Sample } else { Telling::None };
        self.send_heartbeat(link, Body::Pong, telling, now);
    }

    /// Any correction goes ahead of the pong, so whoever has been answered is no longer mistaken.
    pub(super) fn hear_request(
        &mut self,
        link: LinkId,
        sender: NodeId,
        origin: Origin,
        said: Heartbeat,
        now: Instant,
    ) {
        // The first ping of a node that is being met may overtake its answer.
        if self.peers.contains_key(&sender) || !self.meetings.is_empty() {
            self.observe_own_ip(origin.local);
        }
        let Some(peer) = self.peers.get_mut(&sender) else { return };
        if peer.inbound.is_none_or(|(held, _)| held != link) {
            peer.inbound = Some((link, now));
        }
        if is_latest(peer, &said) {
            self.follow(sender, address_of(&said, origin), said.address.host.is_some(), now);
        }
        let claim = said.claim.clone();
        self.believe(sender, said, now);
        self.correct(link, &claim);
    }

    pub(super) fn hear_pong(
        &mut self,
        link: LinkId,
        sender: NodeId,
        origin: Origin,
        said: Heartbeat,
        now: Instant,
    ) {
        let Some(expected) = self.far_end(link) else { return };
        if let Some(mut meeting) = self.meetings.remove(&expected) {
            meeting.link.close(&mut self.outbox, now);
            self.admit(sender, origin, &said, now);
        } else if expected != sender {
            debug!("Node {sender} answers at the address of node {expected}");
            return self.drop_link(expected, now);
        } else {
            self.confirm_address(sender, origin, &said);
            self.note_answer(sender, now);
        }
        self.believe(sender, said, now);
    }

    /// Takes in what `sender` says, if it is a member.
    fn believe(&mut self, sender: NodeId, said: Heartbeat, now: Instant) {
        let Some(peer) = self.peers.get_mut(&sender) else { return };
        peer.last_message = Some(now);
        if !is_latest(peer, &said) {
            return;
        }
        (peer.stamp, peer.claim_epoch) = (Some(said.stamp), said.claim.epoch);
        peer.current_epoch = said.current_epoch;
        let comeback = std::mem::replace(&mut peer.standing, said.standing).comeback;
        if peer.member.names != said.names {
            peer.member.names = said.names;
            self.mark_unsaved();
        }
        if comeback != said.standing.comeback {
            self.tick_at(now);
        }
        self.note_open_offer(sender, said.offer);
        self.observe_epoch(said.current_epoch);
        if said.claim.owner == sender {
            self.weigh_claim(&said.claim, said.shard, Source::Owner, now);
            self.resolve_collision(sender, now);
        } else {
            self.weigh_claim(&said.claim, said.shard, Source::Replica, now);
            self.note_replica(sender, said.claim.owner, said.shard, said.config_epoch, now);
            if said.claim.owner == self.myself.id {
                self.answer_offers(now);
            }
        }
        self.hear_bans(&said.bans, now);
        self.hear_gossip(sender, said.gossip, now);
    }

    pub(super) fn send_heartbeat(
        &mut self,
        link: LinkId,
        kind: fn(Box<Heartbeat>) -> Body,
        telling: Telling,
        now: Instant,
    ) {
        self.stamp.serial += 1;
        let heartbeat = Heartbeat {
            stamp: self.stamp,
            current_epoch: self.current_epoch,
            config_epoch: self.myself.config_epoch,
            shard: self.myself.shard,
            address: self.settings.address,
            names: self.settings.names.clone(),
            claim: self.claim_of(self.shard_primary()),
            offer: self.shard_offer().cloned(),
            standing: self.standing(now),
            bans: if telling == Telling::None { Vec::new() } else { self.bans.to_tell(now) },
            gossip: self.gossip(telling, now),
        };
        self.send(link, kind(heartbeat.into()));
    }
}

/// Whether nothing later than this heartbeat is known of its sender.
fn is_latest(peer: &Peer, said: &Heartbeat) -> bool {
    let is_overtaken = peer
        .stamp
        .is_some_and(|held| held.run == said.stamp.run && held.serial > said.stamp.serial);
    !is_overtaken && said.config_epoch >= peer.member.config_epoch
}

pub(super) fn address_of(said: &Heartbeat, origin: Origin) -> Address {
    Address { host: said.address.host.or(Some(origin.remote.into())), ..said.address }
}
