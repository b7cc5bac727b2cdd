//! ROLE, and the Replication section of INFO.

use redoubt_commands::{Args, Outcome};
use redoubt_replication::ReplId;

use super::replicas::Stage;
use super::roles::{Attempt, Upstream};
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::info::Report;
use crate::server::Server;

pub(super) const BINDINGS: Bindings = &[("role", role)];

fn role(server: &mut Server, _: Handle, _: Args) -> Outcome {
    let offset = server.replication.offset() as i64;
    let Some(upstream) = &server.replication.upstream else {
        let online = server.replicas().filter(|(_, replica)| replica.is_online());
        let replicas: Vec<_> = online
            .map(|(_, replica)| {
                [replica.host.clone(), replica.wishes.port.to_string(), replica.acked.to_string()]
            })
            .collect();
        server.reply.array(3);
        server.reply.bulk("master");
        server.reply.integer(offset);
        server.reply.array(replicas.len());
        replicas.into_iter().for_each(|replica| server.reply.bulks(replica));
        return Ok(());
    };
    server.reply.array(5);
    server.reply.bulk("slave");
    server.reply.bulk(&upstream.primary.host);
    server.reply.integer(upstream.primary.port.into());
    server.reply.bulk(match upstream.attempt {
        _ if upstream.link.is_some() => "connected",
        Attempt::Resting => "connect",
        Attempt::Connecting => "connecting",
        Attempt::Handshake => "handshake",
        Attempt::Transfer { .. } => "sync",
    });
    server.reply.integer(if upstream.link.is_some() { offset } else { -1 });
    Ok(())
}

pub(crate) fn report(server: &mut Server, report: &mut Report) {
    let replication = &server.replication;
    report.field("role", server.role());
    if let Some(upstream) = &replication.upstream {
        report_upstream(server, upstream, report);
    }
    report.field("connected_slaves", replication.replicas.len());
    if let Some(good) = server.count_good_replicas() {
        report.field("min_slaves_good_slaves", good);
    }
    for (index, (_, replica)) in server.replicas().enumerate() {
        let (state, lag) = match replica.stage {
            Stage::Waiting | Stage::Saving | Stage::Receiving { from_file: false } => {
                ("wait_bgsave", 0)
            }
            Stage::Receiving { from_file: true } => ("send_bulk", 0),
            Stage::Confirming | Stage::Online => {
                ("online", server.clock.since(replica.last_heard).as_secs())
            }
        };
        let (host, port, offset) = (&replica.host, replica.wishes.port, replica.acked);
        report.field(
            format_args!("slave{index}"),
            format_args!("ip={host},port={port},state={state},offset={offset},lag={lag}"),
        );
    }
    let (backlog, previous) = (&replication.backlog, replication.history.previous);
    report.field("master_failover_state", server.failover_state());
    report.field("master_replid", replication.history.id);
    report.field("master_replid2", previous.map_or(ReplId::NONE, |(id, _)| id));
    report.field("master_repl_offset", backlog.end());
    report.field("second_repl_offset", previous.map_or(-1, |(_, offset)| offset as i64 + 1));
    report.flag("master_started_empty", replication.started_empty);
    report.flag("repl_backlog_active", replication.is_streaming);
    report.field("repl_backlog_size", server.config.repl_backlog_size);
    report.field(
        "repl_backlog_first_byte_offset",
        if replication.is_streaming { backlog.start() + 1 } else { 0 },
    );
    report.field("repl_backlog_histlen", backlog.end() - backlog.start());
}

fn report_upstream(server: &Server, upstream: &Upstream, report: &mut Report) {
    let seconds_since =
        |tick: Option<_>| tick.map_or(-1, |tick| server.clock.since(tick).as_secs() as i64);
    let (link, offset) =
        (upstream.link.map(|link| &server.clients[link]), server.replication.offset());
    let is_transferring = link.is_none() && matches!(upstream.attempt, Attempt::Transfer { .. });
    report.field("master_host", &upstream.primary.host);
    report.field("master_port", upstream.primary.port);
    report.field("master_link_status", if link.is_some() { "up" } else { "down" });
    report
        .field("master_last_io_seconds_ago", seconds_since(link.map(|client| client.last_active)));
    report.flag("master_sync_in_progress", is_transferring);
    report.flag("master_sync_refused", upstream.has_refused_sync);
    report.field(
        "slave_read_repl_offset",
        offset + (upstream.unapplied.len() + link.map_or(0, |client| client.input_len)) as u64,
    );
    report.field("slave_repl_offset", offset);
    if let (true, Attempt::Transfer { total, received }) = (is_transferring, upstream.attempt) {
        report.field("master_sync_total_bytes", total.map_or(-1, |total| total as i64));
        report.field("master_sync_read_bytes", received);
        if let Some(total) = total {
            report.field("master_sync_left_bytes", total - received);
            report.decimal("master_sync_perc", 100.0 * received as f64 / total.max(1) as f64);
        }
        report.field(
            "master_sync_last_io_seconds_ago",
            seconds_since(Some(upstream.last_transfer_io)),
        );
    }
    if link.is_none() {
        report.field(
            "master_link_down_since_seconds",
            seconds_since(upstream.last_contact.map(|(_, ended)| ended)),
        );
    }
    report.field("slave_priority", server.config.replica_priority);
    report.flag("slave_read_only", server.config.replica_read_only);
    report.flag("replica_announced", server.config.replica_announced);
}
