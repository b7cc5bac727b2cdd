//! The changes that an operator asks for with SENTINEL subcommands.

use crate::conf::{lossy, natural};
use crate::context::Context;
use crate::group::{Group, Who};
use crate::{Error, GroupOptions, Sentinel, Settings, StoredGroup, Timing};

/// Where SENTINEL SIMULATE-FAILURE has the process end.
#[derive(Clone, Copy, Debug, Default)]
pub struct CrashPoints {
    /// On winning an election.
    pub after_election: bool,
    /// On seeing the chosen replica become a primary.
    pub after_promotion: bool,
}

impl Sentinel {
    fn change(&mut self, name: &[u8]) -> Result<(&mut Group, &mut Context), Error> {
        let group = self.groups.values_mut().find(|group| group.name.as_bytes() == name);
        let group = group.ok_or(Error::NoSuchPrimary)?;
        group.wake_at = 0;
        Ok((group, &mut self.cx))
    }

    /// Starts to watch a primary, given its name, host, port and quorum.
    pub fn monitor(&mut self, args: [&[u8]; 4]) -> Result<(), Error> {
        let mut group = StoredGroup::parse(args, &self.cx.settings)?;
        if self.group(args[0]).is_ok() {
            return Err(Error::invalid("Duplicate master name."));
        }
        group.options.down_after = self.cx.timing.default_down_after;
        group.options.failover_timeout = self.cx.timing.default_failover_timeout;
        self.add_group(group);
        self.cx.must_save();
        Ok(())
    }

    /// Stops watching a primary.
    pub fn remove(&mut self, name: &[u8]) -> Result<(), Error> {
        let (group, cx) = self.change(name)?;
        group.warn(cx, "-monitor", Who::Primary);
        group.reset(cx);
        let key = group.key;
        self.groups.remove(&key);
        Ok(())
    }

    /// Forgets the replicas, Sentinels and failovers of the primaries whose names are picked, and
    /// counts those primaries.
    pub fn reset(&mut self, is_picked: impl Fn(&str) -> bool) -> usize {
        let mut count = 0;
        for group in self.groups.values_mut().filter(|group| is_picked(&group.name)) {
            group.reset(&mut self.cx);
            group.warn(&mut self.cx, "+reset-master", Who::Primary);
            count += 1;
        }
        count
    }

    /// Forgets one replica or Sentinel, given by its ID or as `host:port`. It must be down: one that
    /// is up would be found again, and meanwhile a majority would be too small.
    pub fn forget(&mut self, name: &[u8], member: &[u8]) -> Result<(), Error> {
        let (group, cx) = self.change(name)?;
        let member = lossy(member);
        let address = member.rsplit_once(':').and_then(|(host, port)| {
            let port = natural(port.as_bytes())?.try_into().ok()?;
            crate::Address::new(host.trim_matches(['[', ']']), port)
        });
        let is_meant = |who: &Who| {
            let it = &group[*who];
            address.as_ref().is_some_and(|address| cx.names.same(address, &it.address))
                || (!member.is_empty()
                    && (it.peer.id == member || it.server.report.run_id == member))
        };
        let who = group.members().skip(1).find(is_meant);
        let who =
            who.ok_or_else(|| Error::invalid("No such replica or Sentinel for that master"))?;
        if !group[who].is_down() {
            return Err(Error::invalid("Only an instance that is down can be forgotten"));
        }
        group.warn(cx, "+forget", who);
        match who {
            Who::Replica(index) => group.replicas.remove(index).hang_up(cx),
            Who::Sentinel(index) => group.sentinels.remove(index).hang_up(cx),
            Who::Primary => {}
        }
        cx.must_save();
        Ok(())
    }

    /// Starts a failover. Unless it is forced, a primary that is up hands over without loss.
    pub fn fail_over(&mut self, name: &[u8], is_forced: bool) -> Result<(), Error> {
        let (group, cx) = self.change(name)?;
        group.fail_over(cx, is_forced)
    }

    /// Applies SENTINEL SET's options, all or none. `can_run` says whether a path is a program.
    pub fn set(
        &mut self,
        name: &[u8],
        mut args: &[&[u8]],
        can_run: impl Fn(&str) -> bool,
    ) -> Result<(), Error> {
        let (group, cx) = self.change(name)?;
        let (mut options, mut changes) = (group.options.clone(), Vec::new());
        while let [option, rest @ ..] = args {
            let option = lossy(option).to_ascii_lowercase();
            let split = GroupOptions::arity(&option).and_then(|count| rest.split_at_checked(count));
            let Some((values, rest)) = split else {
                return Err(Error::invalid(format!(
                    "Unknown option or number of arguments for SENTINEL SET '{option}'"
                )));
            };
            let shown = values.iter().map(|value| lossy(value)).collect::<Vec<_>>().join(" ");
            if option.ends_with("-script") {
                check_script(&cx.settings, &option, &shown, &can_run)?;
            }
            options.set(&option, values).ok_or_else(|| {
                Error::invalid(format!("Invalid argument '{shown}' for SENTINEL SET '{option}'"))
            })?;
            changes.push(format!(
                "{option} {}",
                if option == "auth-pass" { "******" } else { &shown }
            ));
            args = rest;
        }
        let old = std::mem::replace(&mut group.options, options);
        if (old.auth_user, old.auth_pass)
            != (group.options.auth_user.clone(), group.options.auth_pass.clone())
        {
            group.primary.hang_up(cx);
            group.replicas.iter_mut().for_each(|replica| replica.hang_up(cx));
        }
        for change in changes {
            group.warn_with(cx, "+set", format!("{} {change}", group.label(cx, Who::Primary)));
        }
        cx.must_save();
        Ok(())
    }

    /// Replaces the settings that all primaries share.
    pub fn set_settings(&mut self, settings: Settings) {
        let cx = &mut self.cx;
        let old = std::mem::replace(&mut cx.settings, settings);
        if old.user != cx.settings.user || old.password != cx.settings.password {
            let others = self.groups.values_mut().flat_map(|group| &mut group.sentinels);
            others.for_each(|other| other.hang_up(cx));
        }
        self.save_again();
    }

    /// Replaces the periods.
    pub fn set_timing(&mut self, timing: Timing) {
        self.cx.timing = timing;
        self.wake_all();
    }

    /// Sets where the process is to end.
    pub fn set_crash_points(&mut self, points: CrashPoints) {
        self.cx.crash_points = points;
    }

    /// Has the state saved even if nothing has changed.
    pub fn save_again(&mut self) {
        self.cx.must_save();
    }
}

fn check_script(
    settings: &Settings,
    option: &str,
    path: &str,
    can_run: impl Fn(&str) -> bool,
) -> Result<(), Error> {
    if settings.deny_scripts_reconfig {
        return Err(Error::invalid(
            "Reconfiguration of scripts path is denied for security reasons. Check the \
             deny-scripts-reconfig configuration directive in your Sentinel configuration",
        ));
    }
    if path.is_empty() || can_run(path) {
        return Ok(());
    }
    let kind =
        if option == "notification-script" { "Notification" } else { "Client reconfiguration" };
    Err(Error::invalid(format!("{kind} script seems non existing or non executable")))
}
