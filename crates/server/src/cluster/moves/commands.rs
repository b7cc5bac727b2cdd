//! The commands that start, show and cancel moves, in Valkey's syntax and words.

use redoubt_cluster_bus::{MoveId, NodeId, SlotRange, SlotSet};
use redoubt_commands::{Args, Error, Outcome};
use redoubt_protocol::Slot;
use tracing::info;

use super::record::{Direction, Record, Stage, count_keys};
use crate::clients::Handle;
use crate::cluster::slot_keys::slot_numbered;
use crate::cluster::{Node, enabled};
use crate::hosted::Bindings;
use crate::server::Server;

pub(in crate::cluster) const BINDINGS: Bindings = &[
    ("cluster|migrateslots", migrateslots),
    ("cluster|getslotmigrations", getslotmigrations),
    ("cluster|cancelslotmigrations", cancelslotmigrations),
];

/// Queues all of the moves, or none.
fn migrateslots(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let node = enabled(&mut server.cluster)?;
    if server.replication.is_replica() {
        return Err(Error::Invalid("Slot migration can only be used on primary nodes."));
    }
    let (source, mut wanted) = (node.view.myself().id, Vec::<(SlotSet, NodeId)>::new());
    while !args.is_empty() {
        let slots = read_ranges(&mut args)?;
        if !slots.slots().all(|slot| node.view.owns(slot)) {
            return Err(Error::Invalid("Slots are not served by this node."));
        }
        let is_taken = |&slot: &Slot| {
            node.moves.involves(slot) || wanted.iter().any(|(earlier, _)| earlier.contains(slot))
        };
        if let Some(slot) = slots.slots().find(is_taken) {
            return Err(Error::message(format_args!("I am already migrating slot {slot}.")));
        }
        let target = read_target(&mut args, node)?;
        node.view.check_move(source, target, &slots).map_err(Error::message)?;
        wanted.push((slots, target));
    }
    for (slots, target) in wanted {
        let (id, now) = (MoveId::random(&mut server.rng), server.clock.unix().as_secs());
        info!("Slot move {id} is to give {} slot(s) to {target}", slots.len());
        let keys_total = count_keys(server, &slots);
        let record = Record::new(id, Direction::Export, (source, target), slots, now);
        server.record_move(Record { keys_total, ..record });
    }
    server.node().moves.queued.notify_one();
    server.reply.ok();
    Ok(())
}

/// Reads `SLOTSRANGE`, the ranges, and `NODE`.
fn read_ranges(args: &mut Args) -> Result<SlotSet, Error> {
    if !args.eat("slotsrange") {
        return Err(Error::Syntax);
    }
    let mut ranges = Vec::<SlotRange>::new();
    let mut named = vec![None; Slot::COUNT];
    while ranges.is_empty() || !args.eat("node") {
        let mut bound = || {
            let number = if args.is_empty() { return Err(Error::Syntax) } else { args.integer() };
            number
                .ok()
                .and_then(slot_numbered)
                .ok_or(Error::Invalid("Invalid or out of range slot"))
        };
        let (first, last) = (bound()?, bound()?);
        let range = SlotRange::new(first, last).ok_or_else(|| {
            Error::message(format_args!(
                "Start slot number {first} is greater than end slot number {last}."
            ))
        })?;
        if let Some(earlier) = range.slots().find_map(|slot| named[slot.index()].replace(range)) {
            return Err(Error::message(format_args!(
                "Slot range {first}-{last} overlaps with previous range {}-{}.",
                earlier.first(),
                earlier.last()
            )));
        }
        ranges.push(range);
    }
    Ok(ranges.into_iter().collect())
}

fn read_target(args: &mut Args, node: &Node) -> Result<NodeId, Error> {
    let name = String::from_utf8_lossy(args.bytes()?);
    let shown: String = name.chars().take(128).collect();
    match NodeId::parse(&name) {
        Some(id) if id == node.view.myself().id => {
            Err(Error::Invalid("Target node can not be this node."))
        }
        Some(id) if node.view.member(id).is_some() => Ok(id),
        _ if name.len() == 40 => Err(Error::message(format_args!("Unknown node name: {shown}"))),
        _ => Err(Error::message(format_args!("Invalid node name: {shown}"))),
    }
}

/// The newest comes first.
fn getslotmigrations(server: &mut Server, _: Handle, _: Args) -> Outcome {
    let mut records = enabled(&mut server.cluster)?.moves.records.clone();
    server.reply.array(records.len());
    for record in records.iter_mut().rev() {
        let mut unsent_bytes = 0;
        match (record.direction, &record.stage) {
            (Direction::Export, Stage::Copying | Stage::CatchingUp) => {
                unsent_bytes = server.node().moves.buffer_bytes();
                if record.stage == Stage::Copying {
                    record.keys_done = server.snapshots.progress().0;
                }
            }
            (Direction::Import, stage) if !stage.is_final() => {
                record.keys_done = count_keys(server, &record.slots);
            }
            _ => {}
        }
        record.write(&mut server.reply, unsent_bytes);
    }
    Ok(())
}

/// A move whose slots have been offered runs to its end.
fn cancelslotmigrations(server: &mut Server, _: Handle, _: Args) -> Outcome {
    let exports = enabled(&mut server.cluster)?.moves.unfinished();
    let exports: Vec<_> = exports
        .filter(|record| record.direction == Direction::Export)
        .map(|record| (record.id, record.stage == Stage::HandingOver))
        .collect();
    if exports.is_empty() {
        return Err(Error::Invalid("No migrations ongoing"));
    }
    for (id, _) in exports.into_iter().filter(|&(_, is_offered)| !is_offered) {
        server.update_move(id, |record| record.end(Stage::Cancelled));
    }
    server.reply.ok();
    Ok(())
}
