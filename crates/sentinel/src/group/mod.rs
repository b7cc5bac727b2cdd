//! One primary with its replicas and the other Sentinels that watch it.
//!
//! Each turn has two halves. The first observes: `probes` asks, `replies` and `gossip` take the
//! answers in, and `health` judges. The second acts, and is left out in TILT: `election`,
//! `failover` with `selection` and `handover`, and `repointing`.

mod election;
mod failover;
mod gossip;
mod handover;
mod health;
mod probes;
mod replies;
mod repointing;
mod selection;

use std::ops::{Index, IndexMut};

pub(crate) use self::failover::{Cause, Failover};
use crate::context::Context;
use crate::instance::Instance;
use crate::link::Expect;
use crate::{Address, Epoch, GroupOptions, Level, Millis, StoredGroup};

/// The most replicas, and the most Sentinels, that are learned of for one primary.
const MAX_MEMBERS: usize = 1024;

pub(crate) struct Group {
    /// Never used for another group.
    pub key: u64,
    pub name: String,
    pub options: GroupOptions,
    /// The epoch of the failover that chose the primary.
    pub config_epoch: Epoch,
    pub primary: Instance,
    pub replicas: Vec<Instance>,
    pub sentinels: Vec<Instance>,
    /// Since when a quorum has seen the primary down.
    pub agreed_down_since: Option<Millis>,
    pub candidacy: election::Candidacy,
    pub failover: Option<Failover>,
    /// When the next turn is due.
    pub wake_at: Millis,
}

/// A member of a group.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Who {
    Primary,
    Replica(usize),
    Sentinel(usize),
}

impl Group {
    pub fn new(key: u64, stored: StoredGroup, now: Millis) -> Self {
        let replica = |address| Instance::server(address, false, now);
        let sentinel = |(address, id)| Instance::sentinel(address, id, now);
        Self {
            key,
            name: stored.name,
            options: stored.options,
            config_epoch: stored.config_epoch,
            primary: Instance::server(stored.primary, true, now),
            replicas: stored.replicas.into_iter().map(replica).collect(),
            sentinels: stored.sentinels.into_iter().map(sentinel).collect(),
            agreed_down_since: None,
            candidacy: election::Candidacy::after_vote_in(stored.leader_epoch),
            failover: None,
            wake_at: now,
        }
    }

    pub fn stored(&self) -> StoredGroup {
        let sentinel = |other: &Instance| (other.address.clone(), other.peer.id.clone());
        StoredGroup {
            name: self.name.clone(),
            primary: self.primary.address.clone(),
            options: self.options.clone(),
            config_epoch: self.config_epoch,
            leader_epoch: self.candidacy.voted_in,
            replicas: self.replicas.iter().map(|replica| replica.address.clone()).collect(),
            sentinels: self.sentinels.iter().map(sentinel).collect(),
        }
    }

    pub fn turn(&mut self, cx: &mut Context) {
        cx.wake_at = Millis::MAX;
        self.probe(cx);
        if cx.tilted_since.is_none() {
            self.judge(cx);
            self.stand_if_due(cx);
            self.ask_sentinels(cx);
            self.advance_failover(cx);
            self.correct_replicas(cx);
        }
        self.wake_at = cx.wake_at;
    }

    pub fn members(&self) -> impl Iterator<Item = Who> + use<> {
        let (replicas, sentinels) = (self.replicas.len(), self.sentinels.len());
        (0..1 + replicas + sentinels).map(move |index| match index {
            0 => Who::Primary,
            _ if index <= replicas => Who::Replica(index - 1),
            _ => Who::Sentinel(index - 1 - replicas),
        })
    }

    pub fn replica_at(&self, cx: &Context, address: &Address) -> Option<usize> {
        self.replicas.iter().position(|replica| cx.names.same(&replica.address, address))
    }

    /// Sends a command, under the name that `rename-command` gives it on servers.
    fn send(&mut self, cx: &mut Context, who: Who, expect: Expect, words: &[&str]) {
        let command = self.command(who, words);
        self[who].commands.send(cx, expect, command);
    }

    fn command(&self, who: Who, words: &[&str]) -> Vec<Vec<u8>> {
        let mut command: Vec<Vec<u8>> = words.iter().map(|word| word.as_bytes().into()).collect();
        if !matches!(who, Who::Sentinel(_))
            && let Some(new) = self.options.renamed(words[0])
        {
            command[0] = new.into();
        }
        command
    }

    /// A member as events name it.
    pub fn label(&self, cx: &Context, who: Who) -> String {
        let (instance, name) = (&self[who], &self.name);
        let (own, primary) = (cx.spaced(&instance.address), cx.spaced(&self.primary.address));
        match who {
            Who::Primary => format!("master {name} {own}"),
            Who::Replica(_) => {
                format!("slave {} {own} @ {name} {primary}", cx.announced(&instance.address))
            }
            Who::Sentinel(_) => format!("sentinel {} {own} @ {name} {primary}", instance.peer.id),
        }
    }

    pub fn notice(&self, cx: &mut Context, event: &'static str, who: Who) {
        cx.notify(Level::Notice, event, self.label(cx, who));
    }

    pub fn warn(&self, cx: &mut Context, event: &'static str, who: Who) {
        self.warn_with(cx, event, self.label(cx, who));
    }

    pub fn warn_with(&self, cx: &mut Context, event: &'static str, text: String) {
        if let Some(script) = &self.options.notification_script {
            cx.scripts.schedule(vec![script.clone(), event.into(), text.clone()]);
        }
        cx.notify(Level::Warning, event, text);
    }

    pub fn hang_up(&mut self, cx: &mut Context) {
        self.members().for_each(|who| self[who].hang_up(cx));
    }

    /// Forgets all that was learned, but not the epochs: a vote stays cast.
    pub fn reset(&mut self, cx: &mut Context) {
        self.resume_writes(cx);
        self.hang_up(cx);
        let blank = StoredGroup { replicas: Vec::new(), sentinels: Vec::new(), ..self.stored() };
        *self = Self::new(self.key, blank, cx.now);
        cx.must_save();
    }
}

impl Index<Who> for Group {
    type Output = Instance;

    fn index(&self, who: Who) -> &Instance {
        match who {
            Who::Primary => &self.primary,
            Who::Replica(index) => &self.replicas[index],
            Who::Sentinel(index) => &self.sentinels[index],
        }
    }
}

impl IndexMut<Who> for Group {
    fn index_mut(&mut self, who: Who) -> &mut Instance {
        match who {
            Who::Primary => &mut self.primary,
            Who::Replica(index) => &mut self.replicas[index],
            Who::Sentinel(index) => &mut self.sentinels[index],
        }
    }
}
