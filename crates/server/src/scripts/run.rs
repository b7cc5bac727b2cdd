//! The server as the host of a running program: which commands it may run, and for how long.

use std::rc::Rc;
use std::time::Duration;

use redoubt_acl::Context;
use redoubt_commands::table::{Command, Flags};
use redoubt_commands::{Args, Error, Outcome, Readers};
use redoubt_protocol::{Reply, Slot};
use redoubt_scripting::{self as lua, Control, Host, Program, Progress};
use tracing::warn;

use super::DebugMode;
use crate::clients::Handle;
use crate::clock::Tick;
use crate::cluster::Detour;
use crate::server::Server;

/// What a client has given a program.
pub(super) struct Input<'a> {
    keys: &'a [&'a [u8]],
    args: &'a [&'a [u8]],
    /// Whether it has come by an `_RO` command.
    is_read_only: bool,
}

impl<'a> Input<'a> {
    #[inline]
    pub fn read(keys: i64, rest: Args<'a>, is_read_only: bool) -> Result<Self, Error> {
        let keys = usize::try_from(keys)
            .map_err(|_| Error::Invalid("Number of keys can't be negative"))?;
        let (keys, args) = rest
            .rest()
            .split_at_checked(keys)
            .ok_or(Error::Invalid("Number of keys can't be greater than number of args"))?;
        Ok(Self { keys, args, is_read_only })
    }
}

/// One run of a program.
pub(super) struct Run {
    pub program: Rc<Program>,
    pub client: Handle,
    pub started: Tick,
    /// When its present turn began, once it has been paused.
    resumed: Option<Tick>,
    /// The database to give back to the client, whose SELECT is not the script's.
    client_db: usize,
    is_read_only: bool,
    /// Whether it may not begin to write with a command that takes memory.
    is_short_of_memory: bool,
    /// In a cluster, the slot of its keys so far.
    slot: Option<Slot>,
    /// It comes from a primary or the log, so it is neither refused anything nor paused.
    is_replayed: bool,
    pub has_written: bool,
    pub is_killed: bool,
    /// Whether its next turn comes at once, and lasts as long as a first one.
    pub is_starting_over: bool,
}

struct Runner<'a> {
    server: &'a mut Server,
    run: Run,
}

impl Server {
    /// Runs a program until it has replied, or has been paused.
    #[inline]
    pub(super) fn run_program(
        &mut self,
        client: Handle,
        program: Rc<Program>,
        input: Input,
    ) -> Outcome {
        let declares = |flag| program.flags.is_some_and(|flags| flags.contains(flag));
        if self.cluster.is_some() && declares(lua::Flags::NO_CLUSTER) {
            return Err(Error::Invalid("Can not run script on cluster, 'no-cluster' flag is set."));
        }
        if input.is_read_only && program.flags.is_some() && !declares(lua::Flags::NO_WRITES) {
            return Err(Error::Invalid(
                "Can not execute a script with write flag using *_ro command.",
            ));
        }
        let run = Run {
            program: program.clone(),
            client,
            started: self.clock.tick(),
            resumed: None,
            client_db: self.clients[client].session.db,
            is_read_only: input.is_read_only || declares(lua::Flags::NO_WRITES),
            // One with flags was judged as a whole before it began.
            is_short_of_memory: self.memory_limit.is_exhausted && program.flags.is_none(),
            slot: self.cluster.as_ref().and(input.keys.first()).map(|key| Slot::of(key)),
            is_replayed: self.clients[client].is_replaying(),
            has_written: false,
            is_killed: false,
            is_starting_over: false,
        };
        let mut runner = Runner { server: self, run };
        let progress = program.start(input.keys, input.args, &mut runner);
        runner.settle(progress);
        Ok(())
    }

    /// Gives a paused program its next turn.
    pub(super) fn resume_program(&mut self, mut run: Run) {
        run.resumed = (!std::mem::take(&mut run.is_starting_over)).then(|| self.clock.tick());
        let program = run.program.clone();
        let mut runner = Runner { server: self, run };
        let progress = program.resume(&mut runner);
        runner.settle(progress);
    }
}

impl Runner<'_> {
    #[inline]
    fn settle(self, progress: Progress) {
        let Self { server, run } = self;
        if progress == Progress::Paused {
            server.scripts.paused = Some(run);
            return;
        }
        let client = &mut server.clients[run.client];
        client.session.db = run.client_db;
        server.effect_log.audience = Readers::all();
        server.scripts.has_failed = progress == Progress::Failed;
        if run.program.debugger().is_some() {
            server.end_debugging(run.client);
        }
    }

    /// The checks are in the order in which Redis reports faults.
    #[inline]
    fn admit(&mut self, command: &Command, args: &[&[u8]]) -> Outcome {
        let (server, run, flags) = (&mut *self.server, &self.run, command.flags);
        command.check_arity(args.len()).map_err(|_| {
            Error::Invalid("Wrong number of args calling Redis command from script")
        })?;
        if flags.contains(Flags::NOSCRIPT)
            && !server.is_open_to_scripts(run.client, command.name, args)
        {
            return Err(Error::Invalid("This Redis command is not allowed from script"));
        }
        server.check_rights_in(Context::Lua, run.client, command, args).map_err(|denial| {
            let user = server.clients[run.client].session.user_name();
            Error::coded(
                [b"ERR ACL failure in script: ", &denial.explain_briefly(user)[..]].concat(),
            )
        })?;
        if run.is_read_only && flags.intersects(Flags::WRITE | Flags::MAY_REPLICATE) {
            return Err(Error::Invalid("Write commands are not allowed from read-only scripts."));
        }
        if run.program.debugger().is_some()
            && flags.intersects(Flags::WRITE | Flags::MAY_REPLICATE)
            && server.clients[run.client].session.debug_mode == DebugMode::ReadOnly
        {
            return Err(Error::Invalid(
                "Write commands need SCRIPT DEBUG SYNC, since their changes cannot be thrown away",
            ));
        }
        if run.is_replayed {
            return Ok(());
        }
        if server.has_role_limits() && !run.has_written {
            server.admit_by_role(flags).map_err(|error| {
                match error.text().starts_with(b"MASTERDOWN") {
                    true => Error::Invalid("Can not execute the command on a stale replica"),
                    false => error,
                }
            })?;
        }
        // Once it has written, stopping it would leave half of its work done.
        if !run.has_written && flags.contains(Flags::WRITE) {
            if server.saving.has_failed() {
                server.admit_while_unable_to_save(command, flags)?;
            }
            if server.aof.has_failed() {
                server.admit_while_aof_fails(command, flags, args)?;
            }
            if run.is_short_of_memory && flags.contains(Flags::DENYOOM) {
                return Err(Error::OutOfMemory);
            }
        }
        if server.cluster.is_some() { self.route(command, args) } else { Ok(()) }
    }

    fn route(&mut self, command: &Command, args: &[&[u8]]) -> Outcome {
        if let Err(detour) = self.server.route(self.run.client, command, args) {
            return Err(match detour {
                Detour::CrossSlot => Error::message(format_args!(
                    "Command '{}' in script attempted to access keys that don't hash to the same slot",
                    command.name
                )),
                Detour::Down => Error::Invalid(
                    "Script attempted to execute a command while the cluster is down",
                ),
                Detour::ReadsOnly => Error::Invalid(
                    "Script attempted to execute a write command while the cluster is down and readonly",
                ),
                Detour::TryAgain => Error::message(format_args!(
                    "Unable to execute multiple keys command '{}' in script because undeclared keys \
                     were accessed during rehashing of the slot",
                    command.name
                )),
                Detour::Held(_) => self.server.redirection(self.run.client, detour),
                _ => Error::Invalid("Script attempted to access a non local key in a cluster node"),
            });
        }
        let flags = self.run.program.flags;
        let mut crosses = false;
        if flags.is_some_and(|flags| !flags.contains(lua::Flags::ALLOW_CROSS_SLOT_KEYS)) {
            command.visit_keys(args, |key, _| {
                crosses |= *self.run.slot.get_or_insert(Slot::of(key)) != Slot::of(key);
            });
        }
        if crosses {
            return Err(Error::Invalid(
                "Script attempted to access keys that do not hash to the same slot",
            ));
        }
        Ok(())
    }
}

impl Host for Runner<'_> {
    fn call(&mut self, args: &[&[u8]], reply: &mut Reply) {
        reply.set_limit(Reply::DEFAULT_LIMIT);
        std::mem::swap(&mut self.server.reply, reply);
        match self.server.commands.index.resolve(args) {
            None => {
                self.server.write_error(&Error::Invalid("Unknown Redis command called from script"))
            }
            Some(command) => match self.admit(command, args) {
                Ok(()) => {
                    self.run.has_written |= command.flags.contains(Flags::WRITE);
                    self.server.scripts.is_calling = true;
                    self.server.call_nested(self.run.client, command, args);
                    self.server.scripts.is_calling = false;
                }
                Err(error) => {
                    self.server.stats.commands[command.id].rejected += 1;
                    self.server.write_error(&error);
                }
            },
        }
        std::mem::swap(&mut self.server.reply, reply);
        if reply.overflowed() {
            reply.buffer().clear();
            reply.error("ERR the reply is too large for a script");
        }
    }

    fn check_access(&mut self, args: &[&[u8]], reply: &mut Reply) {
        match self.server.commands.index.resolve(args) {
            None => reply.error("ERR Invalid command passed to redis.acl_check_cmd()"),
            Some(command) if command.check_arity(args.len()).is_err() => {
                reply.error("ERR Wrong number of args for redis.acl_check_cmd()");
            }
            Some(command) => {
                let user = self.server.clients[self.run.client].session.restricted_user();
                reply.flag(user.is_none_or(|user| user.check(command, args).is_ok()));
            }
        }
    }

    fn set_audience(&mut self, aof: bool, replicas: bool) {
        self.server.effect_log.audience.set(Readers::AOF, aof);
        self.server.effect_log.audience.set(Readers::REPLICAS, replicas);
    }

    #[inline]
    fn poll(&mut self) -> Control {
        let (clock, run) = (&self.server.clock, &self.run);
        let threshold = Duration::from_millis(self.server.config.busy_reply_threshold);
        let elapsed = || Duration::from_nanos(clock.nanos_between(run.started, clock.tick()));
        match run.resumed {
            _ if run.is_killed => Control::Kill,
            Some(resumed) if clock.is_slice_over(resumed, clock.tick()) => Control::Pause,
            None if !threshold.is_zero() && !run.is_replayed && elapsed() >= threshold => {
                let command = if run.program.is_function() { "FUNCTION" } else { "SCRIPT" };
                warn!(
                    "Slow script detected: still in execution after {} milliseconds. You can try \
                     killing the script using the {command} KILL command. Script name is: {}.",
                    elapsed().as_millis(),
                    run.program.name
                );
                Control::Pause
            }
            _ => Control::Continue,
        }
    }

    #[inline]
    fn reply(&mut self) -> &mut Reply {
        &mut self.server.reply
    }

    fn count_error(&mut self, text: &[u8]) {
        self.server.stats.count_error(text);
    }
}
