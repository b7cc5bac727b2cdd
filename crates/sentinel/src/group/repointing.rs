//! Making servers follow the primary: after a failover, and whenever one is found astray.

use super::{Group, Who};
use crate::context::Context;
use crate::instance::{Instance, Repointing};
use crate::link::Expect;
use crate::{Address, Millis};

impl Group {
    /// Changes a server's role, has it remember that, and makes its clients ask again where the
    /// primary is. `expect` is for the transaction's reply.
    pub(super) fn send_replicaof(
        &mut self,
        cx: &mut Context,
        who: Who,
        primary: Option<Address>,
        expect: Expect,
    ) {
        let (host, port) = match &primary {
            Some(primary) => (primary.host(), primary.port().to_string()),
            None => ("NO", "ONE".into()),
        };
        // This is the name that existing ACL rules and `rename-command` lines have.
        let change = ["SLAVEOF", host, &port];
        for words in [&["MULTI"][..], &change] {
            self.send(cx, who, Expect::Nothing, words);
        }
        for kind in ["normal", "pubsub"] {
            self.send(cx, who, Expect::Nothing, &["CLIENT", "KILL", "TYPE", kind]);
        }
        self.send(cx, who, expect, &["EXEC"]);
        // Outside the transaction, a server on which CONFIG is disabled still changes its role.
        self.send(cx, who, Expect::Nothing, &["CONFIG", "REWRITE"]);
        self[who].sent.info = None;
        cx.run_again();
    }

    fn send_to_primary(&mut self, cx: &mut Context, index: usize, expect: Expect) {
        let primary = cx.announced(&self.primary.address);
        self.send_replicaof(cx, Who::Replica(index), Some(primary), expect);
    }

    pub(super) fn repoint(&mut self, cx: &mut Context, index: usize, expect: Expect) {
        self.send_to_primary(cx, index, expect);
        self.replicas[index].server.repointing = Repointing::Sent(cx.now);
        self.notice(cx, "+slave-reconf-sent", Who::Replica(index));
    }

    /// The last state of a failover: replicas move over, `parallel-syncs` at a time.
    pub(super) fn repoint_replicas(&mut self, cx: &mut Context, since: Millis) {
        (0..self.replicas.len()).for_each(|index| self.follow_progress(cx, index));
        let is_waiting = |it: &Instance| it.server.repointing == Repointing::Waiting;
        let is_unfinished =
            |it: &Instance| !it.is_down() && it.server.repointing != Repointing::Done;
        let is_late = cx.is_due(since + self.options.failover_timeout);

        let busy = self.replicas.iter().filter(|it| is_unfinished(it) && !is_waiting(it)).count();
        let mut room = self.options.parallel_syncs.saturating_sub(busy);
        for index in 0..self.replicas.len() {
            let replica = &self.replicas[index];
            if !is_waiting(replica) || !replica.is_reachable() || self.primary.is_down() {
                continue;
            }
            if room > 0 {
                room -= 1;
                self.repoint(cx, index, Expect::Nothing);
            } else if is_late {
                self.send_to_primary(cx, index, Expect::Nothing);
                self.notice(cx, "+slave-reconf-sent-be", Who::Replica(index));
            }
        }
        // A new primary that is down in its turn needs a failover of its own.
        let is_needed = self.agreed_down_since.is_none() && self.replicas.iter().any(is_unfinished);
        if is_late || !is_needed {
            if is_needed {
                self.warn(cx, "+failover-end-for-timeout", Who::Primary);
            }
            self.warn(cx, "+failover-end", Who::Primary);
            self.replicas.iter_mut().for_each(|it| it.server.repointing = Repointing::Done);
            self.failover = None;
            cx.run_again();
        }
    }

    fn follow_progress(&mut self, cx: &mut Context, index: usize) {
        let replica = &self.replicas[index];
        let (next, event) = match replica.server.repointing {
            Repointing::Sent(_) if replica.follows(cx, &self.primary.address) => {
                (Repointing::Syncing, "+slave-reconf-inprog")
            }
            Repointing::Sent(at) if cx.is_due(at + cx.timing.replica_reconf_timeout) => {
                (Repointing::Done, "-slave-reconf-sent-timeout")
            }
            Repointing::Syncing if replica.server.report.is_link_up => {
                (Repointing::Done, "+slave-reconf-done")
            }
            _ => return,
        };
        self.replicas[index].server.repointing = next;
        self.notice(cx, event, Who::Replica(index));
        cx.run_again();
    }

    /// Brings back a replica that calls itself a primary or follows another server. It is first
    /// left alone for long enough to hear of a failover that this Sentinel has missed.
    pub(super) fn correct_replicas(&mut self, cx: &mut Context) {
        let primary = &self.primary;
        let is_sound = primary.is_reachable()
            && primary.server.report.is_primary
            && primary.has_reported_since(cx.now.saturating_sub(2 * cx.timing.info_period));
        if !is_sound || self.failover.as_ref().is_some_and(|it| it.is_promoting()) {
            return;
        }
        for index in 0..self.replicas.len() {
            let replica = &self.replicas[index];
            let server = &replica.server;
            let (patience, event) = if server.report.is_primary {
                (4 * cx.timing.publish_period, "+convert-to-slave")
            } else if server.report.upstream.is_some()
                && !replica.follows(cx, &self.primary.address)
            {
                (self.options.failover_timeout, "+fix-slave-config")
            } else {
                continue;
            };
            let since = server.role_since.max(replica.health.up_since);
            if replica.is_reachable()
                && server.repointing == Repointing::Done
                && replica.has_reported_since(since)
                && cx.is_due(since + patience)
            {
                self.replicas[index].server.role_since = cx.now;
                self.send_to_primary(cx, index, Expect::Nothing);
                self.notice(cx, event, Who::Replica(index));
            }
        }
    }
}
