//! Running the requests in a client's input.
//!
//! A lookup in a big keyspace is two cache misses, one for the bucket and one for the entry. So
//! requests are parsed a batch at a time, and the misses of a whole batch are started together
//! before its first command runs.

use std::ops::Range;

use redoubt_commands::Error;
use redoubt_commands::table::Command;
use redoubt_keyspace::Probe;
use redoubt_protocol::{Outline, Parsed, ProtocolError, RequestLimits, RequestParser};
use tracing::debug;

use crate::client::Phase;
use crate::clients::Handle;
use crate::clock::Tick;
use crate::event_loop;
use crate::server::Server;

const BATCH: usize = 16;
/// The longest key that an entry can hold.
const MAX_BULK: usize = u32::MAX as usize;
/// The most keys of a batch that are prefetched.
const MAX_PROBES: usize = 128;
/// Replies beyond this size are sent before more commands run.
const MAX_UNSENT: usize = 256 * 1024;
/// The most arguments that the shared list keeps room for.
const KEPT_ARGS: usize = 4096;

/// Why requests have stopped running.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Halt {
    /// No whole request is left.
    OutOfInput,
    /// The turn is over, and requests may be left.
    OutOfTime,
    /// The client waits, or runs nothing more.
    Stopped,
}

#[derive(Clone, Default)]
pub(super) struct Request {
    /// Its place in the batch's list of arguments.
    pub args: Range<usize>,
    /// Its size in the input.
    pub len: usize,
    pub command: Option<&'static Command>,
}

/// The progress of one turn.
pub(super) struct Turn<'a> {
    pub client: Handle,
    pub input: &'a [u8],
    pub consumed: usize,
    pub commands: u64,
    pub started: Tick,
    /// When the last command ended, and so the next begins.
    pub latest: Tick,
}

impl Server {
    /// Runs requests from `input` for at most a slice of time, with their replies going to
    /// `self.reply`. Returns how many bytes it has used up.
    pub fn run_requests(
        &mut self,
        client: Handle,
        input: &[u8],
        outline: Option<&Outline>,
        parser: &mut RequestParser,
    ) -> (usize, Halt) {
        self.update_time();
        let now = self.clock.now();
        self.clients[client].last_active = now;
        let mut turn = Turn { client, input, consumed: 0, commands: 0, started: now, latest: now };
        let mut args = std::mem::take(&mut self.scratch.args);
        let halt = loop {
            args.clear();
            if !self.can_run(client) {
                break Halt::Stopped;
            }
            let rest = &input[turn.consumed..];
            let limits = self.request_limits(client);
            // An I/O thread parses without the limits, so its work counts only where none can apply.
            if let Some(requests) = outline.map(|outline| outline.requests_in(rest))
                && requests.len() > 0
                && limits.authenticated
                && rest.len() <= limits.max_bulk_len
            {
                *parser = RequestParser::default();
                match self.run_outlined(&mut turn, requests, &mut args) {
                    Some(halt) => break halt,
                    None => continue,
                }
            }
            let halt = match parser.parse(rest, limits, &mut args) {
                Ok(Parsed::Incomplete) => Some(Halt::OutOfInput),
                Ok(Parsed::Array { len }) => self.run_batch(&mut turn, rest, len, &mut args),
                Ok(Parsed::Inline { len, words }) => {
                    let words: Vec<&[u8]> = words.iter().map(Vec::as_slice).collect();
                    self.run_request(&mut turn, self.resolve(client, &words), &words, len)
                }
                Err(error) => Some(self.refuse_input(client, error)),
            };
            if let Some(halt) = halt {
                break halt;
            }
        };
        args.clear();
        args.shrink_to(KEPT_ARGS);
        // Collecting in place reuses the allocation under another lifetime.
        self.scratch.args = args.into_iter().map(|_| &[][..]).collect();
        event_loop::count_turn(turn.commands, self.clock.nanos_between(now, turn.latest));
        (turn.consumed, halt)
    }

    #[inline]
    fn can_run(&self, client: Handle) -> bool {
        let client = &self.clients[client];
        client.phase == Phase::Open && client.wait.is_none() && !self.stop.is_requested()
    }

    #[inline]
    fn request_limits(&self, client: Handle) -> RequestLimits {
        RequestLimits {
            max_bulk_len: if self.clients[client].is_primary() {
                MAX_BULK
            } else {
                self.config.proto_max_bulk_len.min(MAX_BULK)
            },
            authenticated: !self.needs_auth(client),
        }
    }

    /// Runs the request of `first_len` bytes whose arguments are in `args`, and the whole arrays
    /// that follow it. Anything else ends the batch, and is dealt with when it comes first.
    fn run_batch<'a>(
        &mut self,
        turn: &mut Turn,
        input: &'a [u8],
        first_len: usize,
        args: &mut Vec<&'a [u8]>,
    ) -> Option<Halt> {
        if first_len == input.len() && args.len() <= 3 {
            return self.run_request(turn, self.resolve(turn.client, args), args, first_len);
        }
        let limits = self.request_limits(turn.client);
        let mut batch: [Request; BATCH] = Default::default();
        let (mut count, mut parsed, mut first_arg, mut len) = (0, 0, 0, first_len);
        loop {
            let command = self.resolve(turn.client, &args[first_arg..]);
            batch[count] = Request { args: first_arg..args.len(), len, command };
            (count, parsed, first_arg) = (count + 1, parsed + len, args.len());
            if count == BATCH || input.get(parsed) != Some(&b'*') {
                break;
            }
            let Ok(Parsed::Array { len: next }) =
                RequestParser::default().parse(&input[parsed..], limits, args)
            else {
                break;
            };
            len = next;
        }
        self.run_parsed(turn, &batch[..count], args)
    }

    /// Runs one batch of the requests that an I/O thread has parsed.
    #[inline(never)]
    fn run_outlined<'a>(
        &mut self,
        turn: &mut Turn,
        requests: impl ExactSizeIterator<Item = (usize, impl Iterator<Item = &'a [u8]>)>,
        args: &mut Vec<&'a [u8]>,
    ) -> Option<Halt> {
        let (mut batch, count) = (<[Request; BATCH]>::default(), requests.len().min(BATCH));
        for (request, (len, words)) in batch.iter_mut().zip(requests) {
            let first_arg = args.len();
            args.extend(words);
            let command = self.resolve(turn.client, &args[first_arg..]);
            *request = Request { args: first_arg..args.len(), len, command };
        }
        self.stats.threaded_requests += count as u64;
        self.run_parsed(turn, &batch[..count], args)
    }

    fn run_parsed(&mut self, turn: &mut Turn, batch: &[Request], args: &[&[u8]]) -> Option<Halt> {
        self.prefetch(turn.client, batch, args);
        let (done, rest) = batch.split_at(self.run_express(turn, batch, args));
        let halt = done.last().and_then(|_| self.reason_to_halt(turn));
        halt.or_else(|| {
            rest.iter().find_map(|request| {
                self.run_request(turn, request.command, &args[request.args.clone()], request.len)
            })
        })
    }

    fn prefetch(&mut self, client: Handle, batch: &[Request], args: &[&[u8]]) {
        let db = self.clients[client].session.db;
        let probes = &mut self.commands.probes;
        probes.clear();
        let mut has_members = false;
        for request in batch {
            let Some(command) = request.command else { continue };
            has_members |= command.names_member();
            let args = &args[request.args.clone()];
            let (mut at, end, step) = command.fixed_key_positions(args);
            while at < end && probes.len() < MAX_PROBES {
                probes.push(self.keyspace.prefetch_bucket(db, args[at]));
                at += step;
            }
        }
        probes.iter().for_each(|&probe: &Probe| self.keyspace.prefetch_entry(db, probe));

        if has_members {
            let members = batch
                .iter()
                .filter_map(|request| request.command?.key_and_member(&args[request.args.clone()]));
            self.keyspace.prefetch_members::<BATCH>(db, members);
        }
    }

    #[inline]
    fn run_request(
        &mut self,
        turn: &mut Turn,
        command: Option<&'static Command>,
        args: &[&[u8]],
        len: usize,
    ) -> Option<Halt> {
        if self.scripts.is_busy_for(turn.client) {
            self.scripts
                .debugger()
                .filter(|_| !args.is_empty())
                .inspect(|debugger| debugger.give(args));
        } else if !args.is_empty() {
            let Some(end) = self.serve_request(turn.client, command, args, turn.latest) else {
                return Some(Halt::Stopped);
            };
            turn.latest = end;
            turn.commands += 1;
        }
        if self.clients[turn.client].is_primary() {
            self.pass_on_stream(turn.client, &turn.input[turn.consumed..][..len]);
        }
        turn.consumed += len;
        self.reason_to_halt(turn)
    }

    #[inline]
    fn reason_to_halt(&self, turn: &Turn) -> Option<Halt> {
        if self.scripts.is_busy_for(turn.client) {
            return Some(Halt::OutOfTime);
        }
        if !self.can_run(turn.client) {
            return Some(Halt::Stopped);
        }
        self.is_turn_over(turn).then_some(Halt::OutOfTime)
    }

    #[inline]
    pub(super) fn is_turn_over(&self, turn: &Turn) -> bool {
        self.clock.is_slice_over(turn.started, turn.latest) || self.reply.bytes().len() > MAX_UNSENT
    }

    #[cold]
    fn refuse_input(&mut self, client: Handle, error: ProtocolError) -> Halt {
        debug!("{error} from client: {}", self.describe_client(client));
        self.write_error(&Error::message(error));
        self.clients[client].phase = Phase::Draining;
        Halt::Stopped
    }
}
