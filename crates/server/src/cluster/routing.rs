//! Whether a request's keys are this node's to serve, and the commands with which a client steers that.

use redoubt_commands::table::{Begin, Command};
use redoubt_commands::{Args, Error, Outcome};
use redoubt_protocol::Slot;

use super::{Node, enabled};
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::server::Server;
use crate::waiting::borrowed;

pub(super) const BINDINGS: Bindings = &[
    ("asking", asking),
    ("readonly", |server, client, _| set_reads_from_replicas(server, client, true)),
    ("readwrite", |server, client, _| set_reads_from_replicas(server, client, false)),
];

/// The slots of a request's keys.
#[derive(Clone, Copy, Default)]
struct Spread {
    first: Option<Slot>,
    crosses: bool,
}

impl Spread {
    #[inline]
    fn add(&mut self, key: &[u8]) {
        let slot = Slot::of(key);
        self.crosses |= *self.first.get_or_insert(slot) != slot;
    }

    /// A request whose keys cannot be found adds none: its command knows best what is wrong.
    #[inline]
    fn add_request(&mut self, command: &Command, args: &[&[u8]]) {
        let before = *self;
        if hides_keys(command) {
            command.exact_keys(args).iter().flatten().for_each(|(key, _)| self.add(key));
        } else if !command.visit_keys(args, |key, _| self.add(key)) {
            *self = before;
        }
    }
}

impl Node {
    /// Lets a request through, without allocating, if it has no keys or they are all in one slot
    /// that this node serves.
    #[inline]
    pub fn route(&self, command: &Command, args: &[&[u8]]) -> Outcome {
        let mut spread = Spread::default();
        spread.add_request(command, args);
        spread.first.map_or(Ok(()), |slot| self.admit(slot, spread.crosses))
    }

    /// Routes the commands of a transaction as one request.
    pub fn route_together(&self, queue: &[(&Command, Vec<Vec<u8>>)]) -> Outcome {
        let mut spread = Spread::default();
        queue.iter().for_each(|(command, args)| spread.add_request(command, &borrowed(args)));
        spread.first.map_or(Ok(()), |slot| self.admit(slot, spread.crosses))
    }

    /// Judges keys of which the first is in `slot`, and another is not if the request `crosses`.
    #[inline]
    pub(super) fn admit(&self, slot: Slot, crosses: bool) -> Outcome {
        let serves = !crosses && self.view.is_up() && self.view.owns(slot);
        if serves { Ok(()) } else { Err(self.refusal(slot, crosses)) }
    }

    #[cold]
    fn refusal(&self, slot: Slot, crosses: bool) -> Error {
        match self.view.slots().owner(slot).and_then(|id| self.view.member(id)) {
            None => Error::coded("CLUSTERDOWN Hash slot not served"),
            Some(_) if crosses => {
                Error::coded("CROSSSLOT Keys in request don't hash to the same slot")
            }
            Some(_) if !self.view.is_up() => Error::coded("CLUSTERDOWN The cluster is down"),
            Some(owner) => {
                let address = &owner.address;
                Error::coded(format!("MOVED {slot} {}:{}", address.host_text(), address.port))
            }
        }
    }
}

/// Whether the command has keys that its specs cannot locate, such as the target of SORT.
#[inline]
fn hides_keys(command: &Command) -> bool {
    command.key_finder.is_some()
        && command.key_specs.iter().any(|spec| matches!(spec.begin, Begin::Unknown))
}

/// It matters only to a node that is importing a slot key by key, which this one never is.
fn asking(server: &mut Server, _: Handle, _: Args) -> Outcome {
    enabled(&mut server.cluster)?;
    server.reply.ok();
    Ok(())
}

fn set_reads_from_replicas(server: &mut Server, client: Handle, allowed: bool) -> Outcome {
    enabled(&mut server.cluster)?;
    server.clients[client].session.reads_from_replicas = allowed;
    server.reply.ok();
    Ok(())
}
