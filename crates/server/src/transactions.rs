//! MULTI, EXEC and WATCH.

use redoubt_blocking::{KeyQueues, Ticket};
use redoubt_commands::table::{Command, Flags};
use redoubt_commands::{Args, Error, Outcome};
use redoubt_keyspace::Event;

use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::server::Server;
use crate::waiting::borrowed;

pub(crate) const BINDINGS: Bindings = &[
    ("multi", multi),
    ("exec", exec),
    ("discard", discard),
    ("watch", watch),
    ("unwatch", unwatch),
];

/// Commands with their words.
pub(crate) type Queue = Vec<(&'static Command, Vec<Vec<u8>>)>;

/// The commands that a client has queued since MULTI.
#[derive(Default)]
pub(crate) struct Transaction {
    pub queue: Queue,
    /// The flags that any of them has, and those that any of them lacks.
    flags: Flags,
    lacking: Flags,
    /// The memory that they take, which counts against the client's query buffer limit.
    pub bytes: usize,
    /// Whether a command was refused, so that EXEC will run none.
    pub is_doomed: bool,
}

impl Transaction {
    /// EXEC does whatever any queued command does, and may run only when all of them may.
    pub fn flags_for_exec(&self, own: Flags) -> Flags {
        let doing = Flags::WRITE
            | Flags::READONLY
            | Flags::DENYOOM
            | Flags::MAY_REPLICATE
            | Flags::NO_ASYNC_LOADING;
        (own | (self.flags & doing)) - (self.lacking & (Flags::LOADING | Flags::STALE))
    }
}

/// The keys that a client watches.
#[derive(Default)]
pub(crate) struct Watch {
    ticket: Option<Ticket>,
    pub keys: Vec<WatchedKey>,
    /// The memory of the keys, here and in the queues.
    pub bytes: usize,
    /// Whether one of them has changed.
    pub is_spoilt: bool,
}

pub(crate) struct WatchedKey {
    db: usize,
    key: Vec<u8>,
    existed: bool,
}

/// For each watched key, its watchers and whether it existed when each began.
pub(crate) type Watches = KeyQueues<(Handle, bool)>;

/// Whether a command runs at once even inside MULTI.
pub(crate) fn is_never_queued(command: &Command) -> bool {
    matches!(command.name, "exec" | "discard" | "multi" | "watch" | "quit" | "reset")
}

impl Server {
    pub fn queue_in_transaction(
        &mut self,
        handle: Handle,
        command: &'static Command,
        args: &[&[u8]],
    ) {
        let (flags, client) = (self.flags_of_request(command, args), &mut self.clients[handle]);
        if let Some(transaction) = &mut client.transaction
            && !transaction.is_doomed
            && !client.watch.is_spoilt
        {
            transaction.flags |= flags;
            transaction.lacking |= !flags;
            transaction.bytes +=
                args.iter().map(|arg| arg.len() + size_of::<Vec<u8>>()).sum::<usize>();
            transaction.queue.push((command, args.iter().map(|arg| arg.to_vec()).collect()));
        }
        self.reply.status("QUEUED");
    }

    /// Runs the commands of a transaction. If a script among them is paused, the rest wait with it.
    pub fn run_queued(&mut self, handle: Handle, queue: Queue) {
        let mut queue = queue.into_iter();
        while let Some((command, args)) = queue.next() {
            let args = borrowed(&args);
            match self.check_queued_rights(handle, command, &args) {
                Ok(()) => self.call_nested(handle, command, &args),
                Err(error) => self.write_error(&error),
            }
            if self.scripts.is_busy() {
                return self.scripts.leave_queued(queue.collect());
            }
        }
        self.delivery.is_message = false;
    }

    /// Ends a client's transaction and its watch, and returns the former.
    pub fn discard_transaction(&mut self, handle: Handle) -> Option<Box<Transaction>> {
        self.end_watch(handle);
        self.clients[handle].transaction.take()
    }

    fn end_watch(&mut self, handle: Handle) {
        if let Watch { ticket: Some(ticket), keys, .. } =
            std::mem::take(&mut self.clients[handle].watch)
        {
            for watched in keys {
                self.watches.leave(watched.db, &watched.key, ticket);
            }
            self.update_followers();
        }
    }

    #[inline]
    pub fn spoil_watches(&mut self, db: usize, key: &[u8], event: Event) {
        for &(handle, existed) in self.watches.clients(db, key) {
            // Removing a key that had already expired when the watch began changes nothing.
            self.clients[handle].watch.is_spoilt |= existed || event != Event::Expired;
        }
    }

    /// After a database has been emptied or swapped: a key that was absent and still is has not changed.
    pub fn spoil_watches_of_database(&mut self, db: usize) {
        for key in self.watches.keys(db) {
            let exists = self.keyspace.db(db).inspect(key).is_some();
            for &(handle, existed) in self.watches.clients(db, key) {
                self.clients[handle].watch.is_spoilt |= existed || exists;
            }
        }
    }

    fn has_watched_key_changed(&mut self, handle: Handle) -> bool {
        let watch = &self.clients[handle].watch;
        let has_expired = |watched: &WatchedKey| {
            watched.existed && self.keyspace.db(watched.db).inspect(&watched.key).is_none()
        };
        watch.is_spoilt || watch.keys.iter().any(has_expired)
    }
}

fn multi(server: &mut Server, handle: Handle, _: Args) -> Outcome {
    let transaction = &mut server.clients[handle].transaction;
    if transaction.is_some() {
        return Err(Error::Invalid("MULTI calls can not be nested"));
    }
    *transaction = Some(Box::default());
    server.reply.ok();
    Ok(())
}

fn discard(server: &mut Server, handle: Handle, _: Args) -> Outcome {
    server.clients[handle].transaction.as_ref().ok_or(Error::Invalid("DISCARD without MULTI"))?;
    server.discard_transaction(handle);
    server.reply.ok();
    Ok(())
}

fn exec(server: &mut Server, handle: Handle, _: Args) -> Outcome {
    let transaction =
        server.clients[handle].transaction.take().ok_or(Error::Invalid("EXEC without MULTI"))?;
    let has_changed = server.has_watched_key_changed(handle);
    server.end_watch(handle);
    if !server.clients[handle].is_replaying() {
        server.route_queue(handle, &transaction.queue)?;
    }
    if transaction.is_doomed {
        return Err(Error::coded("EXECABORT Transaction discarded because of previous errors."));
    }
    if has_changed {
        server.reply.null_array();
        return Ok(());
    }
    server.reply.array(transaction.queue.len());
    server.run_queued(handle, transaction.queue);
    Ok(())
}

fn watch(server: &mut Server, handle: Handle, args: Args) -> Outcome {
    let client = &mut server.clients[handle];
    if client.transaction.is_some() {
        return Err(Error::Invalid("WATCH inside MULTI is not allowed"));
    }
    let (db, ticket) =
        (client.session.db, *client.watch.ticket.get_or_insert_with(|| server.watches.ticket()));
    for key in args.rest() {
        let existed = server.keyspace.db(db).inspect(key).is_some();
        if server.watches.join(db, key, ticket, (handle, existed)) {
            client.watch.bytes += 2 * (key.len() + size_of::<WatchedKey>());
            client.watch.keys.push(WatchedKey { db, key: key.to_vec(), existed });
        }
    }
    server.update_followers();
    server.reply.ok();
    Ok(())
}

fn unwatch(server: &mut Server, handle: Handle, _: Args) -> Outcome {
    server.end_watch(handle);
    server.reply.ok();
    Ok(())
}
