//! Client-side caching: remembering what clients have read, and telling them when it changes.

mod commands;

use std::collections::BTreeSet;

use redoubt_commands::table::{Command, Flags, Group, KeyFlags};
use redoubt_protocol::{Reply, Version};
use redoubt_tracking::Table;

pub(crate) use self::commands::BINDINGS;
use crate::clients::Handle;
use crate::server::Server;

/// The most keys that are pushed out of a full table after one request or tick.
const PUSH_OUT_STEP: usize = 100;

/// Which of a client's reads are remembered.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub(crate) enum Mode {
    #[default]
    AllReads,
    /// Only after CLIENT CACHING YES.
    OptIn,
    /// Except after CLIENT CACHING NO.
    OptOut,
    /// None: the client hears of every key with one of its prefixes.
    Broadcast,
}

/// What a client has asked of CLIENT TRACKING.
#[derive(Default)]
pub(crate) struct Tracker {
    pub mode: Mode,
    /// The id of the client that gets the messages instead.
    pub redirect: Option<u64>,
    pub is_redirect_broken: bool,
    /// Whether it is not told of its own changes.
    no_loop: bool,
    /// Whether CLIENT CACHING has made an exception for the next command.
    has_exception: bool,
    prefixes: BTreeSet<Vec<u8>>,
    /// The memory of the prefixes, here and in the table.
    pub bytes: usize,
}

#[derive(Default)]
pub(crate) struct Tracking {
    pub table: Table,
    pub clients: BTreeSet<Handle>,
}

impl Tracking {
    #[inline]
    pub fn is_in_use(&self) -> bool {
        !self.clients.is_empty()
    }
}

impl Server {
    pub fn stop_tracking(&mut self, handle: Handle) {
        let client = &mut self.clients[handle];
        if let Some(tracker) = client.tracker.take() {
            tracker
                .prefixes
                .iter()
                .for_each(|prefix| self.tracking.table.remove_prefix(prefix, client.id));
            self.tracking.clients.remove(&handle);
            self.update_followers();
        }
    }

    #[inline]
    pub fn remember_reads(&mut self, handle: Handle, command: &Command, args: &[&[u8]]) {
        let client = &self.clients[handle];
        let Some(tracker) = &client.tracker else { return };
        let is_wanted = tracker.mode != Mode::Broadcast
            && (tracker.mode == Mode::OptIn) == tracker.has_exception;
        // A script's own commands are remembered, rather than the keys that it declares.
        if is_wanted && command.flags.contains(Flags::READONLY) && command.group != Group::Scripting
        {
            command.visit_keys(args, |key, flags| {
                if !flags.contains(KeyFlags::NOT_KEY) {
                    self.tracking.table.remember(key, client.id);
                }
            });
        }
    }

    /// CLIENT CACHING lasts for the next command or transaction.
    #[inline]
    pub fn end_caching_choice(&mut self, handle: Handle, command: Option<&Command>) {
        let client = &mut self.clients[handle];
        if let Some(tracker) = &mut client.tracker
            && client.transaction.is_none()
            && command.is_none_or(|command| !command.name.starts_with("client|"))
        {
            tracker.has_exception = false;
        }
    }

    #[inline]
    pub fn invalidate_caches(&mut self, key: &[u8], author: Option<Handle>) {
        if self.tracking.is_in_use() {
            let author = author.map(|handle| self.clients[handle].id);
            let readers = self.tracking.table.invalidate(key, author);
            self.tell_readers(key, &readers, author);
        }
    }

    pub fn invalidate_all_caches(&mut self) {
        self.tracking.table.forget_all();
        for handle in self.tracking.clients.clone() {
            self.send_invalidation(handle, Reply::null);
        }
    }

    /// Sends what has gathered for the clients in broadcast mode, and keeps the table within its limit.
    pub fn send_broadcasts(&mut self) {
        for broadcast in self.tracking.table.take_broadcasts() {
            for id in broadcast.clients {
                let Some((handle, tracker)) = self.tracker_of(id) else { continue };
                let news = broadcast
                    .keys
                    .iter()
                    .filter(|(_, author)| !(tracker.no_loop && *author == Some(id)));
                let keys: Vec<_> = news.map(|(key, _)| key).collect();
                if !keys.is_empty() {
                    self.send_invalidation(handle, |reply| reply.bulks(keys));
                }
            }
        }
        let max_keys =
            Some(self.config.tracking_table_max_keys).filter(|&max| max > 0).unwrap_or(usize::MAX);
        for _ in 0..PUSH_OUT_STEP {
            let Some((key, readers)) = self.tracking.table.push_out(max_keys) else { break };
            self.tell_readers(&key, &readers, None);
        }
    }

    fn tell_readers(&mut self, key: &[u8], readers: &[u64], author: Option<u64>) {
        for &id in readers {
            if let Some((handle, tracker)) = self.tracker_of(id)
                && tracker.mode != Mode::Broadcast
                && !(tracker.no_loop && author == Some(id))
            {
                self.send_invalidation(handle, |reply| reply.bulks([key]));
            }
        }
    }

    fn tracker_of(&self, id: u64) -> Option<(Handle, &Tracker)> {
        let handle = self.clients.find(id)?;
        Some((handle, self.clients[handle].tracker.as_deref()?))
    }

    /// Tells a tracking client, or the one that it redirects to, of the keys that `keys` writes.
    fn send_invalidation(&mut self, handle: Handle, keys: impl FnOnce(&mut Reply)) {
        let redirect = self.clients[handle].tracker.as_ref().and_then(|tracker| tracker.redirect);
        let target = match redirect.map(|id| (id, self.clients.find(id))) {
            None => handle,
            Some((_, Some(target))) => target,
            Some((id, None)) => return self.report_broken_redirect(handle, id),
        };
        let client = &self.clients[target];
        let head: &[&str] = match client.session.version {
            Version::Resp3 => &["invalidate"],
            Version::Resp2 if redirect.is_some() && client.is_subscriber => {
                &["message", "__redis__:invalidate"]
            }
            Version::Resp2 => return,
        };
        self.deliver_with(target, |reply| {
            reply.push(head.len() + 1);
            head.iter().for_each(|word| reply.bulk(word));
            keys(reply);
        });
    }

    fn report_broken_redirect(&mut self, handle: Handle, target: u64) {
        let client = &mut self.clients[handle];
        client.tracker.iter_mut().for_each(|tracker| tracker.is_redirect_broken = true);
        if client.session.version == Version::Resp3 {
            self.deliver_with(handle, |reply| {
                reply.push(2);
                reply.bulk("tracking-redir-broken");
                reply.count(target as usize);
            });
        }
    }
}
