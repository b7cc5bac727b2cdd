//! Running the commands of an import, and logging them as this node's own effects.

use redoubt_commands::Readers;
use redoubt_commands::table::{Command, Handler};
use redoubt_keyspace::ExpiryMode;
use redoubt_protocol::{Parsed, RequestParser};

use super::Failure;
use super::effects::{ANY_SIZE, slot_of};
use super::record::Terms;
use crate::clients::Handle;
use crate::cluster::DB;
use crate::server::Server;

/// The import rests while this much waits for the replicas, long before they would be dropped.
const MAX_REPLICA_BACKLOG: usize = 8 << 20;

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(super) enum Pace {
    /// No whole command is left.
    Done,
    OutOfTime,
    /// The next command has to wait for something else.
    Held,
}

/// The bytes that have arrived, and the client that runs them.
pub(super) struct Inbox {
    client: Handle,
    bytes: Vec<u8>,
    consumed: usize,
    parser: RequestParser,
}

impl Inbox {
    /// [`Self::close`] must follow.
    pub fn new(server: &mut Server) -> Self {
        let client = server.add_internal_client();
        Self { client, bytes: Vec::new(), consumed: 0, parser: RequestParser::default() }
    }

    pub fn close(self, server: &mut Server) {
        server.disconnect(self.client);
        server.clients.release(self.client);
    }

    pub fn is_empty(&self) -> bool {
        self.consumed == self.bytes.len()
    }

    pub fn push(&mut self, chunk: &[u8]) {
        self.bytes.drain(..std::mem::take(&mut self.consumed));
        self.bytes.extend_from_slice(chunk);
    }

    /// Runs commands for a slice of time.
    pub fn run_slice(&mut self, server: &mut Server, terms: &Terms) -> Result<Pace, Failure> {
        if server.replication.is_replica() {
            return Err("It has become a replica".into());
        }
        if !server.pauses.is_empty()
            || server.aof.is_full()
            || server.unsent_to_online_replicas() > MAX_REPLICA_BACKLOG
        {
            return Ok(Pace::Held);
        }
        server.make_room();
        server.finish_background_work();
        if server.memory_limit.is_exhausted {
            return Err("The keys do not fit into maxmemory".into());
        }
        // Only the source knows whether a deadline still holds when it comes.
        server.keyspace.set_expiry_mode(ExpiryMode::Ignore);
        let pace = self.run_commands(server, terms);
        server.update_expiry_mode();
        server.commit_effects(false);
        pace
    }

    fn run_commands(&mut self, server: &mut Server, terms: &Terms) -> Result<Pace, Failure> {
        let (start, mut args) = (server.clock.now(), Vec::new());
        while !server.clock.is_slice_over(start, server.clock.tick()) {
            let input = &self.bytes[self.consumed..];
            args.clear();
            let len = match self.parser.parse(input, ANY_SIZE, &mut args) {
                Ok(Parsed::Incomplete) => return Ok(Pace::Done),
                Ok(Parsed::Array { len }) if !args.is_empty() => len,
                _ => return Err("The source sent something that is no command".into()),
            };
            let command = server.commands.by_own_names().resolve(&args);
            let command = command.ok_or("The source sent a command that is unknown here")?;
            if command.name != "select" {
                check(command, &args, terms)?;
                if server.keyspace.is_snapshotting()
                    && server.snapshot_hinders(self.client, command, &args)
                {
                    return Ok(Pace::Held);
                }
                server.call_for_replay(self.client, command, &args).map_err(|error| {
                    format!("'{}' failed: {}", command.name, error.text().escape_ascii())
                })?;
                server.effect_log.add_encoded(
                    Readers::AOF | Readers::REPLICAS,
                    Some(DB),
                    1,
                    |log| {
                        log.extend_from_slice(&input[..len]);
                    },
                );
            }
            self.consumed += len;
        }
        Ok(Pace::OutOfTime)
    }
}

/// A source may change the data of its slots, and nothing else.
fn check(command: &Command, args: &[&[u8]], terms: &Terms) -> Result<(), Failure> {
    let is_fit = matches!(command.handler, Handler::Data(_) | Handler::Blocking(_))
        && command.takes(args.len())
        && slot_of(command, args).is_some_and(|slot| terms.slots.contains(slot));
    is_fit.then_some(()).ok_or_else(|| format!("The source sent a stray '{}'", command.name))
}
