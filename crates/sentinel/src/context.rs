//! What all monitored primaries share: the Sentinel's identity, its clock and its output.

use rand::rngs::SmallRng;

use crate::address::Names;
use crate::scripts::Scripts;
use crate::{Action, Address, CrashPoints, Epoch, Level, Millis, Settings, Timing};

pub(crate) struct Context {
    pub id: String,
    pub epoch: Epoch,
    /// The port that this Sentinel listens on.
    pub port: u16,
    /// This Sentinel's own password, which it tries on the others unless `sentinel-pass` is set.
    pub own_password: Vec<u8>,
    pub settings: Settings,
    pub timing: Timing,
    pub crash_points: CrashPoints,
    pub names: Names,
    pub scripts: Scripts,
    pub rng: SmallRng,
    pub now: Millis,
    /// The earliest moment that [`Self::is_due`] has said no to.
    pub wake_at: Millis,
    pub tilted_since: Option<Millis>,
    pub links_opened: u64,
    /// Counts changes to what is stored.
    pub revision: u64,
    pub saved_revision: u64,
    pub actions: Vec<Action>,
}

impl Context {
    /// Whether `moment` has come. If not, the caller is run again when it has, so that no deadline
    /// can be checked without also being waited for.
    pub fn is_due(&mut self, moment: Millis) -> bool {
        if moment > self.now && moment < self.wake_at {
            self.wake_at = moment;
        }
        moment <= self.now
    }

    /// Whether `period` has passed since `last`, or there has been no last time.
    pub fn is_due_again(&mut self, last: Option<Millis>, period: Millis) -> bool {
        last.is_none_or(|last| self.is_due(last + period))
    }

    /// Has the caller run again at once.
    pub fn run_again(&mut self) {
        self.wake_at = self.now;
    }

    pub fn must_save(&mut self) {
        self.revision += 1;
    }

    pub fn is_saved(&self) -> bool {
        self.saved_revision == self.revision
    }

    pub fn notify(&mut self, level: Level, event: &'static str, text: String) {
        self.actions.push(Action::Notify(level, event, text));
    }

    pub fn look_up(&mut self, address: &Address) {
        if self.settings.resolve_hostnames {
            self.actions.extend(self.names.look_up(address, self.now));
        }
    }

    /// Whether an address that was heard of can be compared with others yet. If not, a lookup
    /// starts, and the next mention will do.
    pub fn can_place(&mut self, address: &Address) -> bool {
        let is_known = self.names.ip(address).is_some();
        if !is_known {
            self.look_up(address);
        }
        is_known
    }

    /// The form of an address that clients, servers and other Sentinels are given.
    pub fn announced(&self, address: &Address) -> Address {
        let hides_name = address.is_name() && !self.settings.announce_hostnames;
        let ip = self.names.ip(address).filter(|_| hides_name);
        ip.and_then(|ip| Address::new(&ip.to_string(), address.port()))
            .unwrap_or_else(|| address.clone())
    }

    /// `host port`, as events have it.
    pub fn spaced(&self, address: &Address) -> String {
        let address = self.announced(address);
        format!("{} {}", address.host(), address.port())
    }
}
