//! The CLUSTER subcommands that change members, slots and epochs. Slots and epochs are on disk before the reply.

use std::net::IpAddr;
use std::time::Instant;

use redoubt_cluster_bus::{Address, BUS_PORT_OFFSET, Cluster, Epoch, Move, SlotError, SlotRange};
use redoubt_commands::{Args, Error, Outcome};
use redoubt_datastructures::number::parse_i64;
use redoubt_protocol::Slot;

use super::slot_keys::slot_numbered;
use super::{DB, Node, enabled, node_named};
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::server::Server;

pub(super) const BINDINGS: Bindings = &[
    ("cluster|meet", meet),
    ("cluster|forget", forget),
    ("cluster|addslots", |server, client, args| {
        change_slots(server, client, singles(args), Cluster::add_slots)
    }),
    ("cluster|delslots", |server, client, args| {
        change_slots(server, client, singles(args), Cluster::delete_slots)
    }),
    ("cluster|addslotsrange", |server, client, args| {
        change_slots(server, client, ranges(args, "cluster|addslotsrange"), Cluster::add_slots)
    }),
    ("cluster|delslotsrange", |server, client, args| {
        change_slots(server, client, ranges(args, "cluster|delslotsrange"), Cluster::delete_slots)
    }),
    ("cluster|flushslots", flushslots),
    ("cluster|setslot", setslot),
    ("cluster|set-config-epoch", set_config_epoch),
    ("cluster|bumpepoch", bumpepoch),
    ("cluster|saveconfig", |server, client, _| save(server, client)),
];

fn meet(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let node = enabled(&mut server.cluster)?;
    let ([ip, port_text], bus_text) = (args.take()?, args.optional());
    args.finish().map_err(|_| Error::subcommand_syntax("cluster", args.all()[1]))?;
    let number =
        |text, complaint| parse_i64(text).ok_or_else(|| Error::echoing(complaint, text, ""));
    let port = number(port_text, "Invalid base port specified: ")?;
    let bus_port = match bus_text {
        Some(text) => number(text, "Invalid bus port specified: ")?,
        None => port.saturating_add(BUS_PORT_OFFSET.into()),
    };
    let address = address(ip, port, bus_port).ok_or_else(|| {
        Error::echoing("Invalid node address specified: ", ip, &format!(":{port}"))
    })?;
    node.view.meet(address, Instant::now()).map_err(Error::message)?;
    node.changed.notify_one();
    server.reply.ok();
    Ok(())
}

fn address(ip: &[u8], port: i64, bus_port: i64) -> Option<Address> {
    let ip: IpAddr = str::from_utf8(ip).ok()?.parse().ok()?;
    let valid = |port| u16::try_from(port).ok().filter(|&port| port != 0);
    Some(Address {
        host: Some(ip.to_canonical().into()),
        port: valid(port)?,
        tls_port: 0,
        bus_port: valid(bus_port)?,
    })
}

fn change_slots(
    server: &mut Server,
    client: Handle,
    slots: Result<Vec<SlotRange>, Error>,
    change: fn(&mut Cluster, &[SlotRange], Instant) -> Result<(), SlotError>,
) -> Outcome {
    let node = enabled(&mut server.cluster)?;
    change(&mut node.view, &slots?, Instant::now()).map_err(Error::message)?;
    save(server, client)
}

fn slot(text: &[u8]) -> Result<Slot, Error> {
    parse_i64(text).and_then(slot_numbered).ok_or(Error::Invalid("Invalid or out of range slot"))
}

fn singles(args: Args) -> Result<Vec<SlotRange>, Error> {
    args.rest().iter().map(|text| slot(text).map(SlotRange::from)).collect()
}

fn ranges(args: Args, name: &'static str) -> Result<Vec<SlotRange>, Error> {
    let range = |[first, last]: &[&[u8]; 2]| {
        let (first, last) = (slot(first)?, slot(last)?);
        SlotRange::new(first, last).ok_or_else(|| {
            Error::message(format!(
                "start slot number {first} is greater than end slot number {last}"
            ))
        })
    };
    args.pairs().ok_or(Error::Arity(name))?.iter().map(range).collect()
}

fn set_config_epoch(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    let node = enabled(&mut server.cluster)?;
    let number = args.integer()?;
    let epoch = u64::try_from(number).ok().and_then(Epoch::new);
    let epoch =
        epoch.ok_or_else(|| Error::message(format!("Invalid config epoch specified: {number}")))?;
    node.view.set_config_epoch(epoch).map_err(Error::message)?;
    save(server, client)
}

fn forget(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    let node = enabled(&mut server.cluster)?;
    node.view.forget(node_named(args.bytes()?)?, Instant::now()).map_err(Error::message)?;
    save(server, client)
}

fn flushslots(server: &mut Server, client: Handle, _: Args) -> Outcome {
    let view = &enabled(&mut server.cluster)?.view;
    if !server.keyspace.databases()[DB].is_empty() {
        return Err(Error::Invalid("DB must be empty to perform CLUSTER FLUSHSLOTS."));
    }
    let slots = view.slots().slots_of(view.myself().id).ranges().to_vec();
    change_slots(server, client, Ok(slots), Cluster::delete_slots)
}

fn setslot(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    let (Node { view, moves, .. }, slot) = (enabled(&mut server.cluster)?, slot(args.bytes()?)?);
    let action = args.keyword();
    let has_copies =
        view.holds_copies(slot) && server.keyspace.databases()[DB].len_of_slot(slot) > 0;
    if moves.involves(slot) || has_copies {
        return Err(Error::message(format_args!(
            "Slot {slot} is being moved by CLUSTER MIGRATESLOTS"
        )));
    }
    let unknown = match action.as_deref() {
        Some(b"node") => "Unknown node ",
        _ => "I don't know about node ",
    };
    let member = |name| {
        let id = node_named(name).ok().filter(|&id| view.member(id).is_some());
        id.ok_or_else(|| Error::echoing(unknown, name, ""))
    };
    let outcome = match (action.as_deref(), args.rest()) {
        (Some(b"stable"), []) => view.set_move(slot, None),
        (Some(b"migrating"), &[name]) => view.set_move(slot, Some(Move::To(member(name)?))),
        (Some(b"importing"), &[name]) => view.set_move(slot, Some(Move::From(member(name)?))),
        (Some(b"node"), &[name]) => {
            let (owner, keys) = (member(name)?, server.keyspace.databases()[DB].len_of_slot(slot));
            if view.owns(slot) && owner != view.myself().id && keys > 0 {
                return Err(Error::message(format_args!(
                    "Can't assign hashslot {slot} to a different node while I still hold keys for \
                     this hash slot."
                )));
            }
            view.set_owner(slot, owner, Instant::now())
        }
        _ => {
            return Err(Error::Invalid(
                "Invalid CLUSTER SETSLOT action or number of arguments. Try CLUSTER HELP",
            ));
        }
    };
    outcome.map_err(Error::message)?;
    server.follow_cluster_role();
    save(server, client)
}

fn bumpepoch(server: &mut Server, client: Handle, _: Args) -> Outcome {
    let view = &mut enabled(&mut server.cluster)?.view;
    let word = if view.bump_epoch(Instant::now()) { "BUMPED" } else { "STILL" };
    let status = format!("{word} {}", view.myself().config_epoch);
    server.answer_once_saved(client, status)
}

fn save(server: &mut Server, client: Handle) -> Outcome {
    server.answer_once_saved(client, "OK".into())
}
