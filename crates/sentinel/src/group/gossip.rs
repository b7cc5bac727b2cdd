//! Learning from hellos: the other Sentinels, and a newer choice of primary.

use super::{Group, MAX_MEMBERS, Who};
use crate::context::Context;
use crate::hello::Hello;
use crate::instance::{Instance, Repointing};
use crate::{Address, Epoch, Level};

impl Group {
    pub fn take_hello(&mut self, cx: &mut Context, hello: &Hello) {
        let is_placed = [&hello.sender, &hello.primary].map(|address| cx.can_place(address));
        if is_placed.contains(&false) {
            return;
        }
        let Some(sender) = self.meet(cx, hello) else { return };
        self.raise_epoch(cx, hello.current_epoch.max(hello.config_epoch));

        let has_moved = !cx.names.same(&hello.primary, &self.primary.address);
        // Only failovers that were forced without an election can share an epoch. Any rule that
        // all apply alike settles that.
        let rank = |address: &Address| (cx.names.ip(address), address.port());
        let wins_tie = hello.config_epoch == self.config_epoch
            && self.config_epoch > 0
            && has_moved
            && cx.names.ip(&self.primary.address).is_some()
            && rank(&hello.primary) > rank(&self.primary.address);
        if hello.config_epoch <= self.config_epoch && !wins_tie {
            return;
        }
        if has_moved {
            self.warn(cx, "+config-update-from", sender);
            self.failover = None;
            self.switch_to(cx, &hello.primary, hello.config_epoch, "observer");
        } else {
            self.config_epoch = hello.config_epoch;
            cx.must_save();
        }
    }

    /// Finds or adds the sender. An ID has one address and an address one ID, so that no Sentinel
    /// is counted twice.
    fn meet(&mut self, cx: &mut Context, hello: &Hello) -> Option<Who> {
        let is_there =
            |cx: &Context, other: &Instance| cx.names.same(&other.address, &hello.sender);
        let known = self.sentinels.iter().position(|other| other.peer.id == hello.id);
        if let Some(index) = known.filter(|&index| is_there(cx, &self.sentinels[index])) {
            let sender = &mut self.sentinels[index];
            sender.peer.last_hello = cx.now;
            if hello.sender.is_name() && sender.address != hello.sender {
                sender.address = hello.sender.clone();
                cx.must_save();
            }
            return Some(Who::Sentinel(index));
        }

        if let Some(index) = known {
            self.sentinels.remove(index).hang_up(cx);
            let (host, port) = (hello.sender.host(), hello.sender.port());
            let primary = self.label(cx, Who::Primary);
            let text = format!("{primary} ip {host} port {port} for {}", hello.id);
            cx.notify(Level::Notice, "+sentinel-address-switch", text);
        }
        if let Some(index) = self.sentinels.iter().position(|other| is_there(cx, other)) {
            self.notice(cx, "+sentinel-invalid-addr", Who::Sentinel(index));
            self.sentinels.remove(index).hang_up(cx);
        }
        if self.sentinels.len() >= MAX_MEMBERS {
            return None;
        }
        let sender = Who::Sentinel(self.sentinels.len());
        self.sentinels.push(Instance::sentinel(hello.sender.clone(), hello.id.into(), cx.now));
        if known.is_none() {
            self.notice(cx, "+sentinel", sender);
        }
        cx.must_save();
        Some(sender)
    }

    /// Makes `address` the primary, and the old primary the last of the replicas.
    pub(super) fn switch_to(
        &mut self,
        cx: &mut Context,
        address: &Address,
        epoch: Epoch,
        role: &str,
    ) {
        let new = match self.replica_at(cx, address) {
            Some(index) => self.replicas.remove(index),
            None => Instance::server(address.clone(), true, cx.now),
        };
        let (from, to) = (cx.announced(&self.primary.address), cx.announced(&new.address));
        let mut old = std::mem::replace(&mut self.primary, new);
        // Whether it is down as a replica is judged, and reported, afresh.
        (old.health.down_since, old.server.has_followed) = (None, false);
        self.replicas.push(old);
        (self.config_epoch, self.agreed_down_since) = (epoch, None);
        self.candidacy.start_afresh();
        for who in self.members() {
            let instance = &mut self[who];
            (instance.sent.info, instance.sent.hello) = (None, None);
            (instance.server.role_since, instance.server.repointing) = (cx.now, Repointing::Done);
            (instance.server.rebooted_at, instance.peer.said_down_at) = (None, None);
        }
        cx.must_save();
        cx.run_again();

        let ends = [from, to].map(|end| [end.host().into(), end.port().to_string()]).concat();
        self.warn_with(cx, "+switch-master", format!("{} {}", self.name, ends.join(" ")));
        (0..self.replicas.len()).for_each(|index| self.notice(cx, "+slave", Who::Replica(index)));
        if let Some(script) = &self.options.client_reconfig_script {
            let start = [script, &self.name, role, "start"].map(String::from);
            cx.scripts.schedule(start.into_iter().chain(ends).collect());
        }
    }
}
