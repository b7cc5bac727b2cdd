//! A program that has run past `busy-reply-threshold`.
//!
//! It is paused, and everything between it and its connection's task returns, noting what it had
//! left to do. That task then resumes it a slice at a time, and reads nothing meanwhile. Between
//! slices the server is busy: other clients get BUSY, and nothing touches the data, moves the
//! keyspace's time or closes the open unit of effects.

use redoubt_commands::table::{Command, Flags};
use redoubt_commands::{Args, Error, Outcome};
use redoubt_protocol::Mark;
use redoubt_scripting::Debugger;
use tokio::task::yield_now;

use super::Scripting;
use super::run::Run;
use crate::clients::Handle;
use crate::clock::Tick;
use crate::hosted::Bindings;
use crate::server::{Server, Shared};
use crate::transactions::Queue;
use crate::waiting::borrowed;

pub(super) const BINDINGS: Bindings = &[
    ("script|kill", |server, _, _| kill(server, false)),
    ("function|kill", |server, _, _| kill(server, true)),
    ("function|stats", stats),
];

const UNKILLABLE: &str = "UNKILLABLE Sorry the script already executed write commands against the \
    dataset. You can either wait the script termination or kill the server in a hard way using the \
    SHUTDOWN NOSAVE command.";

/// A command that has returned before its end.
struct Unfinished {
    command: &'static Command,
    args: Vec<Vec<u8>>,
    start: Tick,
}

#[derive(Default)]
pub(super) struct Remainder {
    /// The command that runs the program, and the EXEC around it if there is one.
    call: Option<Unfinished>,
    exec: Option<Unfinished>,
    /// What that EXEC has not run yet.
    queue: Queue,
    /// The reply so far.
    reply: Vec<u8>,
}

impl Scripting {
    #[inline]
    pub fn is_busy(&self) -> bool {
        self.paused.is_some()
    }

    #[inline]
    pub fn is_busy_for(&self, client: Handle) -> bool {
        self.paused.as_ref().is_some_and(|run| run.client == client)
    }

    /// Whether the client's paused program can go on without a command for its debugger.
    #[inline]
    pub fn can_resume_for(&self, client: Handle) -> bool {
        self.paused.as_ref().is_some_and(|run| {
            run.client == client
                && (run.is_killed || !self.debugger().is_some_and(Debugger::is_waiting))
        })
    }

    /// Whether the data may show only a part of a request.
    pub fn is_halfway(&self) -> bool {
        self.paused.as_ref().is_some_and(|run| run.has_written || self.remainder.exec.is_some())
    }

    /// Refuses a command that may not run while the server is busy.
    #[cold]
    pub fn admit_while_busy(&self, command: &Command, args: &[&[u8]]) -> Outcome {
        let is_allowed = match command.name {
            "shutdown" => args.iter().any(|arg| arg.eq_ignore_ascii_case(b"nosave")),
            _ => command.flags.contains(Flags::ALLOW_BUSY),
        };
        self.paused.as_ref().filter(|_| !is_allowed).map_or(Ok(()), |run| Err(busy(run)))
    }

    #[cold]
    pub fn leave_queued(&mut self, queue: Queue) {
        self.remainder.queue = queue;
    }
}

/// Sees the client's paused request through to its end, if it has one, or to a debugger's stop.
pub(crate) async fn finish_if_paused(shared: &Shared, client: Handle, is_leaving: bool) {
    if is_leaving {
        shared.borrow_mut().detach_debugger(client);
    }
    while shared.borrow().scripts.can_resume_for(client) {
        if !shared.borrow().resumes_at_once() {
            yield_now().await;
        }
        shared.borrow_mut().continue_request(client);
    }
}

/// Waits until no program is paused, for a task that is about to replace the data.
pub(crate) async fn until_idle(shared: &Shared) {
    while shared.borrow().scripts.is_busy() {
        yield_now().await;
    }
}

impl Server {
    /// Keeps the books on a command that may have run a program, now or when that has ended.
    #[inline]
    pub fn count_unless_paused(
        &mut self,
        client: Handle,
        command: &'static Command,
        args: &[&[u8]],
        start: Tick,
        nanos: u64,
    ) {
        if self.scripts.is_busy_for(client) {
            let Remainder { call, exec, .. } = &mut self.scripts.remainder;
            let args = args.iter().map(|arg| arg.to_vec()).collect();
            *(if command.name == "exec" { exec } else { call }) =
                Some(Unfinished { command, args, start });
        } else {
            self.stats.commands[command.id].failed +=
                u64::from(std::mem::take(&mut self.scripts.has_failed));
            self.count_call(client, command, args, nanos);
        }
    }

    /// Keeps the unfinished reply that began at `mark`, so that other clients can be answered.
    #[cold]
    pub fn set_reply_aside(&mut self, client: Handle, mark: Mark) {
        // What a debugger says at a stop is a whole reply.
        if !self.scripts.debugger().is_some_and(Debugger::is_waiting) {
            self.scripts.remainder.reply = self.reply.split_off(mark);
        }
        self.end_reply(client, mark);
    }

    fn resumes_at_once(&self) -> bool {
        !self.stop.is_requested()
            && self.scripts.paused.as_ref().is_some_and(|run| run.is_starting_over)
    }

    fn continue_request(&mut self, client: Handle) {
        self.update_time();
        let Some(run) = self.scripts.paused.take_if(|_| !self.stop.is_requested()) else { return };
        let mark = self.begin_reply(client);
        self.reply.buffer().append(&mut self.scripts.remainder.reply);
        self.resume_program(run);
        let mut command = None;
        if !self.scripts.is_busy() {
            let call = self.scripts.remainder.call.take();
            command = call.map(|call| self.count_finished(client, call));
            let queue = std::mem::take(&mut self.scripts.remainder.queue);
            self.run_queued(client, queue);
        }
        if self.scripts.is_busy() {
            self.set_reply_aside(client, mark);
        } else {
            let exec = self.scripts.remainder.exec.take();
            command = exec.map(|exec| self.count_finished(client, exec)).or(command);
            self.conclude_request(client, command, mark);
            self.background.notify_one();
        }
        self.queue_replies(client);
    }

    fn count_finished(&mut self, client: Handle, call: Unfinished) -> &'static Command {
        let nanos = self.clock.nanos_between(call.start, self.clock.tick());
        self.count_unless_paused(client, call.command, &borrowed(&call.args), call.start, nanos);
        call.command
    }
}

fn busy(run: &Run) -> Error {
    let family = if run.program.is_function() { "FUNCTION" } else { "SCRIPT" };
    Error::coded(format!(
        "BUSY Redis is busy running a script. You can only call {family} KILL or SHUTDOWN NOSAVE."
    ))
}

fn kill(server: &mut Server, is_function: bool) -> Outcome {
    match &mut server.scripts.paused {
        None => return Err(Error::coded("NOTBUSY No scripts in execution right now.")),
        Some(run) if run.has_written => return Err(Error::coded(UNKILLABLE)),
        Some(run) if run.program.is_function() != is_function => return Err(busy(run)),
        Some(run) => {
            run.is_killed = true;
            server.clients[run.client].waker.wake_by_ref();
        }
    }
    server.reply.ok();
    Ok(())
}

fn stats(server: &mut Server, _: Handle, _: Args) -> Outcome {
    let Server { reply, scripts, clock, .. } = server;
    reply.map(2);
    reply.bulk("running_script");
    match scripts.paused.as_ref().zip(scripts.remainder.call.as_ref()) {
        None => reply.null(),
        Some((run, _)) if !run.program.is_function() => return Err(busy(run)),
        Some((run, call)) => {
            reply.map(3);
            ["name", &run.program.name, "command"].into_iter().for_each(|word| reply.bulk(word));
            reply.bulks(&call.args);
            reply.bulk("duration_ms");
            reply.count(clock.since(run.started).as_millis() as usize);
        }
    }
    reply.bulk("engines");
    reply.map(1);
    reply.bulk("LUA");
    reply.map(2);
    reply.bulk("libraries_count");
    reply.count(scripts.functions.libraries().len());
    reply.bulk("functions_count");
    reply.count(scripts.functions.count());
    Ok(())
}
