//! Nothing that shows a write leaves the server before the log has secured that write.
//!
//! Each key with an unsecured write is marked with a position at which that write will be secure.
//! A reply is held until the highest mark among the keys of its command, so a read of other keys
//! waits for no disk, and goes on even when the disk is full.
//!
//! A write is marked before its effects are appended, when their size is not known. Its mark is
//! therefore the first byte that they will take: effects are secured in whole units, so that byte
//! is secure exactly when all of them are. A write that turns out to have no effects leaves a mark
//! beyond the end of the log, which is why nothing is held while the whole log is secure.

use std::hash::BuildHasher;
use std::task::Waker;

use foldhash::HashMap;
use redoubt_commands::table::{Command, Flags};
use redoubt_commands::{Error, Outcome, Readers};

use super::Aof;
use crate::clients::Handle;
use crate::server::Server;

/// Writers wait while more than this many bytes of effects are unsecured.
const MAX_UNSECURED: u64 = 64 << 20;
const KEPT_MARKS: usize = 2048;

#[derive(Default)]
pub(super) struct Holds {
    /// Whether replies depend on the log at all.
    pub is_active: bool,
    /// By the hash of a key, in whichever database.
    marks: HashMap<u64, u64>,
    /// The mark of the latest write, and of the latest that concerns all keys.
    latest: u64,
    sweeping: u64,
    /// The connections to wake when more is secure, and how often that has happened.
    sleepers: Vec<Waker>,
    round: u64,
    has_postponed: bool,
}

impl Aof {
    /// Marks a key that the running command has changed.
    #[inline]
    pub fn note_write(&mut self, key: &[u8]) {
        if self.holds.is_active {
            let hash = self.holds.marks.hasher().hash_one(key);
            self.holds.marks.insert(hash, self.position + 1);
        }
    }

    /// Whether writes cannot be secured at present.
    #[inline]
    pub fn has_failed(&self) -> bool {
        self.holds.is_active && self.writing.failure().is_some()
    }

    /// Whether the buffer has reached its bound.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.position - self.secured > MAX_UNSECURED
    }

    /// The memory of effects on their way to the disk.
    pub fn buffer_bytes(&self) -> usize {
        let is_recording = self.holds.is_active || self.rewrites.is_running();
        let unsecured = if is_recording { (self.position - self.secured) as usize } else { 0 };
        unsecured + self.writing.idle_bytes()
    }

    /// The mark of the latest write that a command which changes nothing could show.
    fn mark_of_read(&self, command: &Command, args: &[&[u8]]) -> u64 {
        let holds = &self.holds;
        if command.key_specs.is_empty() {
            return if command.flags.contains(Flags::READONLY) { holds.latest } else { 0 };
        }
        let mut mark = holds.sweeping;
        let are_all_known = command.visit_keys(args, |key, _| {
            mark = mark.max(*holds.marks.get(&holds.marks.hasher().hash_one(key)).unwrap_or(&0));
        });
        if are_all_known { mark } else { holds.latest }
    }
}

impl Server {
    /// The highest mark that needs no holding. A script that has been paused has marks beyond the
    /// end of the log that do need it, since its effects are yet to come.
    fn secure_mark(&self) -> u64 {
        let is_whole =
            self.aof.secured == self.aof.position && !self.effect_log.is_open(Readers::AOF);
        if is_whole { u64::MAX } else { self.aof.secured }
    }

    /// Lets go of as much of a client's output as may leave. If some may not, the client is woken
    /// when that may have changed.
    pub fn release_output(&mut self, handle: Handle) {
        let (mark, client) = (self.secure_mark(), &mut self.clients[handle]);
        client.output.release(mark);
        if client.output.is_held() && client.output.enlist(self.aof.holds.round) {
            self.aof.holds.sleepers.push(client.waker.clone());
        }
    }

    /// Holds the reply of the command that has just run, if it could show an unsecured write.
    #[inline]
    pub fn hold_reply(&mut self, client: Handle, command: &Command, args: &[&[u8]]) {
        let aof = &mut self.aof;
        if !aof.holds.is_active {
            return;
        }
        let is_write = command.flags.contains(Flags::WRITE);
        let mark = if is_write || (self.effects.count() > 0 && !command.key_specs.is_empty()) {
            aof.holds.latest = aof.position + 1;
            if command.key_specs.is_empty() {
                aof.holds.sweeping = aof.holds.latest;
            }
            aof.holds.latest
        } else if aof.secured < aof.position {
            aof.mark_of_read(command, args)
        } else {
            0
        };
        self.hold_output(client, mark);
    }

    /// Holds the reply that is being written until every write so far is secure.
    pub fn hold_for_all_writes(&mut self, client: Handle) {
        if self.aof.holds.is_active {
            self.hold_output(client, self.aof.holds.latest);
        }
    }

    /// A debugger's output is never held: the script's effects cannot be logged before it ends.
    #[inline]
    fn hold_output(&mut self, client: Handle, mark: u64) {
        if mark > self.aof.secured
            && self.clients[client].is_ordinary()
            && self.scripts.debugged != Some(client)
        {
            self.clients[client].output.hold_until(mark);
        }
    }

    /// Holds the next message to `receiver` as long as the replies of the client that causes it.
    #[inline]
    pub fn hold_message(&mut self, receiver: Handle, cause: Option<Handle>) {
        let aof = &self.aof;
        if !aof.holds.is_active {
            return;
        }
        let mark = match cause {
            Some(_) if cause == self.scripts.debugged => aof.holds.latest,
            Some(cause) => self.clients[cause].output.held_until(),
            // With no write admitted, the message is about something else.
            None if aof.writing.failure().is_some() => 0,
            None => aof.holds.latest,
        };
        self.hold_output(receiver, mark);
    }

    /// While the log cannot be written, refuses writes, reads that would have to wait for it, and
    /// PING so that monitoring notices.
    #[cold]
    pub fn admit_while_aof_fails(
        &self,
        command: &Command,
        flags: Flags,
        args: &[&[u8]],
    ) -> Outcome {
        let aof = &self.aof;
        let Some(cause) = aof.writing.failure() else { return Ok(()) };
        let would_wait =
            aof.secured < aof.position && aof.mark_of_read(command, args) > aof.secured;
        if flags.contains(Flags::WRITE) || command.name == "ping" || would_wait {
            return Err(Error::coded(format!("MISCONF Errors writing to the AOF file: {cause}")));
        }
        Ok(())
    }

    /// Postpones a write while the buffer is full, and tells whether it did.
    #[cold]
    pub fn postpone_for_aof(&mut self, client: Handle, flags: Flags) -> bool {
        let must_wait = flags.contains(Flags::WRITE)
            || (flags.contains(Flags::MAY_REPLICATE) && !self.aof.has_failed());
        if must_wait {
            self.aof.holds.has_postponed = true;
            self.postpone(client, None);
        }
        must_wait
    }

    /// Drops the clients with replies that wait for writes which are not secure.
    pub(super) fn disconnect_unsecured(&mut self) {
        let mark = self.secure_mark();
        let held = self.clients.iter().filter(|(_, client)| client.output.held_until() > mark);
        for handle in held.map(|(handle, _)| handle).collect::<Vec<_>>() {
            self.disconnect(handle);
        }
    }

    /// Everything up to `position` is as safe as it has to be.
    pub(super) fn secure_aof(&mut self, position: u64) {
        self.aof.secured = position;
        let (is_whole, holds) = (self.secure_mark() == u64::MAX, &mut self.aof.holds);
        if is_whole {
            holds.marks.clear();
            holds.marks.shrink_to(KEPT_MARKS);
        } else {
            holds.marks.retain(|_, mark| *mark > position);
        }
        holds.round += 1;
        holds.sleepers.drain(..).for_each(Waker::wake);
        if std::mem::take(&mut holds.has_postponed) {
            self.resume_postponed();
        }
    }
}
