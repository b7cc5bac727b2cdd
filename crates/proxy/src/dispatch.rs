//! Sends the requests of a pipeline, and sends them again.
//!
//! **No write runs twice.** A request is sent again only if a node has refused it, if its bytes
//! were never offered to a socket, or if it only reads.
//!
//! **A client's commands on one key run in order.** They follow each other on one connection, so
//! only a refusal, a lost connection or a new route could let one pass another. Hence:
//!
//! - Once a request has come back, or the map has changed, the client sends nothing until all that
//!   it has in flight is answered. Then the waiting requests leave in their order.
//! - In such a round, the requests for a slot all take the same hop, or wait for the next round.
//! - A node that is giving a slot away may refuse a request with several keys, and run the next
//!   that has just one of them. So nothing for that slot follows it until it is answered.
//!
//! A node can still refuse one request and run the next, when it recovers between the two. The
//! first is then answered with an error, and not sent again.

use std::time::Instant;

use foldhash::HashMap;

use crate::fault::Fault;
use crate::link::{Awaited, LinkKey, Links};
use crate::login::Verdict;
use crate::pipeline::{Delivery, Errand, Pass, Pipeline, State};
use crate::retry::{Hop, Refusal, Retry};
use crate::state::{ClientKey, Proxy};
use crate::topology::{NodeIndex, Target, Topology};

impl Proxy {
    /// Adds a request, and sends it if nothing is in its way. [`Self::resume`] must follow the
    /// last part of a command.
    #[inline]
    pub fn submit(&mut self, client: ClientKey, errand: Errand, bytes: &[u8], delivery: Delivery) {
        let pipeline = &mut self.clients[client];
        let number = pipeline.push(errand, bytes, delivery);
        if pipeline.in_flight == 0 {
            pipeline.map_version = self.topology.version;
        }
        if pipeline.waiting == 1
            && pipeline.map_version == self.topology.version
            && (pipeline.fences.is_empty() || !pipeline.fences.contains(&errand.target))
            && let Some(node) = route(&self.topology, pipeline, errand)
        {
            send(&mut self.links, client, pipeline, number, Hop::to(node));
        }
    }

    /// Starts the next round of a client, if it is due for one.
    #[inline]
    pub fn resume(&mut self, client: ClientKey) {
        if self.clients.get(client).is_some_and(|it| it.waiting > 0 && it.in_flight == 0) {
            self.start_round(client);
        }
    }

    fn start_round(&mut self, client: ClientKey) {
        let pipeline = &mut self.clients[client];
        if std::mem::take(&mut pipeline.has_returns) {
            pipeline.fail_overtaken();
        }
        pipeline.fences.clear();
        pipeline.map_version = self.topology.version;
        // The hop of each target in this round; none once the rest of its requests must wait.
        let mut hops = HashMap::<Target, Option<Hop>>::default();
        for number in pipeline.finished..pipeline.requests.len() {
            let pipeline = &mut self.clients[client];
            let errand = pipeline.requests[number].errand;
            if !matches!(pipeline.requests[number].state, State::Waiting) {
                continue;
            }
            let hop = match self.next_hop(client, number) {
                Ok(hop) => hop,
                Err(reply) => {
                    self.clients[client].finish(number, &reply, false);
                    continue;
                }
            };
            let pipeline = &mut self.clients[client];
            let open = hops.entry(errand.target).or_insert(hop);
            let taken = hop.filter(|_| hop == *open);
            let taken = taken.filter(|&hop| send(&mut self.links, client, pipeline, number, hop));
            // A new request would go by the map, and might pass one that goes by a redirect.
            pipeline.is_sealed |= taken.is_some_and(|hop| {
                hop.asking || Some(hop.node) != route(&self.topology, pipeline, errand)
            });
            *open = taken.filter(|_| !errand.has_several_keys);
        }
        let pipeline = &mut self.clients[client];
        if pipeline.waiting > 0 && pipeline.in_flight == 0 {
            self.stalled.insert(client);
        }
        pipeline.deliver();
    }

    /// Where a waiting request can go now, or else the reply that ends it. Applies for the pass
    /// that it needs there.
    fn next_hop(&mut self, client: ClientKey, number: usize) -> Result<Option<Hop>, Vec<u8>> {
        let pipeline = &mut self.clients[client];
        let errand = pipeline.requests[number].errand;
        let route = route(&self.topology, pipeline, errand);
        let retry = pipeline.requests[number].retry.get_or_insert_with(|| Box::new(Retry::new()));
        let now = Instant::now();
        let hop = retry.next(route, now, self.settings.timeout).map_err(|fault| {
            self.stats.timeouts += 1;
            fault.encoded()
        });
        let Some(hop) = hop? else { return Ok(None) };
        let (node, login) = (self.topology.node(hop.node), pipeline.identity.login.clone());
        let pass = pipeline.identity.pass(hop.node);
        if pass.is_some_and(|pass| self.links.is_open(pass.link)) {
            return Ok(Some(hop));
        }
        match errand.target {
            Target::Node(_) if !node.is_sound() => return Err(Vec::new()),
            _ if node.may_be_dialled(now) => {
                let link = self.links.prove(hop.node, &login, client);
                *pass = Some(Pass { link, is_valid: false });
            }
            _ => {
                retry.missed();
                self.topology.is_doubted = true;
            }
        }
        Ok(None)
    }

    /// A node has answered a request.
    #[inline]
    pub fn handle_reply(
        &mut self,
        client: ClientKey,
        number: usize,
        node: NodeIndex,
        reply: &[u8],
    ) {
        let Some(pipeline) = self.clients.get_mut(client) else { return };
        let Errand { target, is_script, .. } = pipeline.requests[number].errand;
        match Refusal::of(reply, target, is_script) {
            None => {
                pipeline.finish(number, reply, true);
                pipeline.deliver();
            }
            Some(refusal) => {
                self.stats.count(&refusal);
                let retry = pipeline.take_back(number);
                retry.refused(&refusal, (target, is_script), node, &mut self.topology);
            }
        }
        self.resume(client);
    }

    /// A request's connection has ended before the reply came. [`Self::resume`] must follow.
    pub fn handle_loss(&mut self, client: ClientKey, number: usize, was_offered: bool) {
        let Some(pipeline) = self.clients.get_mut(client) else { return };
        if was_offered && pipeline.requests[number].errand.writes {
            self.stats.writes_in_doubt += 1;
            pipeline.finish(number, &Fault::InDoubt.encoded(), true);
            pipeline.deliver();
        } else {
            pipeline.take_back(number).missed();
        }
    }

    /// A node has accepted or denied the proof of a client's login.
    pub fn handle_verdict(
        &mut self,
        client: ClientKey,
        link: LinkKey,
        node: NodeIndex,
        reply: &[u8],
    ) {
        let Some(pipeline) = self.clients.get_mut(client) else { return };
        let pass = pipeline.identity.pass(node);
        if pass.is_none_or(|pass| pass.link != link) {
            return;
        }
        if Verdict::of(reply) == Verdict::Accepted {
            *pass = Some(Pass { link, is_valid: true });
            return self.resume(client);
        }
        *pass = None;
        self.stats.denied_logins += 1;
        let is_logging_in =
            pipeline.requests.first().is_some_and(|it| matches!(it.delivery, Delivery::Kept));
        let reply = if is_logging_in { reply.to_vec() } else { Fault::Revoked.encoded() };
        pipeline.is_closing |= !is_logging_in;
        for number in pipeline.finished..pipeline.requests.len() {
            if matches!(pipeline.requests[number].state, State::Waiting) {
                pipeline.finish(number, &reply, false);
            }
        }
        pipeline.deliver();
    }
}

#[inline]
fn route(topology: &Topology, pipeline: &Pipeline, errand: Errand) -> Option<NodeIndex> {
    topology.route(errand.target, errand.may_use_replica.then_some(pipeline.id as usize))
}

/// Sends a waiting request if the client has a valid pass for the node, and tells whether it has.
#[inline]
fn send(
    links: &mut Links,
    client: ClientKey,
    pipeline: &mut Pipeline,
    number: usize,
    hop: Hop,
) -> bool {
    let pass = pipeline.identity.pass(hop.node).filter(|pass| pass.is_valid);
    let Some(link) = pass.and_then(|pass| links.get_mut(pass.link)) else { return false };
    let request = &mut pipeline.requests[number];
    if hop.asking {
        link.send(Hop::ASKING, Awaited::Nothing);
    }
    link.send(&pipeline.log[request.bytes.clone()], Awaited::Reply { client, number });
    request.state = State::Sent;
    (pipeline.waiting, pipeline.in_flight) = (pipeline.waiting - 1, pipeline.in_flight + 1);
    if request.errand.has_several_keys {
        pipeline.fences.insert(request.errand.target);
    }
    true
}
