//! FAILOVER: pause writes, let a replica catch up, and swap roles with it.

use redoubt_commands::{Args, Error, Outcome};
use redoubt_config::Primary;
use redoubt_keyspace::Deadline;
use tracing::info;

use super::replicas::Replica;
use super::roles::Cause;
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::pause::{Purpose, Scope};
use crate::server::Server;

pub(super) const BINDINGS: Bindings = &[("failover", failover)];

/// A failover that is under way. Once this server has become a replica, only the answer to its
/// PSYNC is outstanding.
pub(super) struct Failover {
    target: Option<Primary>,
    deadline: Option<Deadline>,
    /// Whether at the deadline it goes ahead rather than being given up.
    force: bool,
}

fn is_at(replica: &Replica, target: &Primary) -> bool {
    replica.host.eq_ignore_ascii_case(&target.host) && replica.wishes.port == target.port
}

impl Server {
    pub(super) fn failover_state(&self) -> &'static str {
        match self.replication.failover {
            None => "no-failover",
            Some(_) if self.replication.is_replica() => "failover-in-progress",
            Some(_) => "waiting-for-sync",
        }
    }

    pub(super) fn advance_failover(&mut self) {
        let Some(failover) =
            self.replication.failover.as_ref().filter(|_| !self.replication.is_replica())
        else {
            return;
        };
        let is_chosen = |replica: &Replica| {
            failover.target.as_ref().is_none_or(|target| is_at(replica, target))
        };
        let caught_up = self.replicas().find(|(_, replica)| {
            replica.is_online() && replica.acked >= self.replication.offset() && is_chosen(replica)
        });
        let is_late =
            failover.deadline.is_some_and(|deadline| deadline.has_passed(self.clock.unix_ms()));
        let target = match (caught_up, &failover.target) {
            (Some((_, replica)), _) => {
                Primary { host: replica.host.clone(), port: replica.wishes.port }
            }
            (None, Some(target)) if is_late && failover.force => {
                info!(
                    "FAILOVER to {}:{} time out exceeded, failing over.",
                    target.host, target.port
                );
                target.clone()
            }
            (None, _) if is_late => {
                return self.end_failover_early("Replica never caught up before timeout");
            }
            (None, _) => return,
        };
        info!("Failing over to {}:{}.", target.host, target.port);
        self.become_replica(target, Cause::Failover);
    }

    /// The other server has taken over. The writes that have waited are now refused as any replica would.
    pub(super) fn complete_failover(&mut self) {
        if self.replication.failover.take().is_some() {
            self.end_pause(Purpose::Failover);
        }
    }

    pub(super) fn abort_failover(&mut self, reason: &str) {
        if self.replication.failover.is_some() {
            self.end_failover_early(reason);
        }
    }

    fn end_failover_early(&mut self, reason: &str) {
        info!("FAILOVER aborted: {reason}");
        if self.replication.is_replica() {
            self.become_primary();
        }
        self.complete_failover();
    }
}

fn failover(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    if server.config.cluster_enabled {
        return Err(Error::Invalid(
            "FAILOVER not allowed in cluster mode. Use CLUSTER FAILOVER command instead.",
        ));
    }
    if args.len() == 1 && args.eat("abort") {
        server.replication.failover.as_ref().ok_or(Error::Invalid("No failover in progress."))?;
        server.abort_failover("Failover manually aborted");
        server.reply.ok();
        return Ok(());
    }
    let mut failover = Failover { target: None, deadline: None, force: false };
    while let Some(option) = args.keyword() {
        match &*option {
            b"timeout" if failover.deadline.is_none() => match args.integer()? {
                ..=0 => return Err(Error::Invalid("FAILOVER timeout must be greater than 0")),
                millis => {
                    failover.deadline =
                        Some(Deadline(server.clock.unix_ms().saturating_add(millis)))
                }
            },
            b"to" if failover.target.is_none() && args.len() >= 2 => {
                let host = String::from_utf8_lossy(args.bytes()?).into_owned();
                failover.target =
                    Some(Primary { host, port: args.integer()?.try_into().unwrap_or(0) });
            }
            b"force" if !failover.force => failover.force = true,
            _ => return Err(Error::Syntax),
        }
    }
    let chosen = failover
        .target
        .as_ref()
        .map(|target| server.replicas().find(|(_, replica)| is_at(replica, target)));
    let refusal = match chosen {
        _ if server.replication.failover.is_some() => "FAILOVER already in progress.",
        _ if server.replication.is_replica() => "FAILOVER is not valid when server is a replica.",
        _ if server.replication.replicas.is_empty() => "FAILOVER requires connected replicas.",
        _ if failover.force && (failover.deadline.is_none() || chosen.is_none()) => {
            "FAILOVER with force option requires both a timeout and target HOST and IP."
        }
        Some(None) => "FAILOVER target HOST and PORT is not a replica.",
        Some(Some((_, replica))) if !replica.is_online() => {
            "FAILOVER target replica is not online."
        }
        _ => {
            info!("FAILOVER requested.");
            server.replication.failover = Some(failover);
            server.start_pause(Purpose::Failover, Scope::Writes, Deadline(i64::MAX));
            server.request_acks();
            server.reply.ok();
            return Ok(());
        }
    };
    Err(Error::Invalid(refusal))
}
