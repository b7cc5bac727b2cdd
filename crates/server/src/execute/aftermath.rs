//! Telling everything that follows changes about them.
//!
//! The keyspace's journal is read after each command, nested ones included, and after each slice of
//! background work. What must not happen in the middle of a transaction or a script waits for the
//! end of the whole request: closing the unit of effects, and serving blocked clients.

use redoubt_commands::Readers;
use redoubt_commands::table::Command;
use redoubt_keyspace::{Change, Event};

use crate::clients::Handle;
use crate::server::Server;

impl Server {
    /// Records changes exactly while something follows them. Call it when that may have changed.
    pub fn update_followers(&mut self) {
        let is_logged = self.effect_log.has_readers();
        self.effects.set_enabled(is_logged);
        self.is_followed = is_logged
            || !self.waiting.is_empty()
            || !self.watches.is_empty()
            || self.tracking.is_in_use()
            || self.is_writable_replica()
            || self.is_notifying();
        self.keyspace.journal().set_enabled(self.is_followed);
    }

    /// Passes on the changes in the journal, which `author` has made, if any client has.
    pub fn pass_on_changes(&mut self, author: Option<Handle>) {
        if self.keyspace.journal().is_empty() {
            return;
        }
        let mut journal = std::mem::take(self.keyspace.journal());
        let mut was_flushed = false;
        for change in journal.iter() {
            match change {
                Change::Key { db, key, event } => self.pass_on_key(db, key, event, author),
                Change::FieldExpired { db, key, field } => {
                    self.effect_log.add(Readers::all(), Some(db), &[b"HDEL", key, field]);
                }
                Change::Flushed(db) => {
                    was_flushed = true;
                    self.pass_on_database(db);
                }
                Change::Swapped(a, b) => {
                    was_flushed = true;
                    [a, b].into_iter().for_each(|db| self.pass_on_database(db));
                }
            }
        }
        if was_flushed {
            self.invalidate_all_caches();
        }
        journal.clear();
        *self.keyspace.journal() = journal;
        self.keyspace.journal().set_enabled(self.is_followed);
    }

    fn pass_on_key(&mut self, db: usize, key: &[u8], event: Event, author: Option<Handle>) {
        let is_by_server = matches!(event, Event::Expired | Event::Evicted);
        if is_by_server {
            let is_lazy = if event == Event::Expired {
                self.config.lazyfree_lazy_expire
            } else {
                self.config.lazyfree_lazy_eviction
            };
            self.effect_log.add(
                Readers::all(),
                Some(db),
                &[if is_lazy { b"UNLINK" } else { b"DEL" }, key],
            );
        }
        if event.is_modification() {
            if !is_by_server {
                self.aof.note_write(key);
            }
            self.spoil_watches(db, key, event);
            self.invalidate_caches(
                key,
                author.filter(|_| !is_by_server && event != Event::HExpired),
            );
        }
        if self.is_writable_replica()
            && author.is_some_and(|author| self.clients[author].is_ordinary())
        {
            self.note_own_deadline(db, key);
        }
        if !matches!(event, Event::KeyMiss | Event::GroupProgress) {
            self.waiting.note_change(db, key);
        }
        self.notify(db, key, event);
    }

    fn pass_on_database(&mut self, db: usize) {
        self.spoil_watches_of_database(db);
        self.waiting.note_database(db);
    }

    /// What is left to do once a client's request has its reply.
    pub(super) fn finish_request(&mut self, handle: Handle, command: Option<&Command>) {
        // These two remove expired keys of any slot, which no transaction may span.
        self.commit_effects_of(
            handle,
            command.is_none_or(|command| !matches!(command.name, "scan" | "randomkey")),
        );
        self.end_caching_choice(handle, command);
        if self.waiting.has_ready_keys() || self.tracking.is_in_use() {
            // What a long transaction has pushed may have expired by now.
            self.update_time();
            self.queue_replies(handle);
            self.serve_waiting_clients();
            self.send_broadcasts();
        }
    }

    /// What is left to do after work that no request has asked for. `self.reply` must be empty.
    pub fn finish_background_work(&mut self) {
        self.pass_on_changes(None);
        self.commit_effects(false);
        self.serve_waiting_clients();
        self.send_broadcasts();
    }

    /// Closes the open unit of effects.
    #[inline]
    pub fn commit_effects(&mut self, atomic: bool) {
        if self.scripts.is_busy() {
            return;
        }
        self.effect_log.commit(atomic);
        self.append_to_aof();
        self.stream_effects();
        self.export_effects();
    }

    /// Closes the open unit of effects, which a client's command has made.
    #[inline]
    pub fn commit_effects_of(&mut self, handle: Handle, atomic: bool) {
        let (offset, position) = (self.replication.offset(), self.aof_position());
        self.commit_effects(atomic);
        if self.aof_position() > position {
            self.clients[handle].written_position = self.aof_position();
        }
        if self.replication.offset() > offset {
            self.clients[handle].written_offset = self.replication.offset();
        }
    }
}
