//! Calling the function of a command, and keeping the books on it.

use redoubt_commands::table::{self, Command, Group, Handler, Index};
use redoubt_commands::{Args, Block, Context, Error, Outcome, Readers};
use redoubt_keyspace::Probe;
use redoubt_protocol::Mark;

use crate::clients::Handle;
use crate::clock::Tick;
use crate::hosted::{self, HostedHandler};
use crate::server::Server;
use crate::waiting::KeyWait;

/// The command table as this server uses it.
pub(crate) struct Commands {
    pub index: Index,
    /// The commands by their own names, if `rename-command` has changed [`Self::index`].
    pub original_index: Option<Index>,
    /// By command id.
    hosted: Box<[Option<HostedHandler>]>,
    /// The ids of the data commands that also concern the server.
    flushall: usize,
    flushdb: usize,
    pub(super) probes: Vec<Probe>,
}

impl Commands {
    pub fn new() -> Self {
        let bindings = hosted::bindings();
        let find = |command: &Command| {
            bindings.iter().find(|(name, _)| *name == command.name).map(|&(_, handler)| handler)
        };
        let id_of = |name| {
            table::all().iter().position(|command| command.name == name).unwrap_or(usize::MAX)
        };
        Self {
            index: Index::default(),
            original_index: None,
            hosted: table::all().iter().map(|command| find(command)).collect(),
            flushall: id_of("flushall"),
            flushdb: id_of("flushdb"),
            probes: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn is_flush(&self, command: &Command) -> bool {
        command.id == self.flushall || command.id == self.flushdb
    }

    /// The commands as effects name them, whatever `rename-command` says.
    pub fn by_own_names(&self) -> &Index {
        self.original_index.as_ref().unwrap_or(&self.index)
    }

    /// Gives hosted commands other functions.
    pub fn rebind(&mut self, bindings: hosted::Bindings) {
        for command in table::all() {
            if let Some(&(_, handler)) = bindings.iter().find(|(name, _)| *name == command.name) {
                self.hosted[command.id] = Some(handler);
            }
        }
    }
}

/// The request that is being run.
#[derive(Default)]
pub(crate) struct Running {
    /// How many commands enclose the innermost: 0 for a plain request, more inside EXEC or a script.
    pub depth: usize,
    /// What the command that has just returned wants to wait for.
    block: Option<Block>,
}

/// A request as it would be without `rename-command`, so that its effects can be replayed anywhere.
#[cold]
fn with_own_name<'a>(command: &Command, args: &[&'a [u8]]) -> Vec<&'a [u8]> {
    [&[command.first_word().as_bytes()], &args[1..]].concat()
}

impl Server {
    /// The command that a client's request names. The server's own clients replay effects, which
    /// carry original names if they come from Redoubt, and new names if they come from Redis.
    #[inline]
    pub fn resolve(&self, client: Handle, args: &[&[u8]]) -> Option<&'static Command> {
        if let Some(original) = &self.commands.original_index
            && self.clients[client].session.user.is_none()
            && let Some(command) = original.resolve(args)
        {
            return Some(command);
        }
        self.commands.index.resolve(args)
    }

    /// Runs an admitted command that began at `start`, and returns when it ended. If the command
    /// leaves its client waiting, it has no reply and is not counted yet; `retry` is that wait when
    /// it is run again.
    #[inline]
    pub fn call(
        &mut self,
        client: Handle,
        command: &'static Command,
        args: &[&[u8]],
        start: Tick,
        retry: Option<KeyWait>,
    ) -> Tick {
        let (mark, db) = (self.reply.mark(), self.clients[client].session.db);
        if !self.profile.monitors.is_empty() {
            self.monitor_start_of_call(client, command, args);
        }
        let own_words = self.commands.index.has_new_names().then(|| with_own_name(command, args));
        let words = own_words.as_deref().unwrap_or(args);
        let outcome = self.dispatch(client, command, Args::new(words, command.name_words));
        let end = self.clock.tick();
        let nanos =
            self.clock.nanos_between(start, end) + retry.as_ref().map_or(0, |wait| wait.nanos);
        if let Err(error) = outcome {
            self.note_failure(client, command, mark, &error);
        }
        if self.is_followed {
            self.hold_reply(client, command, args);
            self.pass_on_changes(Some(client));
            self.effect_log.add_all(db, &mut self.effects);
            self.remember_reads(client, command, args);
        }
        if !self.profile.monitors.is_empty() && retry.is_none() {
            self.monitor_end_of_call(client, command, args);
        }
        match self
            .running
            .block
            .take()
            .filter(|_| !retry.as_ref().is_some_and(KeyWait::is_last_try))
        {
            Some(block) if self.running.depth == 0 && self.clients[client].is_ordinary() => {
                self.reply.truncate(mark);
                self.wait_for_keys(client, command, args, block, nanos, retry);
            }
            _ if command.group == Group::Scripting || command.group == Group::Transactions => {
                self.count_unless_paused(client, command, args, start, nanos);
            }
            _ => self.count_call(client, command, args, nanos),
        }
        end
    }

    /// Puts a command's error in the place of what it has written since `mark`.
    #[cold]
    pub(super) fn note_failure(
        &mut self,
        client: Handle,
        command: &Command,
        mark: Mark,
        error: &Error,
    ) {
        self.stats.commands[command.id].failed += 1;
        self.reply.truncate(mark);
        self.write_error(error);
        if self.clients[client].is_primary() {
            self.note_divergence(Some(command), error);
        }
    }

    /// Runs a command from within another, such as EXEC or a script. Its reply is added to
    /// `self.reply`, its effects join the open unit, and it never waits.
    pub fn call_nested(&mut self, client: Handle, command: &'static Command, args: &[&[u8]]) {
        self.running.depth += 1;
        self.call(client, command, args, self.clock.tick(), None);
        self.running.depth -= 1;
    }

    /// Runs a command of a log that is being loaded. It has no reply and no effects, never waits,
    /// and is not counted.
    pub fn call_for_replay(
        &mut self,
        client: Handle,
        command: &'static Command,
        args: &[&[u8]],
    ) -> Outcome {
        let (mark, args) = (self.reply.mark(), Args::new(args, command.name_words));
        let audience = std::mem::replace(&mut self.effect_log.audience, Readers::empty());
        self.running.depth += 1;
        let outcome = match command.handler {
            Handler::Data(handler) => self.run_on_data(client, command, handler, args),
            _ => self.dispatch(client, command, args),
        };
        self.running.depth -= 1;
        (self.running.block, self.effect_log.audience) = (None, audience);
        self.reply.truncate(mark);
        self.effects.clear();
        self.keyspace.journal().clear();
        outcome
    }

    /// Keeps the books on a command that has ended.
    #[inline(always)]
    pub fn count_call(
        &mut self,
        client: Handle,
        command: &'static Command,
        args: &[&[u8]],
        nanos: u64,
    ) {
        let stats = &mut self.stats.commands[command.id];
        stats.calls += 1;
        stats.nanos += nanos;
        if self.config.latency_tracking {
            stats.durations.record(nanos);
        }
        if nanos >= self.profile.notable_nanos {
            self.note_slow_call(client, command, args, nanos);
        }
    }

    #[inline]
    fn dispatch(&mut self, client: Handle, command: &'static Command, args: Args) -> Outcome {
        match command.handler {
            Handler::Data(handler) if command.id == self.commands.flushall => self
                .run_flush(client, |server| server.run_on_data(client, command, handler, args))
                .map(|()| self.save_after_flush()),
            Handler::Data(handler) if command.id == self.commands.flushdb => {
                self.run_flush(client, |server| server.run_on_data(client, command, handler, args))
            }
            Handler::Data(handler) => self.run_on_data(client, command, handler, args),
            Handler::Blocking(handler) => self
                .run_on_data(client, command, handler, args)
                .map(|block| self.running.block = block),
            Handler::Hosted if let Some(handler) = self.commands.hosted[command.id] => {
                handler(self, client, args)
            }
            Handler::Help => {
                let lines = table::help_lines(command);
                self.reply.array(lines.len());
                lines.iter().for_each(|line| self.reply.status(line));
                Ok(())
            }
            Handler::Hosted | Handler::Container => Err(Error::Arity(command.name)),
        }
    }

    #[inline(always)]
    pub(super) fn run_on_data<R>(
        &mut self,
        client: Handle,
        command: &Command,
        handler: fn(&mut Context, Args) -> R,
        args: Args,
    ) -> R {
        let session = &mut self.clients[client].session;
        self.keyspace.set_touching(!session.no_touch);
        let mut cx = Context {
            db: self.keyspace.db(session.db),
            reply: &mut self.reply,
            effects: &mut self.effects,
            rng: &mut self.rng,
            max_string_len: self.config.proto_max_bulk_len,
            is_scripted: self.scripts.is_calling,
            may_read_all_keys: session
                .restricted_user()
                .is_none_or(|user| user.may_read_all_keys(command, args.all())),
        };
        let outcome = cx.run(handler, args);
        session.db = cx.db.index();
        outcome
    }

    #[cold]
    pub fn write_error(&mut self, error: &Error) {
        let text = error.text();
        self.stats.count_error(&text);
        self.reply.error(text);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exactly_the_hosted_rows_are_bound() {
        let commands = Commands::new();
        for command in table::all() {
            assert_eq!(
                matches!(command.handler, Handler::Hosted),
                commands.hosted[command.id].is_some(),
                "{}",
                command.name
            );
        }
        assert_eq!(hosted::bindings().len(), commands.hosted.iter().flatten().count());
    }
}
