//! Clients that wait: for keys, first come first served, or for a pause to end.

use std::collections::VecDeque;
use std::time::Duration;

use redoubt_blocking::{KeyQueues, Ticket};
use redoubt_commands::table::Command;
use redoubt_commands::{Args, Block, Error, Outcome};
use redoubt_keyspace::{Deadline, Receipt};
use tokio::time::Instant;

use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::net;
use crate::replication::AckWait;
use crate::server::Server;

pub(crate) const BINDINGS: Bindings = &[("client|unblock", unblock)];

/// How much later a command is run again whose time has come while a script is running.
const BUSY_RETRY: Duration = Duration::from_millis(10);

/// Why a client's requests are not being run.
pub(crate) struct Wait {
    pub cause: Cause,
    /// When the connection's task calls [`Server::time_out`].
    pub until: Option<Instant>,
}

pub(crate) enum Cause {
    Keys(Box<KeyWait>),
    Acks(AckWait),
    /// It has sent SHUTDOWN, which waits for the replicas.
    Shutdown,
    /// Its next request may not run yet, and is presented again afterwards.
    Postponed,
    /// The keys that it has flushed are being freed.
    Flush(Receipt),
    /// What it has changed in the cluster is being saved.
    NodesFile,
}

/// A blocking command that has found nothing yet.
pub(crate) struct KeyWait {
    pub command: &'static Command,
    args: Vec<Vec<u8>>,
    block: Block,
    db: usize,
    ticket: Ticket,
    until: Option<Instant>,
    /// The time that it has run so far.
    pub nanos: u64,
}

impl KeyWait {
    /// Whether the command is being run for its last word.
    pub fn is_last_try(&self) -> bool {
        self.block.retry_at.is_some() && self.until.is_some_and(|until| until <= Instant::now())
    }
}

#[derive(Default)]
pub(crate) struct Waiting {
    queues: KeyQueues<Handle>,
    /// Keys with a queue that have changed, and whose clients have not been tried since.
    ready: VecDeque<(usize, Vec<u8>)>,
    postponed: Vec<Handle>,
}

impl Waiting {
    /// Whether no client waits for a key.
    pub fn is_empty(&self) -> bool {
        self.queues.is_empty()
    }

    #[inline]
    pub fn has_ready_keys(&self) -> bool {
        !self.ready.is_empty()
    }

    #[inline]
    pub fn note_change(&mut self, db: usize, key: &[u8]) {
        let is_noted = self.ready.back().is_some_and(|last| (last.0, &last.1[..]) == (db, key));
        if !self.is_empty() && !is_noted && self.queues.clients(db, key).next().is_some() {
            self.ready.push_back((db, key.to_vec()));
        }
    }

    /// Each key of a database that is waited for, once with each of its clients.
    pub fn clients_by_key(&self, db: usize) -> impl Iterator<Item = (&[u8], Handle)> {
        self.queues
            .keys(db)
            .flat_map(move |key| self.queues.clients(db, key).map(move |&client| (key, client)))
    }

    pub fn note_database(&mut self, db: usize) {
        self.ready.extend(self.queues.keys(db).map(|key| (db, key.to_vec())));
    }
}

impl Wait {
    /// Whether it is in a blocking command, which can be ended from outside.
    pub fn is_blocked(&self) -> bool {
        matches!(self.cause, Cause::Keys(_) | Cause::Acks(_))
    }

    /// The bytes of the arguments that it keeps.
    pub fn argument_bytes(&self) -> usize {
        self.for_keys().map_or(0, |wait| wait.args.iter().map(Vec::len).sum())
    }

    pub fn is_for_flush(&self) -> bool {
        matches!(self.cause, Cause::Flush(_))
    }

    pub fn is_for_nodes_file(&self) -> bool {
        matches!(self.cause, Cause::NodesFile)
    }

    pub fn for_keys(&self) -> Option<&KeyWait> {
        if let Cause::Keys(wait) = &self.cause { Some(wait) } else { None }
    }
}

impl Server {
    /// The instant of a deadline. One beyond the timers' range is as good as none.
    pub fn instant_of(&self, deadline: Deadline) -> Option<Instant> {
        Instant::now()
            .checked_add(Duration::from_millis(deadline.remaining(self.clock.unix_ms()) as u64))
    }

    /// Queues a client for the keys of `block`. After a `retry` it keeps its place and its deadline.
    pub fn wait_for_keys(
        &mut self,
        handle: Handle,
        command: &'static Command,
        args: &[&[u8]],
        mut block: Block,
        nanos: u64,
        retry: Option<KeyWait>,
    ) {
        let (ticket, until) = match retry {
            Some(earlier) => (earlier.ticket, earlier.until),
            None => (
                self.waiting.queues.ticket(),
                block.deadline.and_then(|deadline| self.instant_of(deadline)),
            ),
        };
        let retry_at = block.retry_at.and_then(|time| self.instant_of(time));
        let client = &mut self.clients[handle];
        let db = client.session.db;
        for key in &block.keys {
            self.waiting.queues.join(db, key, ticket, handle);
        }
        let args =
            block.retry_as.take().unwrap_or_else(|| args.iter().map(|arg| arg.to_vec()).collect());
        let wait = KeyWait { command, args, block, db, ticket, until, nanos };
        let until = until.into_iter().chain(retry_at).min();
        client.wait = Some(Wait { cause: Cause::Keys(Box::new(wait)), until });
        self.update_followers();
    }

    /// Holds a client's next request back until [`Self::resume_postponed`], or at most `until`.
    pub fn postpone(&mut self, handle: Handle, until: Option<Instant>) {
        self.clients[handle].wait = Some(Wait { cause: Cause::Postponed, until });
        self.waiting.postponed.push(handle);
    }

    /// Lets every postponed client try again, in the order in which they were stopped.
    pub fn resume_postponed(&mut self) {
        for handle in std::mem::take(&mut self.waiting.postponed) {
            self.end_wait(handle);
        }
    }

    /// Ends a client's wait, if it has one, with no reply. Its later requests go on.
    pub fn end_wait(&mut self, handle: Handle) -> Option<KeyWait> {
        let client = &mut self.clients[handle];
        let wait = client.wait.take()?;
        (client.has_backlog, client.last_active) = (true, self.clock.now());
        client.waker.wake_by_ref();
        let wait = match wait.cause {
            Cause::Flush(_) | Cause::NodesFile => return None,
            Cause::Keys(wait) => wait,
            Cause::Acks(_) => {
                self.stop_waiting_for_acks(handle);
                return None;
            }
            Cause::Postponed | Cause::Shutdown => {
                self.waiting.postponed.retain(|&other| other != handle);
                return None;
            }
        };
        for key in &wait.block.keys {
            self.waiting.queues.leave(wait.db, key, wait.ticket);
        }
        Some(*wait)
    }

    /// Ends a wait whose time is up. `self.reply` must be empty.
    pub fn time_out(&mut self, handle: Handle) {
        self.update_time();
        match self.clients[handle].wait.as_ref().map(|wait| &wait.cause) {
            Some(Cause::Postponed) => self.resume_postponed(),
            Some(Cause::Flush(_)) => self.poll_flush(handle),
            Some(Cause::Keys(wait)) if wait.block.retry_at.is_some() => self.retry_on_time(handle),
            _ => self.give_up_waiting(handle, None),
        }
    }

    /// Answers a waiting client with `error`, or as if its time were up.
    pub fn give_up_waiting(&mut self, handle: Handle, error: Option<&Error>) {
        let Some(Wait { cause, .. }) = &self.clients[handle].wait else { return };
        let acks = if let Cause::Acks(wait) = *cause { Some(self.ack_reply(wait)) } else { None };
        if let Some(wait) = self.end_wait(handle) {
            self.count_call(handle, wait.command, &borrowed(&wait.args), wait.nanos);
            self.stats.commands[wait.command.id].failed += u64::from(error.is_some());
            self.update_followers();
        }
        if let Some(error) = error {
            self.stats.count_error(&error.text());
        }
        if self.clients[handle].session.reply_mode.advance() {
            self.deliver_with(handle, |reply| match (error, acks) {
                (Some(error), _) => reply.error(error.text()),
                (None, Some(acks)) => acks(reply),
                (None, None) => reply.null_array(),
            });
        }
    }

    /// Runs again the commands of clients whose keys have changed. `self.reply` must be empty.
    pub fn serve_waiting_clients(&mut self) {
        if !self.waiting.has_ready_keys() || self.scripts.is_busy() {
            return;
        }
        while let Some((db, key)) = self.waiting.ready.pop_front() {
            let mut tried = Ticket::default();
            loop {
                let held =
                    self.keyspace.db(db).inspect(&key).map(|entry| entry.value().value_type());
                let is_due = |wait: &KeyWait| {
                    wait.block.ends_with_key || held == Some(wait.block.value_type)
                };
                let next = self.waiting.queues.behind(db, &key, tried).find(|&(_, &handle)| {
                    self.clients[handle].wait.as_ref().and_then(Wait::for_keys).is_some_and(is_due)
                });
                let Some((ticket, &handle)) = next else { break };
                tried = ticket;
                self.retry(handle);
            }
        }
        self.update_followers();
    }

    fn retry_on_time(&mut self, handle: Handle) {
        if !self.scripts.is_busy() {
            self.retry(handle);
            self.update_followers();
        } else if let Some(wait) = &mut self.clients[handle].wait {
            wait.until = Some(Instant::now() + BUSY_RETRY);
        }
    }

    fn retry(&mut self, handle: Handle) {
        // Its task may not have seen the end of the connection yet, and it must take nothing along.
        if net::has_hung_up(self.clients[handle].origin.fd) {
            return self.disconnect(handle);
        }
        let Some(mut wait) = self.end_wait(handle) else { return };
        let (command, args) = (wait.command, std::mem::take(&mut wait.args));
        let args = borrowed(&args);
        self.reply_to(handle, |server| match server.check_rights(handle, command, &args) {
            Ok(()) => _ = server.call(handle, command, &args, server.clock.tick(), Some(wait)),
            Err(error) => server.reject(handle, Some(command), &error),
        });
        self.commit_effects_of(handle, true);
        let client = &mut self.clients[handle];
        if client.wait.is_none() {
            client.session.reply_mode.advance();
        }
    }

    /// The numbers of keys that clients wait for, and of those whose removal ends a wait.
    pub fn count_awaited_keys(&self) -> (usize, usize) {
        let ends_with_key = |handle: &Handle| {
            self.clients[*handle]
                .wait
                .as_ref()
                .and_then(Wait::for_keys)
                .is_some_and(|wait| wait.block.ends_with_key)
        };
        let count = |(all, ending): (usize, usize), any: bool| (all + 1, ending + usize::from(any));
        self.waiting.queues.queues().map(|mut queue| queue.any(ends_with_key)).fold((0, 0), count)
    }
}

pub(crate) fn borrowed(args: &[Vec<u8>]) -> Vec<&[u8]> {
    args.iter().map(Vec::as_slice).collect()
}

fn unblock(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let (mut id, reason) =
        (args, args.take::<2>().ok().map(|[_, reason]| reason.to_ascii_lowercase()));
    if id.len() > 2 {
        return Err(Error::subcommand_syntax("client", args.all()[1]));
    }
    let error = match reason.as_deref() {
        None | Some(b"timeout") => None,
        Some(b"error") => Some(Error::coded("UNBLOCKED client unblocked via CLIENT UNBLOCK")),
        Some(_) => return Err(Error::Invalid("CLIENT UNBLOCK reason should be TIMEOUT or ERROR")),
    };
    let can_give_up =
        |&handle: &Handle| server.clients[handle].wait.as_ref().is_some_and(Wait::is_blocked);
    let target = server.clients.find(id.integer()? as u64).filter(can_give_up);
    if let Some(target) = target {
        server.give_up_waiting(target, error.as_ref());
    }
    server.reply.flag(target.is_some());
    Ok(())
}
