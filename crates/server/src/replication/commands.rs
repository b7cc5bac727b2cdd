//! The commands with which a replica attaches itself, and REPLICAOF.

use redoubt_commands::{Args, Error, Outcome};
use redoubt_config::Primary;
use redoubt_datastructures::number::parse_i64;
use redoubt_replication::{Offset, READS_RDB_12, ReplId};
use tracing::info;

use super::roles::Cause;
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::server::Server;

pub(super) const BINDINGS: Bindings = &[
    ("replicaof", replicaof),
    ("slaveof", replicaof),
    ("psync", psync),
    ("sync", sync),
    ("replconf", replconf),
];

/// The longest host name that a replica can announce.
const MAX_HOST: usize = 255;

/// A host that stays one word in INFO, the log and a configuration file.
pub(super) fn parse_host(host: &[u8]) -> Option<String> {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b".:-_%".contains(byte);
    ((1..=MAX_HOST).contains(&host.len()) && host.iter().all(is_plain))
        .then(|| String::from_utf8_lossy(host).into_owned())
}

fn replicaof(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    if server.config.cluster_enabled {
        return Err(Error::Invalid("REPLICAOF not allowed in cluster mode."));
    }
    if server.replication.failover.is_some() {
        return Err(Error::Invalid("REPLICAOF not allowed while failing over."));
    }
    let [host, port] = args.take()?;
    if host.eq_ignore_ascii_case(b"no") && port.eq_ignore_ascii_case(b"one") {
        if server.replication.is_replica() {
            server.become_primary();
            info!("MASTER MODE enabled (user request from '{}')", server.describe_client(client));
        }
        server.reply.ok();
        return Ok(());
    }
    if server.clients[client].replica().is_some() {
        return Err(Error::Invalid("Command is not valid when client is a replica."));
    }
    let port = parse_i64(port)
        .and_then(|port| port.try_into().ok())
        .ok_or(Error::Invalid("Invalid master port"))?;
    let primary =
        Primary { host: parse_host(host).ok_or(Error::Invalid("Invalid master host"))?, port };
    if let Some(upstream) = &server.replication.upstream
        && upstream.primary.host.eq_ignore_ascii_case(&primary.host)
        && upstream.primary.port == port
        && !upstream.has_refused_sync
    {
        server.reply.status("OK Already connected to specified master");
        return Ok(());
    }
    info!(
        "REPLICAOF {}:{port} enabled (user request from '{}')",
        primary.host,
        server.describe_client(client)
    );
    server.become_replica(primary, Cause::Request);
    server.reply.ok();
    Ok(())
}

fn sync(server: &mut Server, client: Handle, _: Args) -> Outcome {
    attach(server, client, true, None)
}

fn psync(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    let (id, next) = (args.bytes()?, args.integer()?);
    if args.eat("failover") {
        if !server.replication.is_replica() {
            return Err(Error::Invalid("PSYNC FAILOVER can't be sent to a master."));
        }
        if ReplId::parse(id) != Some(server.replication.history.id) {
            return Err(Error::Invalid("PSYNC FAILOVER replid must match my replid."));
        }
        server.become_primary();
        info!("MASTER MODE enabled (failover request from '{}')", server.describe_client(client));
    }
    let position =
        ReplId::parse(id).zip(next.checked_sub(1).and_then(|offset| offset.try_into().ok()));
    attach(server, client, false, position)?;
    if id != b"?" && server.clients[client].replica().is_some_and(|replica| !replica.is_online()) {
        server.stats.replication.refused_partial_syncs += 1;
    }
    Ok(())
}

/// It writes no reply: what a replica is told goes out as messages, since its replies are dropped.
fn attach(
    server: &mut Server,
    client: Handle,
    is_legacy: bool,
    position: Option<(ReplId, Offset)>,
) -> Outcome {
    let replication = &server.replication;
    if !server.clients[client].is_ordinary() {
        return Ok(());
    }
    if replication.failover.is_some() {
        return Err(Error::coded("NOMASTERLINK Can't SYNC while failing over"));
    }
    if replication.upstream.as_ref().is_some_and(|upstream| upstream.link.is_none()) {
        return Err(Error::coded("NOMASTERLINK Can't SYNC while not connected with my master"));
    }
    if server.clients[client]
        .wishes
        .as_ref()
        .is_some_and(|wishes| wishes.functions_only && !wishes.takes_marked_payload)
    {
        return Err(Error::Invalid("Filtered replica requires EOF capability"));
    }
    let kept = replication.backlog.start()..=replication.offset();
    let position = position.filter(|&(id, offset)| {
        replication.is_streaming
            && replication.history.passes_through(id, offset)
            && kept.contains(&offset)
    });
    let name = server.add_replica(client, is_legacy, position.map(|(_, offset)| offset));
    info!("Replica {name} asks for synchronization");
    if let Some((_, offset)) = position {
        info!(
            "Partial resynchronization request from {name} accepted. Sending {} bytes of backlog starting from offset {}.",
            kept.end() - offset,
            offset + 1
        );
        server.stats.replication.partial_syncs += 1;
        server
            .deliver(client, format!("+CONTINUE {}\r\n", server.replication.history.id).as_bytes());
        return Ok(());
    }
    info!("Full resync requested by replica {name}");
    server.stats.replication.full_syncs += 1;
    if !server.replication.is_streaming {
        server.forget_history();
        server.set_streaming(true);
    }
    server.seek_snapshot_for(client);
    Ok(())
}

fn replconf(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    args.pairs().ok_or(Error::Syntax)?;
    while let Some(option) = args.keyword() {
        match &*option {
            b"ack" => {
                let offset = |args: &mut Args| {
                    args.integer().ok().and_then(|offset| Offset::try_from(offset).ok())
                };
                let (applied, synced) =
                    (offset(&mut args), args.eat("fack").then(|| offset(&mut args)).flatten());
                applied.into_iter().for_each(|applied| server.note_ack(client, applied, synced));
                return Ok(());
            }
            b"getack" => {
                server.ack_after_request(client);
                return Ok(());
            }
            _ => {}
        }
        let wishes = server.clients[client].wishes.get_or_insert_default();
        match &*option {
            b"listening-port" => wishes.port = args.integer_in(0..=u16::MAX.into())? as u16,
            b"ip-address" => {
                wishes.address =
                    Some(parse_host(args.bytes()?).ok_or(Error::Invalid(
                        "REPLCONF ip-address is not a host name or address",
                    ))?)
            }
            b"capa" => {
                let capability = args.bytes()?;
                wishes.takes_marked_payload |= capability.eq_ignore_ascii_case(b"eof");
                wishes.reads_rdb_12 |= capability.eq_ignore_ascii_case(READS_RDB_12.as_bytes());
            }
            b"version" => {
                let major = args.bytes()?.split(|&byte| byte == b'.').next().and_then(parse_i64);
                wishes.reads_valkey_9 = major.is_some_and(|major| major >= 9);
            }
            b"rdb-only" => wishes.snapshot_only = args.integer_in(0..=1)? == 1,
            b"rdb-filter-only" => match args.bytes()? {
                b"" | b"functions" => wishes.functions_only = true,
                other => {
                    return Err(Error::echoing("Unsupported rdb-filter-only option: ", other, ""));
                }
            },
            _ => return Err(Error::echoing("Unrecognized REPLCONF option: ", option.sent, "")),
        }
    }
    server.reply.ok();
    Ok(())
}
