//! The state machine's inputs and outputs, and TILT.

use std::collections::BTreeMap;

use rand::RngExt;
use rand::rngs::SmallRng;

use crate::context::Context;
use crate::group::{Group, Who};
use crate::hello::Hello;
use crate::{
    Action, Answer, Event, Level, LinkId, Millis, Question, Snapshot, Stored, StoredGroup,
};

/// The longest sleep, so that a stall cannot pass unnoticed.
const MAX_SLEEP: Millis = 500;
/// A timer that is later than this means that the process was not running.
const STALL: Millis = 50;

/// One Sentinel. After any call that changes it, call [`Self::handle_timeout`], carry out
/// [`Self::poll_actions`], and save [`Self::poll_save`].
pub struct Sentinel {
    pub(crate) cx: Context,
    pub(crate) groups: BTreeMap<u64, Group>,
    groups_added: u64,
    deadline: Millis,
    pub(crate) tilts: u64,
}

impl Sentinel {
    /// A Sentinel that listens on `port`, has `own_password` or none, and remembers `stored`.
    pub fn new(
        stored: Stored,
        port: u16,
        own_password: Vec<u8>,
        mut rng: SmallRng,
        now: Millis,
    ) -> Self {
        let new_id = || (0..20).map(|_| format!("{:02x}", rng.random::<u8>())).collect();
        let epochs = stored.groups.iter().map(|group| group.config_epoch.max(group.leader_epoch));
        let cx = Context {
            id: stored.id.unwrap_or_else(new_id),
            epoch: epochs.fold(stored.current_epoch, Ord::max),
            port,
            own_password,
            settings: stored.settings,
            timing: Default::default(),
            crash_points: Default::default(),
            names: Default::default(),
            scripts: Default::default(),
            rng,
            now,
            wake_at: now,
            tilted_since: None,
            links_opened: 0,
            revision: 1,
            saved_revision: 0,
            actions: Vec::new(),
        };
        let mut sentinel =
            Self { cx, groups: BTreeMap::new(), groups_added: 0, deadline: now, tilts: 0 };
        stored.groups.into_iter().for_each(|group| sentinel.add_group(group));
        sentinel
    }

    pub(crate) fn add_group(&mut self, stored: StoredGroup) {
        self.groups_added += 1;
        let cx = &mut self.cx;
        let group = Group::new(self.groups_added, stored, cx.now);
        let text = format!("{} quorum {}", group.label(cx, Who::Primary), group.options.quorum);
        group.warn_with(cx, "+monitor", text);
        self.groups.insert(group.key, group);
    }

    /// Moves the clock on. Every other call happens at the time last given here.
    pub fn set_time(&mut self, now: Millis) {
        self.cx.now = self.cx.now.max(now);
        let now = self.cx.now;
        let stall = now.saturating_sub(self.deadline);
        if stall <= STALL {
            return;
        }
        self.deadline = now;
        self.groups.values_mut().for_each(|group| group.excuse_silence(stall, now));
        if stall > self.cx.timing.tilt_trigger {
            (self.cx.tilted_since, self.tilts) = (Some(now), self.tilts + 1);
            self.cx.notify(Level::Warning, "+tilt", "#tilt mode entered".into());
        }
    }

    /// Takes in something that happened.
    pub fn handle_event(&mut self, event: Event) {
        match event {
            Event::Connected(link, ip) => {
                self.with_owner(link, |group, cx| group.link_opened(cx, link, ip));
            }
            Event::Closed(link) => {
                self.with_owner(link, |group, cx| group.link_closed(cx, link));
            }
            Event::Received(link, frame) => {
                let hello = self.with_owner(link, |group, cx| group.receive(cx, link, &frame));
                hello.flatten().into_iter().for_each(|hello| self.handle_hello(hello));
            }
            Event::Resolved(host, ip) => {
                for changed in self.cx.names.learn(&host, ip) {
                    self.follow_name(&changed);
                }
            }
            Event::ScriptStarted(id, pid) => self.cx.scripts.started(id, pid),
            Event::ScriptEnded(id, exit) => self.cx.script_ended(id, exit),
        }
    }

    fn with_owner<T>(
        &mut self,
        link: LinkId,
        then: impl FnOnce(&mut Group, &mut Context) -> T,
    ) -> Option<T> {
        let group = self.groups.get_mut(&link.group)?;
        group.wake_at = 0;
        Some(then(group, &mut self.cx))
    }

    /// Dials the new address of a name, and reads again the lists in which it may have been skipped.
    fn follow_name(&mut self, host: &str) {
        for group in self.groups.values_mut() {
            for who in group.members() {
                if group[who].address.host() == host {
                    group[who].hang_up(&mut self.cx);
                }
            }
            (group.primary.sent.info, group.wake_at) = (None, 0);
        }
    }

    /// Takes in a hello, as another Sentinel publishes it here or on a server.
    pub fn handle_hello(&mut self, message: &[u8]) {
        if let Some(hello) = str::from_utf8(message).ok().and_then(Hello::parse)
            && hello.id != self.cx.id
            && let Some(group) = self.groups.values_mut().find(|group| group.name == hello.name)
        {
            group.wake_at = 0;
            group.take_hello(&mut self.cx, &hello);
        }
    }

    /// Answers another Sentinel, and may vote for it. An answer that names a leader must not be sent
    /// until what [`Self::poll_save`] then gives is on disk.
    pub fn handle_question(&mut self, question: &Question) -> Answer {
        let cx = &mut self.cx;
        cx.can_place(&question.primary);
        let is_meant =
            |group: &&mut Group| cx.names.same(&group.primary.address, &question.primary);
        self.groups.values_mut().find(is_meant).map_or_else(Answer::default, |group| {
            group.wake_at = 0;
            group.answer(cx, question)
        })
    }

    /// Does whatever is due.
    pub fn handle_timeout(&mut self) {
        let now = self.cx.now;
        if self
            .cx
            .tilted_since
            .take_if(|since| now >= *since + self.cx.timing.tilt_period)
            .is_some()
        {
            self.cx.notify(Level::Warning, "-tilt", "#tilt mode exited".into());
            self.wake_all();
        }
        let mut deadline = now + MAX_SLEEP;
        for group in self.groups.values_mut() {
            if group.wake_at <= now {
                group.turn(&mut self.cx);
            }
            deadline = deadline.min(group.wake_at);
        }
        self.cx.wake_at = deadline;
        self.cx.advance_scripts();
        self.deadline = self.cx.wake_at;
    }

    pub(crate) fn wake_all(&mut self) {
        self.groups.values_mut().for_each(|group| group.wake_at = 0);
    }

    /// When [`Self::handle_timeout`] is next due, which may be at once.
    pub fn poll_timeout(&self) -> Millis {
        self.deadline
    }

    /// What to do, in order. None of it has to wait for the disk.
    pub fn poll_actions(&mut self) -> Vec<Action> {
        std::mem::take(&mut self.cx.actions)
    }

    /// Whether all that has to be remembered is on disk.
    pub fn is_saved(&self) -> bool {
        self.cx.is_saved()
    }

    /// The state to write, for as long as it has not been reported saved.
    pub fn poll_save(&self) -> Option<Snapshot> {
        let stored = || Stored {
            id: Some(self.cx.id.clone()),
            current_epoch: self.cx.epoch,
            settings: self.cx.settings.clone(),
            groups: self.groups.values().map(Group::stored).collect(),
        };
        (!self.is_saved()).then(|| Snapshot { revision: self.cx.revision, stored: stored() })
    }

    /// Learns that the snapshot with this revision is on disk.
    pub fn handle_saved(&mut self, revision: u64) {
        self.cx.saved_revision = self.cx.saved_revision.max(revision);
        self.deadline = self.deadline.min(self.cx.now);
        self.wake_all();
    }
}
