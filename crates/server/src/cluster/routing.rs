//! Whether a request's keys are this node's to serve, and the commands with which a client steers that.

use redoubt_cluster_bus::{Cluster, Move, NodeId};
use redoubt_commands::table::{Begin, Command, Flags};
use redoubt_commands::{Args, Error, Outcome};
use redoubt_protocol::Slot;
use tokio::time::Instant;

use super::endpoint::Naming;
use super::{DB, Node, enabled};
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::server::Server;
use crate::transactions::Queue;
use crate::waiting::borrowed;

pub(super) const BINDINGS: Bindings = &[
    ("asking", asking),
    ("readonly", |server, client, _| set_reads_from_replicas(server, client, true)),
    ("readwrite", |server, client, _| set_reads_from_replicas(server, client, false)),
];

/// Why a request is not served here.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Detour {
    Unassigned,
    CrossSlot,
    Down,
    /// The cluster is down, and this is no read.
    ReadsOnly,
    /// Some of its keys have migrated, and others have not.
    TryAgain,
    /// The slot is changing owner, and its requests are to wait for that until then.
    Held(Instant),
    Moved(Slot, NodeId),
    Ask(Slot, NodeId),
}

/// A command and its words.
type Request<'a> = (&'a Command, &'a [&'a [u8]]);

/// The slots of a request's keys.
#[derive(Clone, Copy, Default)]
struct Spread {
    first: Option<Slot>,
    crosses: bool,
}

impl Spread {
    /// A request whose keys cannot be found adds none: its command knows best what is wrong.
    #[inline]
    fn add(&mut self, request: Request) {
        let before = *self;
        let are_known = visit_keys(request, |key| {
            let slot = Slot::of(key);
            self.crosses |= *self.first.get_or_insert(slot) != slot;
        });
        if !are_known {
            *self = before;
        }
    }
}

#[inline]
fn visit_keys<'a>((command, args): Request<'a>, mut visit: impl FnMut(&'a [u8])) -> bool {
    // Some commands have keys that their specs cannot locate, such as the target of SORT.
    if command.key_finder.is_some()
        && command.key_specs.iter().any(|spec| matches!(spec.begin, Begin::Unknown))
    {
        command.exact_keys(args).iter().flatten().for_each(|(key, _)| visit(key));
        return true;
    }
    command.visit_keys(args, |key, _| visit(key))
}

/// What routing needs to know of a request, or of all those of a transaction.
#[derive(Default)]
struct Demand {
    flags: Flags,
    /// Whether its keys are the names of shard channels.
    is_for_channels: bool,
    is_migrate: bool,
    /// For a slot that is going key by key.
    has_present_key: bool,
    has_absent_key: bool,
    has_several_keys: bool,
}

impl Server {
    /// Lets a request through, without allocating, if it has no keys or they are all in one slot
    /// that this node serves.
    #[inline]
    pub fn route(&self, client: Handle, command: &Command, args: &[&[u8]]) -> Result<(), Detour> {
        self.route_all(client, &[(command, args)])
    }

    /// Routes the commands of a transaction as one request.
    pub fn route_queue(&self, client: Handle, queue: &Queue) -> Outcome {
        if self.cluster.is_none() {
            return Ok(());
        }
        self.route_together(client, queue).map_err(|detour| self.redirection(client, detour))
    }

    fn route_together(&self, client: Handle, queue: &Queue) -> Result<(), Detour> {
        let words: Vec<_> = queue.iter().map(|(_, args)| borrowed(args)).collect();
        let requests: Vec<_> =
            queue.iter().zip(&words).map(|(it, args)| (it.0, &args[..])).collect();
        self.route_all(client, &requests)
    }

    /// Postpones a request for a slot that is changing owner, and tells whether it did.
    #[inline]
    pub fn postpone_for_handover(
        &mut self,
        client: Handle,
        command: &Command,
        args: &[&[u8]],
    ) -> bool {
        if self.cluster.as_ref().is_none_or(|node| !node.moves.is_holding()) {
            return false;
        }
        let route = match &self.clients[client].transaction {
            Some(transaction) if command.name == "exec" => {
                self.route_together(client, &transaction.queue)
            }
            _ => self.route(client, command, args),
        };
        let Err(Detour::Held(until)) = route else { return false };
        let must_wait = Instant::now() < until;
        if must_wait {
            self.postpone(client, Some(until));
        }
        must_wait
    }

    /// Routes a client that waits for a key. While the slot is migrating, it goes on waiting.
    pub(super) fn route_waiter(&self, client: Handle, flags: Flags, key: &[u8]) -> Outcome {
        let Some(node) = &self.cluster else { return Ok(()) };
        let demand = Demand { flags: flags | Flags::ASKING, ..Demand::default() };
        let verdict = self.judge(&node.view, client, Slot::of(key), &demand);
        verdict.map_err(|detour| self.redirection(client, detour))
    }

    #[inline]
    fn route_all(&self, client: Handle, requests: &[Request]) -> Result<(), Detour> {
        let Some(Node { view, moves, .. }) = &self.cluster else { return Ok(()) };
        let mut spread = Spread::default();
        requests.iter().for_each(|&request| spread.add(request));
        let Some(slot) = spread.first else { return Ok(()) };
        if spread.crosses {
            Err(view.slots().owner(slot).map_or(Detour::Unassigned, |_| Detour::CrossSlot))
        } else if let Some(until) = moves.hold_on(slot).filter(|_| view.owns(slot)) {
            Err(Detour::Held(until))
        } else if view.is_up() && view.owns(slot) && !view.moves().contains_key(&slot) {
            Ok(())
        } else {
            self.judge(view, client, slot, &self.demand(requests, view.moves().contains_key(&slot)))
        }
    }

    fn demand(&self, requests: &[Request], is_moving: bool) -> Demand {
        let (mut demand, mut first) = (Demand { is_for_channels: true, ..Demand::default() }, None);
        for &(command, args) in requests {
            let is_for_channels = command.flags.contains(Flags::PUBSUB);
            demand.flags |= self.flags_of_request(command, args);
            demand.is_for_channels &= is_for_channels || command.key_specs.is_empty();
            demand.is_migrate |= command.name == "migrate";
            if is_moving && !is_for_channels {
                visit_keys((command, args), |key| {
                    // A key that has expired here is absent too: it may be made anew only at the target.
                    let entry = self.keyspace.databases()[DB].get(key);
                    let is_present = entry.is_some_and(|it| !it.is_expired(self.clock.unix_ms()));
                    demand.has_present_key |= is_present;
                    demand.has_absent_key |= !is_present;
                    demand.has_several_keys |= *first.get_or_insert(key) != key;
                });
            }
        }
        demand
    }

    fn judge(
        &self,
        view: &Cluster,
        client: Handle,
        slot: Slot,
        demand: &Demand,
    ) -> Result<(), Detour> {
        let owner = view.slots().owner(slot).ok_or(Detour::Unassigned)?;
        let (config, session) = (&self.config, &self.clients[client].session);
        let writes = demand.flags.contains(Flags::WRITE);
        if !view.is_up() {
            let is_allowed = match demand.is_for_channels {
                true => config.cluster_allow_pubsubshard_when_down,
                false => config.cluster_allow_reads_when_down,
            };
            if !is_allowed || writes {
                return Err(if is_allowed { Detour::ReadsOnly } else { Detour::Down });
            }
        }
        let is_asking = session.is_asking || demand.flags.contains(Flags::ASKING);
        let reads_copy = (session.reads_from_replicas || demand.is_for_channels) && !writes;
        match view.moves().get(&slot) {
            Some(_) if demand.is_migrate => Ok(()),
            Some(&Move::To(target)) if demand.has_absent_key => Err(if demand.has_present_key {
                Detour::TryAgain
            } else {
                Detour::Ask(slot, target)
            }),
            Some(Move::From(_))
                if is_asking && demand.has_several_keys && demand.has_absent_key =>
            {
                Err(Detour::TryAgain)
            }
            Some(Move::From(_)) if is_asking => Ok(()),
            _ if view.owns(slot) || reads_copy && view.myself().primary == Some(owner) => Ok(()),
            _ => Err(Detour::Moved(slot, owner)),
        }
    }

    /// The error that tells a client of a detour.
    #[cold]
    pub fn redirection(&self, client: Handle, detour: Detour) -> Error {
        let towards = |code: &str, slot: Slot, id| {
            let naming = Naming::for_client(&self.config, &self.clients[client]);
            let member = self.cluster.as_ref().and_then(|node| node.view.member(id));
            let host = member.and_then(|member| naming.host(member)).unwrap_or_default();
            let port = member.map_or(0, |member| naming.port(member));
            Error::coded(format!("{code} {slot} {host}:{port}"))
        };
        Error::coded(match detour {
            Detour::Unassigned => "CLUSTERDOWN Hash slot not served",
            Detour::CrossSlot => "CROSSSLOT Keys in request don't hash to the same slot",
            Detour::Down => "CLUSTERDOWN The cluster is down",
            Detour::ReadsOnly => "CLUSTERDOWN The cluster is down and only accepts read commands",
            Detour::TryAgain => "TRYAGAIN Multiple keys request during rehashing of slot",
            Detour::Held(_) => "TRYAGAIN The slot is being handed over to another node",
            Detour::Moved(slot, owner) => return towards("MOVED", slot, owner),
            Detour::Ask(slot, target) => return towards("ASK", slot, target),
        })
    }
}

/// It holds for the next request, or for the whole of a transaction that begins with that.
fn asking(server: &mut Server, client: Handle, _: Args) -> Outcome {
    enabled(&mut server.cluster)?;
    server.clients[client].session.is_asking = true;
    server.reply.ok();
    Ok(())
}

fn set_reads_from_replicas(server: &mut Server, client: Handle, allowed: bool) -> Outcome {
    enabled(&mut server.cluster)?;
    server.clients[client].session.reads_from_replicas = allowed;
    server.reply.ok();
    Ok(())
}
