//! The CLUSTER subcommands that describe the cluster.

use std::time::{Duration, Instant};

use redoubt_cluster_bus::NodeLine;
use redoubt_commands::{Args, Error, Outcome};

use super::endpoint::Naming;
use super::{Node, enabled};
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::server::Server;

pub(super) const BINDINGS: Bindings = &[
    ("cluster|info", info),
    ("cluster|nodes", nodes),
    ("cluster|replicas", replicas),
    ("cluster|slaves", replicas),
    ("cluster|count-failure-reports", count_failure_reports),
    ("cluster|links", links),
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
    let troubled = summary.slots_suspected + summary.slots_failed;
    field("cluster_slots_ok", &(summary.slots_assigned - troubled));
    field("cluster_slots_pfail", &summary.slots_suspected);
    field("cluster_slots_fail", &summary.slots_failed);
    field("cluster_known_nodes", &summary.known_nodes);
    field("cluster_size", &summary.size);
    field("cluster_current_epoch", &summary.current_epoch);
    field("cluster_my_epoch", &summary.my_epoch);
    for (direction, counts) in [("sent", summary.sent), ("received", summary.received)] {
        for (kind, count) in counts.by_kind() {
            field(&format!("cluster_stats_messages_{kind}_{direction}"), &count);
        }
        let total: u64 = counts.by_kind().map(|(_, count)| count).sum();
        field(&format!("cluster_stats_messages_{direction}"), &total);
    }
    let overflows = summary.overflows + node.transport.overflowed_links();
    field("total_cluster_links_buffer_limit_exceeded", &overflows);
    server.reply.text(text);
    Ok(())
}

impl Node {
    /// This instant and its Unix time. Both follow from one reading for as long as the wall clock
    /// is not set, so that a past moment is given as the same millisecond in every reply.
    fn now(&mut self, wall_clock: Duration) -> (Instant, Duration) {
        let (now, (then, unix)) = (Instant::now(), self.clock_reading);
        let derived = unix + now.duration_since(then);
        let is_in_step = derived.abs_diff(wall_clock) < Duration::from_secs(1);
        self.clock_reading = (now, if is_in_step { derived } else { wall_clock });
        self.clock_reading
    }
}

/// Each line has the port of the kind that the client has come through.
fn node_lines(server: &mut Server, client: Handle) -> Result<Vec<NodeLine>, Error> {
    let naming = Naming::for_client(&server.config, &server.clients[client]);
    let node = enabled(&mut server.cluster)?;
    let (now, unix) = node.now(server.clock.unix_now());
    let mut lines = node.view.node_lines(now, unix);
    lines.iter_mut().for_each(|line| line.member.address.port = naming.port(&line.member));
    Ok(lines)
}

fn nodes(server: &mut Server, client: Handle, _: Args) -> Outcome {
    let text: String = node_lines(server, client)?.iter().map(|line| format!("{line}\n")).collect();
    server.reply.text(text);
    Ok(())
}

fn replicas(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    let primary = enabled(&mut server.cluster)?.member_named(args.bytes()?)?;
    if primary.primary.is_some() {
        return Err(Error::Invalid("The specified node is not a master"));
    }
    let (id, mut lines) = (primary.id, node_lines(server, client)?);
    lines.retain(|line| line.member.primary == Some(id));
    server.reply.array(lines.len());
    lines.iter().for_each(|line| server.reply.bulk(line.to_string()));
    Ok(())
}

fn count_failure_reports(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let node = enabled(&mut server.cluster)?;
    server.reply.count(node.view.count_failure_reports(node.member_named(args.bytes()?)?.id));
    Ok(())
}

fn links(server: &mut Server, _: Handle, _: Args) -> Outcome {
    let (node, reply) = (enabled(&mut server.cluster)?, &mut server.reply);
    let (links, (now, unix)) = (node.view.links(), node.now(server.clock.unix_now()));
    reply.array(links.len());
    for link in links {
        let direction = if link.is_outbound { "to" } else { "from" };
        reply.map(6);
        let words = ["direction", direction, "node", &link.node.to_string(), "create-time"];
        words.into_iter().for_each(|word| reply.bulk(word));
        reply.count(unix.saturating_sub(now.duration_since(link.since)).as_millis() as usize);
        reply.bulk("events");
        reply.bulk(if link.queued_bytes > 0 { "rw" } else { "r" });
        for name in ["send-buffer-allocated", "send-buffer-used"] {
            reply.bulk(name);
            reply.count(link.queued_bytes);
        }
    }
    Ok(())
}

fn myid(server: &mut Server, _: Handle, _: Args) -> Outcome {
    server.reply.bulk(enabled(&mut server.cluster)?.view.myself().id.to_string());
    Ok(())
}

fn myshardid(server: &mut Server, _: Handle, _: Args) -> Outcome {
    server.reply.bulk(enabled(&mut server.cluster)?.view.myself().shard.to_string());
    Ok(())
}
