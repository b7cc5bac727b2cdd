//! What a Sentinel tells its clients, under Redis's field names.

use crate::context::Context;
use crate::group::{Cause, Group, Who};
use crate::instance::Repointing;
use crate::{Address, CrashPoints, Epoch, Error, Millis, ScriptView, Sentinel, Settings, Timing};

/// The description of one instance.
pub type Fields = Vec<(&'static str, String)>;

/// One primary and what is known around it.
#[derive(Clone, Copy)]
pub struct GroupView<'a> {
    group: &'a Group,
    cx: &'a Context,
}

impl Sentinel {
    /// The ID that other Sentinels know this one by.
    pub fn id(&self) -> &str {
        &self.cx.id
    }

    /// The highest epoch that it has heard of.
    pub fn epoch(&self) -> Epoch {
        self.cx.epoch
    }

    /// Whether it only observes and votes, after a stall.
    pub fn is_tilted(&self) -> bool {
        self.cx.tilted_since.is_some()
    }

    /// The settings that all primaries share.
    pub fn settings(&self) -> &Settings {
        &self.cx.settings
    }

    /// The periods.
    pub fn timing(&self) -> &Timing {
        &self.cx.timing
    }

    /// The scripts that run or wait.
    pub fn scripts(&self) -> impl Iterator<Item = ScriptView<'_>> {
        self.cx.scripts.view(self.cx.now)
    }

    /// Every primary.
    pub fn groups(&self) -> impl ExactSizeIterator<Item = GroupView<'_>> {
        self.groups.values().map(|group| GroupView { group, cx: &self.cx })
    }

    /// The primary with this name.
    pub fn group(&self, name: &[u8]) -> Result<GroupView<'_>, Error> {
        self.groups().find(|view| view.name().as_bytes() == name).ok_or(Error::NoSuchPrimary)
    }

    /// The fields of INFO's Sentinel section.
    pub fn info(&self) -> Vec<(String, String)> {
        let tilt = self.cx.tilted_since.map(|since| ((self.cx.now - since) / 1000) as i64);
        let CrashPoints { after_election, after_promotion } = self.cx.crash_points;
        let figures = [
            ("masters", self.groups.len() as i64),
            ("tilt", tilt.is_some().into()),
            ("tilt_since_seconds", tilt.unwrap_or(-1)),
            ("total_tilt", self.tilts as i64),
            ("running_scripts", self.scripts().filter(|script| script.is_running).count() as i64),
            ("scripts_queue_length", self.scripts().count() as i64),
            ("simulate_failure_flags", i64::from(after_election) + 2 * i64::from(after_promotion)),
        ];
        let figures = figures.map(|(name, value)| (format!("sentinel_{name}"), value.to_string()));
        let groups = self.groups().enumerate().map(|(n, it)| (format!("master{n}"), it.summary()));
        figures.into_iter().chain(groups).collect()
    }
}

impl<'a> GroupView<'a> {
    /// The primary's name.
    pub fn name(self) -> &'a str {
        &self.group.name
    }

    /// Where clients find the primary.
    pub fn address(self) -> Address {
        self.cx.announced(&self.group.primary.address)
    }

    /// The epoch of the failover that chose the primary.
    pub fn config_epoch(self) -> Epoch {
        self.group.config_epoch
    }

    /// The epoch of the failover that this Sentinel is running.
    pub fn failover_epoch(self) -> Option<Epoch> {
        self.group.failover.as_ref().map(|failover| failover.epoch)
    }

    /// Whether this Sentinel sees the primary down.
    pub fn is_down(self) -> bool {
        self.group.primary.is_down()
    }

    /// How many replicas are not down.
    pub fn replicas_up(self) -> usize {
        self.group.replicas.iter().filter(|replica| !replica.is_down()).count()
    }

    /// How many Sentinels are not down, this one included.
    pub fn sentinels_up(self) -> usize {
        1 + self.group.sentinels.iter().filter(|other| !other.is_down()).count()
    }

    /// The primary's description.
    pub fn primary(self) -> Fields {
        self.describe(Who::Primary)
    }

    /// The descriptions of the replicas that let themselves be announced.
    pub fn replicas(self) -> Vec<Fields> {
        let replicas = self.group.replicas.iter().enumerate();
        let announced = replicas.filter(|(_, replica)| replica.server.report.is_announced);
        announced.map(|(index, _)| self.describe(Who::Replica(index))).collect()
    }

    /// The descriptions of the other Sentinels.
    pub fn sentinels(self) -> Vec<Fields> {
        (0..self.group.sentinels.len()).map(|index| self.describe(Who::Sentinel(index))).collect()
    }

    /// The age and text of the latest INFO of the primary and of each replica.
    pub fn cached_info(self) -> Vec<(Millis, Option<&'a str>)> {
        let servers = std::iter::once(&self.group.primary).chain(&self.group.replicas);
        let age = |at: Option<Millis>| at.map_or(0, |at| self.cx.now - at);
        servers.map(|it| (age(it.server.reported_at), it.server.info.as_deref())).collect()
    }

    /// SENTINEL CKQUORUM's verdict.
    pub fn check_quorum(self) -> Result<String, Error> {
        let usable = self.sentinels_up();
        let lacks = [
            (self.group.options.quorum, "the specified quorum for this master"),
            (self.group.majority(), "the majority and authorize a failover"),
        ];
        let lacks: Vec<_> = (lacks.iter().filter(|(needed, _)| usable < *needed))
            .map(|(_, goal)| format!("Not enough available Sentinels to reach {goal}"))
            .collect();
        if lacks.is_empty() {
            Ok(format!(
                "OK {usable} usable Sentinels. Quorum and failover authorization can be reached"
            ))
        } else {
            Err(Error::NoQuorum(format!("{usable} usable Sentinels. {}", lacks.join(". "))))
        }
    }

    fn summary(self) -> String {
        let Group { name, replicas, sentinels, .. } = self.group;
        let status = match self.group.agreed_down_since {
            Some(_) => "odown",
            None if self.group.primary.is_down() => "sdown",
            None => "ok",
        };
        let (address, replicas, sentinels) = (self.address(), replicas.len(), sentinels.len() + 1);
        let (host, port) = (address.host(), address.port());
        format!(
            "name={name},status={status},address={host}:{port},slaves={replicas},sentinels={sentinels}"
        )
    }

    fn flags(self, who: Who) -> String {
        let (it, is_primary) = (&self.group[who], who == Who::Primary);
        let failover = self.group.failover.as_ref();
        let is_subscribed = it.hellos.is_open() && it.hellos.pending() == 0;
        let is_connected =
            it.commands.is_open() && (is_subscribed || matches!(who, Who::Sentinel(_)));
        let flags = [
            ("s_down", it.is_down()),
            ("o_down", is_primary && self.group.agreed_down_since.is_some()),
            ("master", is_primary),
            ("slave", matches!(who, Who::Replica(_))),
            ("sentinel", matches!(who, Who::Sentinel(_))),
            ("disconnected", !is_connected),
            ("master_down", it.peer.said_down_at.is_some()),
            ("failover_in_progress", is_primary && failover.is_some()),
            ("promoted", failover.is_some_and(|f| f.chosen.as_ref() == Some(&it.address))),
            ("reconf_sent", matches!(it.server.repointing, Repointing::Sent(_))),
            ("reconf_inprog", it.server.repointing == Repointing::Syncing),
            ("force_failover", is_primary && failover.is_some_and(|f| f.cause != Cause::Outage)),
            ("script_kill_sent", it.health.was_told_to_kill_script),
        ];
        flags
            .iter()
            .filter(|(_, is_set)| *is_set)
            .map(|(flag, _)| *flag)
            .collect::<Vec<_>>()
            .join(",")
    }

    fn describe(self, who: Who) -> Fields {
        let Self { group, cx } = self;
        let (it, options) = (&group[who], &group.options);
        let (address, report) = (cx.announced(&it.address), &it.server.report);
        let (name, run_id) = match who {
            Who::Primary => (group.name.clone(), &report.run_id),
            Who::Replica(_) => (address.to_string(), &report.run_id),
            Who::Sentinel(_) => (it.peer.id.clone(), &it.peer.id),
        };
        let age = |moment: Millis| cx.now - moment;
        let mut fields = Fields::new();
        let mut add = |name, value: &dyn ToString| fields.push((name, value.to_string()));
        add("name", &name);
        add("ip", &address.host());
        add("port", &address.port());
        add("runid", run_id);
        add("flags", &self.flags(who));
        add("link-pending-commands", &it.commands.pending());
        add("link-refcount", &1);
        if let (Who::Primary, Some(failover)) = (who, &group.failover) {
            add("failover-state", &failover.state_name());
        }
        add("last-ping-sent", &it.health.silent_since.map_or(0, age));
        add("last-ok-ping-reply", &age(it.health.last_good_reply));
        add("last-ping-reply", &age(it.health.last_reply));
        if let Some(since) = it.health.down_since {
            add("s-down-time", &age(since));
        }
        if let (Who::Primary, Some(since)) = (who, group.agreed_down_since) {
            add("o-down-time", &age(since));
        }
        add("down-after-milliseconds", &options.down_after);
        if !matches!(who, Who::Sentinel(_)) {
            add("info-refresh", &it.server.reported_at.map_or(0, age));
            add("role-reported", &report.role());
            add("role-reported-time", &age(it.server.role_since));
        }
        match who {
            Who::Primary => {
                add("config-epoch", &group.config_epoch);
                add("num-slaves", &group.replicas.len());
                add("num-other-sentinels", &group.sentinels.len());
                add("quorum", &options.quorum);
                add("failover-timeout", &options.failover_timeout);
                add("parallel-syncs", &options.parallel_syncs);
                options.scripts().for_each(|(option, path)| add(option, &path));
            }
            Who::Replica(_) => {
                add(
                    "master-link-down-time",
                    &report.link_down_for.map_or(-1000, |span| span as i64),
                );
                add("master-link-status", &if report.is_link_up { "ok" } else { "err" });
                add("master-host", &report.upstream.as_ref().map_or("?", Address::host));
                add("master-port", &report.upstream.as_ref().map_or(0, Address::port));
                add("slave-priority", &report.priority);
                add("slave-repl-offset", &report.offset);
                add("replica-announced", &u8::from(report.is_announced));
            }
            Who::Sentinel(_) => {
                add("last-hello-message", &age(it.peer.last_hello));
                add("voted-leader", &it.peer.vote.as_ref().map_or("?", |(leader, _)| leader));
                add("voted-leader-epoch", &it.peer.vote.as_ref().map_or(0, |(_, epoch)| *epoch));
            }
        }
        fields
    }
}
