//! A client's subscriptions, which it has on connections of its own.
//!
//! If one is lost, with its node or its slot, the client is disconnected. That is how it would
//! learn from a single server that it may have missed messages, and must subscribe again.

use std::collections::BTreeMap;
use std::io;
use std::task::{Context, Poll};

use foldhash::HashMap;
use redoubt_commands::Error;
use redoubt_commands::table::Command;
use redoubt_protocol::encode_command;

use super::Seat;
use super::private::{Connection, Search};
use crate::fault::Fault;
use crate::merge::decode;
use crate::plan::Place;
use crate::retry::Hop;
use crate::topology::{NodeIndex, Target};

#[derive(Clone, Copy, Eq, PartialEq)]
enum Kind {
    Channel,
    Pattern,
    Shard,
}

/// A command that subscribes or unsubscribes.
pub struct Change {
    command: &'static str,
    kind: Kind,
    /// None to unsubscribe.
    target: Option<Target>,
    names: Vec<Vec<u8>>,
}

impl Change {
    pub fn new(command: &'static Command, args: &[&[u8]]) -> Result<Self, Error> {
        let kind = match command.name {
            "subscribe" | "unsubscribe" => Kind::Channel,
            "psubscribe" | "punsubscribe" => Kind::Pattern,
            _ => Kind::Shard,
        };
        let place = (!command.name.ends_with("unsubscribe")).then(|| Place::of(command, args));
        let target = place.transpose()?.map(|place| place.target);
        let names = args[1..].iter().map(|name| name.to_vec()).collect();
        Ok(Self { command: command.name, kind, target, names })
    }
}

#[derive(Default)]
pub struct Subscriptions {
    connections: HashMap<NodeIndex, Connection>,
    /// For each kind, the node that has each subscription.
    held: [BTreeMap<Vec<u8>, NodeIndex>; 3],
}

impl Subscriptions {
    #[inline]
    pub fn is_active(&self) -> bool {
        !self.connections.is_empty()
    }

    /// Passes on the messages that have come.
    #[inline]
    pub(super) fn relay(&mut self, cx: &mut Context<'_>, seat: &Seat) {
        let is_lost = self.connections.values_mut().any(|connection| {
            while let Poll::Ready(frame) = connection.poll_frame(cx, seat) {
                if !frame.is_ok_and(|frame| pass_on(&frame, seat)) {
                    return true;
                }
            }
            false
        });
        if is_lost {
            self.give_up(seat);
        }
    }

    fn give_up(&mut self, seat: &Seat) {
        *self = Self::default();
        seat.pipeline().is_closing = true;
    }

    pub(super) async fn change(&mut self, seat: &Seat, change: Change) {
        let outcome = match change.target {
            Some(target) => self.subscribe(seat, &change, target).await,
            None => self.unsubscribe(seat, &change).await,
        };
        match outcome {
            Ok(None) => {}
            Ok(Some(error)) => seat.conclude(error),
            Err(_) => self.give_up(seat),
        }
        let held = &self.held;
        self.connections.retain(|node, _| held.iter().any(|it| it.values().any(|at| at == node)));
    }

    /// Gives the error for the client, if there is one. Fails if a subscription may be lost.
    async fn subscribe(
        &mut self,
        seat: &Seat,
        change: &Change,
        target: Target,
    ) -> io::Result<Option<Result<Vec<u8>, Fault>>> {
        let mut search = Search::new(target, false);
        loop {
            let hop = match self.connect(seat, change.kind, &mut search).await {
                Ok(hop) => hop,
                Err(fault) => return Ok(Some(Err(fault))),
            };
            match self.exchange(seat, change, hop.node, &change.names).await? {
                Some(error) if search.goes_on(seat, hop, &error) => {}
                error => return Ok(error.map(Ok)),
            }
        }
    }

    async fn connect(
        &mut self,
        seat: &Seat,
        kind: Kind,
        search: &mut Search,
    ) -> Result<Hop, Fault> {
        // On one node, a channel that is subscribed to twice still gets each message once.
        if let Some(&node) =
            self.held[kind as usize].values().next().filter(|_| kind != Kind::Shard)
        {
            return search.next_hop(seat).await.map(|_| Hop::to(node));
        }
        loop {
            let hop = search.next_hop(seat).await?;
            if self.connections.contains_key(&hop.node) {
                return Ok(hop);
            }
            if let Some(connection) = search.connect(seat, hop.node).await? {
                self.connections.insert(hop.node, connection);
                return Ok(hop);
            }
        }
    }

    async fn unsubscribe(
        &mut self,
        seat: &Seat,
        change: &Change,
    ) -> io::Result<Option<Result<Vec<u8>, Fault>>> {
        let mut names = change.names.clone();
        if names.is_empty() {
            names.extend(self.held[change.kind as usize].keys().cloned());
        }
        if names.is_empty() {
            self.confirm(seat, change, None);
        }
        for name in names {
            let Some(&node) = self.held[change.kind as usize].get(&name) else {
                self.confirm(seat, change, Some(&name));
                continue;
            };
            if let Some(error) = self.exchange(seat, change, node, &[name]).await? {
                return Ok(Some(Ok(error)));
            }
        }
        Ok(None)
    }

    /// Has a node make the change for `names`, and gives its error if it will not.
    async fn exchange(
        &mut self,
        seat: &Seat,
        change: &Change,
        node: NodeIndex,
        names: &[Vec<u8>],
    ) -> io::Result<Option<Vec<u8>>> {
        let lost = || io::Error::from(io::ErrorKind::ConnectionAborted);
        let mut connection = self.connections.remove(&node).ok_or_else(lost)?;
        encode_command(&mut connection.output, &[&[change.command.into()], names].concat());
        let (mut names, mut error) = (names.iter().peekable(), None);
        while let Some(&name) = names.peek() {
            let frame = connection.reply(seat).await?;
            if frame.starts_with(b"-") {
                error = Some(frame.into());
                break;
            } else if pass_on(&frame, seat) {
                continue;
            }
            let confirmation = decode(&frame).ok_or_else(lost)?;
            let words =
                confirmation.as_array().unwrap_or_default().iter().map_while(|it| it.as_bytes());
            if !words.eq([change.command.as_bytes(), name]) {
                return Err(lost());
            }
            match change.target {
                Some(_) => self.held[change.kind as usize].insert(name.clone(), node),
                None => self.held[change.kind as usize].remove(name),
            };
            self.confirm(seat, change, Some(name));
            names.next();
        }
        self.connections.insert(node, connection);
        Ok(error)
    }

    /// A node would count only the subscriptions that it has itself.
    fn confirm(&self, seat: &Seat, change: &Change, name: Option<&[u8]>) {
        let [channels, patterns, shards] = self.held.each_ref().map(BTreeMap::len);
        let reply = &mut seat.pipeline().output;
        reply.push(3);
        reply.bulk(change.command);
        reply.element_or_null(name.map(Into::into));
        reply.count(if change.kind == Kind::Shard { shards } else { channels + patterns });
    }
}

/// Gives the client a frame if it is a published message, and tells whether it is.
fn pass_on(frame: &[u8], seat: &Seat) -> bool {
    const STARTS: [&[u8]; 3] =
        [b"3\r\n$7\r\nmessage\r\n", b"4\r\n$8\r\npmessage\r\n", b"3\r\n$8\r\nsmessage\r\n"];
    let is_message = STARTS.iter().any(|start| frame[1..].starts_with(start));
    if is_message {
        seat.pipeline().output.buffer().extend_from_slice(frame);
    }
    is_message
}
