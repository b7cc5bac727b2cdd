//! One request of a client, from its admission to the end of all that it causes.

use redoubt_commands::Error;
use redoubt_commands::table::Command;
use redoubt_keyspace::ExpiryMode;
use redoubt_protocol::Mark;

use super::admission::Admission;
use crate::client::ReplyMode;
use crate::clients::Handle;
use crate::clock::Tick;
use crate::server::Server;

impl Server {
    /// Answers a request that began at `start`, and returns when it ended; or `None` if it must be
    /// presented again when the client's wait is over.
    #[inline]
    pub(super) fn serve_request(
        &mut self,
        handle: Handle,
        command: Option<&'static Command>,
        args: &[&[u8]],
        mut start: Tick,
    ) -> Option<Tick> {
        self.clients[handle].last_command = command;
        if self.config.maxmemory > 0 {
            // Messages about evicted keys go ahead of this request's reply, and behind earlier ones.
            let mark = self.begin_reply(handle);
            let evicted = self.keyspace.stats().evicted_keys;
            self.make_room();
            self.end_reply(handle, mark);
            if self.keyspace.stats().evicted_keys != evicted {
                start = self.clock.tick();
            }
        }
        let mark = self.begin_reply(handle);
        let admission = match command {
            Some(command) => {
                self.admit(handle, command, args).map(|admission| (command, admission))
            }
            None => Err(self.refuse_unknown(handle, args)),
        };
        let mut end = start;
        match admission {
            Ok((command, Admission::Run)) if self.clients[handle].is_primary() => {
                self.keyspace.set_expiry_mode(ExpiryMode::Ignore);
                end = self.call(handle, command, args, start, None);
                self.update_expiry_mode();
            }
            Ok((command, Admission::Run)) => end = self.call(handle, command, args, start, None),
            Ok((command, Admission::Queue)) => self.queue_in_transaction(handle, command, args),
            Ok((_, Admission::Postpone)) => {
                self.end_reply(handle, mark);
                return None;
            }
            Err(error) => self.reject(handle, command, &error),
        }
        if self.scripts.is_busy_for(handle) {
            self.set_reply_aside(handle, mark);
            return Some(end);
        }
        Some(self.conclude_request(handle, command, mark).unwrap_or(end))
    }

    /// Ends the reply that began at `mark`, and does what waits for the end of a request. If there
    /// was any such work, it returns when that ended.
    #[inline]
    pub fn conclude_request(
        &mut self,
        handle: Handle,
        command: Option<&'static Command>,
        mark: Mark,
    ) -> Option<Tick> {
        self.end_reply(handle, mark);
        let client = &mut self.clients[handle];
        if client.session.reply_mode != ReplyMode::On && client.wait.is_none() {
            client.session.reply_mode.advance();
        }
        if client.session.is_asking && client.transaction.is_none() {
            client.session.is_asking = command.is_some_and(|command| command.name == "asking");
        }
        self.is_followed.then(|| {
            self.finish_request(handle, command);
            self.clock.tick()
        })
    }

    /// Answers a request that may not run.
    #[cold]
    pub fn reject(&mut self, handle: Handle, command: Option<&Command>, error: &Error) {
        if self.clients[handle].is_primary() {
            self.note_divergence(command, error);
        }
        if let Some(command) = command {
            self.stats.commands[command.id].rejected += 1;
        }
        if command.is_some_and(|command| command.name == "exec") {
            self.discard_transaction(handle);
            let cause = error.text();
            let cause = cause.strip_prefix(b"ERR ").unwrap_or(&cause);
            return self.write_error(&Error::coded(
                [b"EXECABORT Transaction discarded because of: ", cause].concat(),
            ));
        }
        if let Some(transaction) = &mut self.clients[handle].transaction {
            transaction.is_doomed = true;
        }
        self.write_error(error);
    }
}
