//! The options of one primary, and the settings that all share.

use super::{lossy, natural, span};
use crate::{Address, Error, Millis, Timing};

/// What SENTINEL SET can change.
#[derive(Clone, Debug, PartialEq)]
pub struct GroupOptions {
    /// How many Sentinels must see the primary down.
    pub quorum: usize,
    /// How long an instance may be silent.
    pub down_after: Millis,
    /// How long each state of a failover may take.
    pub failover_timeout: Millis,
    /// How many replicas move to a new primary at once.
    pub parallel_syncs: usize,
    /// How long a restarted primary may load its data; 0 for any time.
    pub reboot_down_after: Millis,
    /// The user on the servers, or empty.
    pub auth_user: Vec<u8>,
    /// The password on the servers, or empty.
    pub auth_pass: Vec<u8>,
    /// The program that is told of every warning.
    pub notification_script: Option<String>,
    /// The program that is told of a new primary.
    pub client_reconfig_script: Option<String>,
    /// Commands, and the names that the servers have for them.
    pub renames: Vec<(Vec<u8>, Vec<u8>)>,
}

impl GroupOptions {
    pub(crate) fn new(quorum: usize) -> Self {
        let timing = Timing::default();
        Self {
            quorum,
            down_after: timing.default_down_after,
            failover_timeout: timing.default_failover_timeout,
            parallel_syncs: 1,
            reboot_down_after: 0,
            auth_user: Vec::new(),
            auth_pass: Vec::new(),
            notification_script: None,
            client_reconfig_script: None,
            renames: Vec::new(),
        }
    }

    /// How many values an option takes, if there is such an option.
    pub(crate) fn arity(option: &str) -> Option<usize> {
        match option {
            "rename-command" => Some(2),
            "quorum" => Some(1),
            _ => Self::new(1).values().iter().any(|(name, _)| *name == option).then_some(1),
        }
    }

    /// `None` if the values do not suit the option.
    pub(crate) fn set(&mut self, option: &str, values: &[&[u8]]) -> Option<()> {
        let positive = |value| span(value).filter(|number| *number > 0);
        let path = |value: &[u8]| {
            String::from_utf8(value.into()).ok().map(|path| Some(path).filter(|p| !p.is_empty()))
        };
        match (option, values) {
            ("quorum", [value]) => self.quorum = positive(value)?.try_into().ok()?,
            ("down-after-milliseconds", [value]) => self.down_after = positive(value)?,
            ("failover-timeout", [value]) => self.failover_timeout = positive(value)?,
            ("parallel-syncs", [value]) => {
                self.parallel_syncs = positive(value)?.try_into().ok()?
            }
            ("master-reboot-down-after-period", [value]) => self.reboot_down_after = span(value)?,
            ("auth-user", [value]) => self.auth_user = value.to_vec(),
            ("auth-pass", [value]) => self.auth_pass = value.to_vec(),
            ("notification-script", [value]) => self.notification_script = path(value)?,
            ("client-reconfig-script", [value]) => self.client_reconfig_script = path(value)?,
            ("rename-command", [old, new]) if !old.is_empty() && !new.is_empty() => {
                self.renames.retain(|(known, _)| !known.eq_ignore_ascii_case(old));
                if !old.eq_ignore_ascii_case(new) {
                    self.renames.push((old.to_vec(), new.to_vec()));
                }
            }
            _ => return None,
        }
        Some(())
    }

    /// The options that have a line of their own with one value.
    pub(super) fn values(&self) -> [(&'static str, Vec<u8>); 8] {
        let path = |path: &Option<String>| path.clone().unwrap_or_default().into();
        [
            ("down-after-milliseconds", self.down_after.to_string().into()),
            ("failover-timeout", self.failover_timeout.to_string().into()),
            ("parallel-syncs", self.parallel_syncs.to_string().into()),
            ("master-reboot-down-after-period", self.reboot_down_after.to_string().into()),
            ("auth-user", self.auth_user.clone()),
            ("auth-pass", self.auth_pass.clone()),
            ("notification-script", path(&self.notification_script)),
            ("client-reconfig-script", path(&self.client_reconfig_script)),
        ]
    }

    /// The scripts that are set, each with its option's name.
    pub fn scripts(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let scripts = [
            ("notification-script", &self.notification_script),
            ("client-reconfig-script", &self.client_reconfig_script),
        ];
        scripts.into_iter().filter_map(|(option, path)| Some((option, path.as_deref()?)))
    }

    pub(crate) fn renamed(&self, command: &str) -> Option<&[u8]> {
        let rename =
            self.renames.iter().find(|(old, _)| old.eq_ignore_ascii_case(command.as_bytes()));
        rename.map(|(_, new)| &new[..])
    }
}

/// The settings of the Sentinel as a whole.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// Whether host names are accepted as addresses.
    pub resolve_hostnames: bool,
    /// Whether they are also handed out, instead of what they resolve to.
    pub announce_hostnames: bool,
    /// The host at which other Sentinels find this one; empty for each link's own.
    pub announce_ip: String,
    /// The port at which they do; 0 for the one that it listens on.
    pub announce_port: u16,
    /// The user on other Sentinels, or empty.
    pub user: Vec<u8>,
    /// The password on other Sentinels, or empty.
    pub password: Vec<u8>,
    /// Whether SENTINEL SET is barred from naming scripts.
    pub deny_scripts_reconfig: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            resolve_hostnames: false,
            announce_hostnames: false,
            announce_ip: String::new(),
            announce_port: 0,
            user: Vec::new(),
            password: Vec::new(),
            deny_scripts_reconfig: true,
        }
    }
}

impl Settings {
    /// Those that SENTINEL CONFIG shows and changes.
    pub fn values(&self) -> [(&'static str, Vec<u8>); 6] {
        [
            ("resolve-hostnames", yes_or_no(self.resolve_hostnames).into()),
            ("announce-hostnames", yes_or_no(self.announce_hostnames).into()),
            ("announce-ip", self.announce_ip.clone().into()),
            ("announce-port", self.announce_port.to_string().into()),
            ("sentinel-user", self.user.clone()),
            ("sentinel-pass", self.password.clone()),
        ]
    }

    /// Changes the setting with this lower-case name.
    pub fn set(&mut self, name: &str, value: &[u8]) -> Result<(), Error> {
        self.try_set(name, value).ok_or_else(|| {
            Error::invalid(format!(
                "Invalid value '{}' to SENTINEL CONFIG SET '{name}'",
                lossy(value)
            ))
        })
    }

    fn try_set(&mut self, name: &str, value: &[u8]) -> Option<()> {
        let flag = || {
            [true, false]
                .into_iter()
                .find(|it| value.eq_ignore_ascii_case(yes_or_no(*it).as_bytes()))
        };
        match name {
            "resolve-hostnames" => self.resolve_hostnames = flag()?,
            "announce-hostnames" => self.announce_hostnames = flag()?,
            "deny-scripts-reconfig" => self.deny_scripts_reconfig = flag()?,
            "announce-ip" if value.is_empty() => self.announce_ip.clear(),
            "announce-ip" => self.announce_ip = Address::new(&lossy(value), 1)?.host().into(),
            "announce-port" => self.announce_port = natural(value)?.try_into().ok()?,
            "sentinel-user" => self.user = value.into(),
            "sentinel-pass" => self.password = value.into(),
            _ => return None,
        }
        Some(())
    }

    /// Those that sentinel.conf has lines for.
    pub(super) fn stored_values(&self) -> Vec<(&'static str, Vec<u8>)> {
        let deny = ("deny-scripts-reconfig", yes_or_no(self.deny_scripts_reconfig).into());
        self.values().into_iter().chain([deny]).collect()
    }
}

fn yes_or_no(flag: bool) -> &'static str {
    if flag { "yes" } else { "no" }
}
