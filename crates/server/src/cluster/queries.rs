//! The CLUSTER subcommands that describe the cluster.

use std::collections::BTreeMap;
use std::time::Instant;

use redoubt_cluster_bus::{NodeLine, SlotSet};
use redoubt_commands::{Args, Error, Outcome};
use redoubt_protocol::Reply;

use super::enabled;
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::server::Server;

pub(super) const BINDINGS: Bindings = &[
    ("cluster|info", info),
    ("cluster|nodes", nodes),
    ("cluster|slots", slots),
    ("cluster|shards", shards),
    ("cluster|myid", myid),
    ("cluster|myshardid", myshardid),
];

fn info(server: &mut Server, _: Handle, _: Args) -> Outcome {
    let node = enabled(&mut server.cluster)?;
    let summary = node.view.summary();
    let mut text = String::new();
    let mut field =
        |name: &str, value: &dyn std::fmt::Display| text += &format!("{name}:{value}\r\n");
    field("cluster_state", &if node.view.is_up() { "ok" } else { "fail" });
    field("cluster_slots_assigned", &summary.slots_assigned);
    field("cluster_slots_ok", &(summary.slots_assigned - summary.slots_suspected));
    field("cluster_slots_pfail", &summary.slots_suspected);
    // Nodes suspect each other, but never agree that one has failed.
    field("cluster_slots_fail", &0);
    field("cluster_known_nodes", &summary.known_nodes);
    field("cluster_size", &summary.size);
    field("cluster_current_epoch", &summary.current_epoch);
    field("cluster_my_epoch", &node.view.myself().config_epoch);
    for (direction, counts) in [("sent", summary.sent), ("received", summary.received)] {
        for (kind, count) in counts.by_kind().filter(|&(_, count)| count > 0) {
            field(&format!("cluster_stats_messages_{kind}_{direction}"), &count);
        }
        let total: u64 = counts.by_kind().map(|(_, count)| count).sum();
        field(&format!("cluster_stats_messages_{direction}"), &total);
    }
    field("total_cluster_links_buffer_limit_exceeded", &node.transport.overflowed_links());
    server.reply.text(text);
    Ok(())
}

fn node_lines(server: &mut Server) -> Result<Vec<NodeLine>, Error> {
    Ok(enabled(&mut server.cluster)?.view.node_lines(Instant::now(), server.clock.unix()))
}

fn nodes(server: &mut Server, _: Handle, _: Args) -> Outcome {
    let text: String = node_lines(server)?.iter().map(|line| format!("{line}\n")).collect();
    server.reply.text(text);
    Ok(())
}

fn slots(server: &mut Server, _: Handle, _: Args) -> Outcome {
    let (view, reply) = (&enabled(&mut server.cluster)?.view, &mut server.reply);
    let runs = view.slots().runs().iter();
    let runs: Vec<_> = runs.filter_map(|&(run, owner)| Some((run, view.member(owner)?))).collect();
    reply.array(runs.len());
    for (run, owner) in runs {
        reply.array(3);
        reply.count(run.first().index());
        reply.count(run.last().index());
        reply.array(4);
        reply.bulk(owner.address.host_text().to_string());
        reply.count(owner.address.port.into());
        reply.bulk(owner.id.to_string());
        reply.map(0);
    }
    Ok(())
}

fn shards(server: &mut Server, _: Handle, _: Args) -> Outcome {
    let mut shards = BTreeMap::<_, Vec<NodeLine>>::new();
    for line in node_lines(server)?.into_iter().filter(|line| !line.flags.handshake) {
        shards.entry(line.member.shard).or_default().push(line);
    }
    let reply = &mut server.reply;
    reply.array(shards.len());
    for nodes in shards.values() {
        let slots: SlotSet = nodes.iter().flat_map(|node| node.slots.ranges()).copied().collect();
        reply.map(2);
        reply.bulk("slots");
        reply.array(2 * slots.ranges().len());
        for range in slots.ranges() {
            reply.count(range.first().index());
            reply.count(range.last().index());
        }
        reply.bulk("nodes");
        reply.array(nodes.len());
        nodes.iter().for_each(|node| describe_shard_member(reply, node));
    }
    Ok(())
}

fn describe_shard_member(reply: &mut Reply, NodeLine { member, flags, .. }: &NodeLine) {
    let host = member.address.host_text().to_string();
    let role = if member.primary.is_some() { "replica" } else { "master" };
    reply.map(7);
    ["id", &member.id.to_string(), "port"].into_iter().for_each(|text| reply.bulk(text));
    reply.count(member.address.port.into());
    ["ip", &host, "endpoint", &host, "role", role].into_iter().for_each(|text| reply.bulk(text));
    // Nothing has been replicated.
    reply.bulk("replication-offset");
    reply.count(0);
    reply.bulk("health");
    reply.bulk(if flags.suspected { "fail" } else { "online" });
}

fn myid(server: &mut Server, _: Handle, _: Args) -> Outcome {
    server.reply.bulk(enabled(&mut server.cluster)?.view.myself().id.to_string());
    Ok(())
}

fn myshardid(server: &mut Server, _: Handle, _: Args) -> Outcome {
    server.reply.bulk(enabled(&mut server.cluster)?.view.myself().shard.to_string());
    Ok(())
}
