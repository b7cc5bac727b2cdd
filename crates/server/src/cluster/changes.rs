//! The CLUSTER subcommands that change the cluster. Slots and epochs are on disk before the reply.

use std::net::IpAddr;
use std::time::Instant;

use redoubt_cluster_bus::{Address, BUS_PORT_OFFSET, Cluster, Epoch, SlotError, SlotRange};
use redoubt_commands::{Args, Error, Outcome};
use redoubt_datastructures::number::parse_i64;
use redoubt_protocol::Slot;

use super::slot_keys::slot_numbered;
use super::{DB, enabled};
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::server::Server;

pub(super) const BINDINGS: Bindings = &[
    ("cluster|meet", meet),
    ("cluster|addslots", |server, _, args| change_slots(server, singles(args), Cluster::add_slots)),
    ("cluster|delslots", |server, _, args| {
        change_slots(server, singles(args), Cluster::delete_slots)
    }),
    ("cluster|addslotsrange", |server, _, args| {
        change_slots(server, ranges(args, "cluster|addslotsrange"), Cluster::add_slots)
    }),
    ("cluster|delslotsrange", |server, _, args| {
        change_slots(server, ranges(args, "cluster|delslotsrange"), Cluster::delete_slots)
    }),
    ("cluster|set-config-epoch", set_config_epoch),
    ("cluster|reset", reset),
    ("cluster|saveconfig", |server, _, _| save(server)),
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
        bus_port: valid(bus_port)?,
    })
}

fn change_slots(
    server: &mut Server,
    slots: Result<Vec<SlotRange>, Error>,
    change: fn(&mut Cluster, &[SlotRange], Instant) -> Result<(), SlotError>,
) -> Outcome {
    let node = enabled(&mut server.cluster)?;
    change(&mut node.view, &slots?, Instant::now()).map_err(Error::message)?;
    save(server)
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

fn set_config_epoch(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let node = enabled(&mut server.cluster)?;
    let number = args.integer()?;
    let epoch = u64::try_from(number).ok().and_then(Epoch::new);
    let epoch =
        epoch.ok_or_else(|| Error::message(format!("Invalid config epoch specified: {number}")))?;
    node.view.set_config_epoch(epoch).map_err(Error::message)?;
    save(server)
}

fn reset(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let node = enabled(&mut server.cluster)?;
    if args.len() > 1 {
        return Err(Error::subcommand_syntax("cluster", args.all()[1]));
    }
    let is_hard = !args.eat("soft") && args.eat("hard");
    args.finish()?;
    if !server.keyspace.databases()[DB].is_empty() {
        return Err(Error::Invalid(
            "CLUSTER RESET can't be called with master nodes containing keys",
        ));
    }
    node.view.reset(is_hard, Instant::now());
    save(server)
}

/// If this fails, a change holds in memory, and no other node hears of it until it can be saved.
fn save(server: &mut Server) -> Outcome {
    let node = enabled(&mut server.cluster)?;
    node.changed.notify_one();
    node.save().map_err(|error| {
        Error::message(format!("error saving the cluster node config: {error}"))
    })?;
    server.reply.ok();
    Ok(())
}
