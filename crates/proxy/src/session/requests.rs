//! Sets each request on its way.

use redoubt_commands::Error;
use redoubt_commands::table::{Command, Flags};
use redoubt_protocol::{Slot, encode_command};

use super::subscriptions::Change;
use super::{Job, Session};
use crate::fault::Fault;
use crate::merge::Merge;
use crate::pipeline::{Delivery, Errand, Pipeline};
use crate::plan::{COMMANDS, Place, Plan, Way};
use crate::scan;
use crate::state::{ClientKey, Proxy};
use crate::topology::Target;

/// A larger request gets a connection of its own. It would hold up other clients, and a node closes
/// the connection if it exceeds `proto-max-bulk-len`, which may be as low as this.
const MAX_SHARED_REQUEST: usize = 1 << 20;
const NO_MAP: Fault = Fault::TimedOut("the slot map is not known");

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub args: &'a [&'a [u8]],
    pub bytes: &'a [u8],
}

/// What became of a request, and the job to run before anything else.
pub enum Outcome {
    Taken(Option<Job>),
    /// It must be offered again, after the job or else when the pipeline has moved on.
    Deferred(Option<Job>),
}

pub const DONE: Outcome = Outcome::Taken(None);
pub const LATER: Outcome = Outcome::Deferred(None);

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self::coded(fault.text().into_owned())
    }
}

pub fn unsupported(command: &Command, reason: &str) -> Error {
    let name = command.name.replace('|', " ").to_uppercase();
    Error::message(format!("the proxy does not support {name}: {reason}"))
}

/// Starts a job, once the pipeline is idle.
pub fn start(pipeline: &Pipeline, job: impl FnOnce() -> Job) -> Outcome {
    if pipeline.is_idle() { Outcome::Taken(Some(job())) } else { LATER }
}

impl Session {
    #[inline]
    pub(super) fn handle(
        &mut self,
        proxy: &mut Proxy,
        client: ClientKey,
        request: Request<'_>,
    ) -> Outcome {
        if request.args.is_empty() {
            return DONE;
        }
        self.admit(proxy, client, request).unwrap_or_else(|error| {
            proxy.clients[client].answer(|reply| reply.error(error.text()));
            DONE
        })
    }

    #[inline]
    fn admit(
        &mut self,
        proxy: &mut Proxy,
        client: ClientKey,
        request: Request<'_>,
    ) -> Result<Outcome, Error> {
        let (args, pipeline) = (request.args, &mut proxy.clients[client]);
        let Some(command) = COMMANDS.resolve(args) else {
            // A web page can make a browser send these, with commands in the body that follows.
            pipeline.is_closing |=
                [&b"post"[..], b"host:"].iter().any(|it| args[0].eq_ignore_ascii_case(it));
            return Err(self.spoil_transaction(COMMANDS.unknown(args)));
        };
        command.check_arity(args.len()).map_err(|error| self.spoil_transaction(error))?;
        if !self.is_authenticated && !command.flags.contains(Flags::NO_AUTH) {
            let Some(rebuff) = self.rebuff.take() else {
                return Ok(Self::try_default_user(pipeline));
            };
            pipeline.answer(|reply| reply.buffer().extend(rebuff));
            return Ok(DONE);
        }
        if self.transaction.is_some() && !matches!(command.name, "quit" | "reset") {
            return self.handle_in_transaction(
                pipeline,
                command,
                request,
                proxy.settings.buffer_limit,
            );
        }
        if self.subscriptions.is_active() && !pipeline.output.is_resp3() {
            match command.name {
                "ping" if args.len() <= 2 => {
                    pipeline.answer(|reply| {
                        reply.bulks([b"pong", args.get(1).copied().unwrap_or_default()])
                    });
                    return Ok(DONE);
                }
                name if name.ends_with("subscribe")
                    || matches!(name, "ping" | "quit" | "reset") => {}
                name => {
                    return Err(Error::message(format!(
                        "Can't execute '{name}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / \
                         RESET are allowed in this context"
                    )));
                }
            }
        }
        self.follow_plan(proxy, client, command, request)
    }

    #[inline]
    fn follow_plan(
        &mut self,
        proxy: &mut Proxy,
        client: ClientKey,
        command: &'static Command,
        request: Request<'_>,
    ) -> Result<Outcome, Error> {
        let (plan, args, pipeline) = (Plan::of(command), request.args, &mut proxy.clients[client]);
        let errand = Errand {
            writes: plan.writes,
            is_script: plan.is_script,
            may_use_replica: proxy.settings.read_from_replicas
                && command.flags.contains(Flags::READONLY)
                && !command.key_specs.is_empty()
                // Its cursors mean nothing to another node, and a replica may lack its script.
                && !(command.name.ends_with("scan") || plan.is_script)
                && !pipeline.has_writes
                && self.watch.is_none(),
            ..Errand::query(Target::Any)
        };
        let blocks = match &plan.way {
            Way::Publish if pipeline.has_writes => return Ok(LATER),
            Way::Forward | Way::Publish | Way::Split(_) => false,
            Way::Block { needs_word } => {
                !needs_word || args.iter().any(|arg| arg.eq_ignore_ascii_case(b"block"))
            }
            Way::Everywhere { .. } | Way::Scan if !pipeline.is_idle() => return Ok(LATER),
            Way::Everywhere { with_replicas, merge } => {
                let targets = proxy.topology.everywhere(*with_replicas);
                if targets.is_empty() {
                    return Err(NO_MAP.into());
                }
                pipeline.is_sealed = true;
                let parts =
                    targets.into_iter().map(|target| (Errand { target, ..errand }, request.bytes));
                return Ok(submit_parts(proxy, client, parts, merge.clone()));
            }
            Way::Scan => return scan(proxy, client, args),
            Way::Own => return self.handle_own(proxy, client, command, request),
            Way::Refuse(reason) => return Err(unsupported(command, reason)),
        };
        let Place { target, has_several_keys } = match (Place::of(command, args), &plan.way) {
            (Err(_), Way::Split(merge)) => {
                return split(proxy, client, command, args, errand, merge);
            }
            (place, _) => place?,
        };
        let errand = Errand { target, has_several_keys, ..errand };
        if blocks || request.bytes.len() > MAX_SHARED_REQUEST {
            return Ok(start(pipeline, || Job::Alone {
                errand,
                request: request.bytes.to_vec(),
                blocks,
            }));
        }
        pipeline.has_writes |= plan.writes && !matches!(plan.way, Way::Publish);
        proxy.submit(client, errand, request.bytes, Delivery::Plain);
        proxy.resume(client);
        Ok(DONE)
    }

    fn handle_own(
        &mut self,
        proxy: &mut Proxy,
        client: ClientKey,
        command: &'static Command,
        request: Request<'_>,
    ) -> Result<Outcome, Error> {
        let (args, pipeline) = (request.args, &mut proxy.clients[client]);
        match command.name {
            "info" => {
                // The node is asked so that it checks the client's right.
                let part =
                    (Errand::query(Target::Any), &b"*2\r\n$4\r\nINFO\r\n$6\r\nserver\r\n"[..]);
                let merge = Merge::Info(proxy.info(&args[1..]));
                Ok(submit_parts(proxy, client, [part].into_iter(), merge))
            }
            "multi" | "exec" | "discard" | "watch" | "unwatch" => {
                self.handle_outside_transaction(pipeline, command, request)
            }
            name if name.ends_with("subscribe") => {
                let change = Change::new(command, args)?;
                Ok(start(pipeline, || Job::Subscriptions(change)))
            }
            _ => self.handle_connection_command(pipeline, command, args),
        }
    }
}

fn submit_parts(
    proxy: &mut Proxy,
    client: ClientKey,
    parts: impl ExactSizeIterator<Item = (Errand, impl AsRef<[u8]>)>,
    merge: Merge,
) -> Outcome {
    let mut first = Some(Delivery::merged(parts.len(), merge));
    for (errand, bytes) in parts {
        proxy.submit(client, errand, bytes.as_ref(), first.take().unwrap_or(Delivery::Plain));
    }
    proxy.resume(client);
    DONE
}

/// Sends each slot the same command with its own keys.
fn split(
    proxy: &mut Proxy,
    client: ClientKey,
    command: &Command,
    args: &[&[u8]],
    errand: Errand,
    merge: &Merge,
) -> Result<Outcome, Error> {
    let step = command.key_range.2;
    if !(args.len() - 1).is_multiple_of(step) {
        return Err(Error::Arity(command.name));
    }
    let groups = args[1..].chunks(step).enumerate();
    let mut groups: Vec<_> = groups.map(|(at, words)| (Slot::of(words[0]), at, words)).collect();
    groups.sort_unstable_by_key(|&(slot, at, _)| (slot, at));
    let parts = || groups.chunk_by(|a, b| a.0 == b.0);
    let merge = if matches!(merge, Merge::Union) {
        let mut order = vec![0; groups.len()];
        for (number, part) in parts().enumerate() {
            part.iter().for_each(|&(_, at, _)| order[at] = number);
        }
        Merge::Interleave(order)
    } else {
        merge.clone()
    };
    proxy.clients[client].has_writes |= errand.writes;
    let mut first = Some(Delivery::merged(parts().count(), merge));
    let (mut words, mut bytes) = (vec![args[0]], Vec::with_capacity(128));
    for part in parts() {
        words.truncate(1);
        words.extend(part.iter().flat_map(|&(_, _, words)| words));
        bytes.clear();
        encode_command(&mut bytes, &words);
        let errand =
            Errand { target: Target::Slot(part[0].0), has_several_keys: part.len() > 1, ..errand };
        proxy.submit(client, errand, &bytes, first.take().unwrap_or(Delivery::Plain));
    }
    proxy.resume(client);
    Ok(DONE)
}

fn scan(proxy: &mut Proxy, client: ClientKey, args: &[&[u8]]) -> Result<Outcome, Error> {
    let cursor = scan::parse_cursor(args[1]).ok_or(Error::InvalidCursor)?;
    let step = scan::Step::at(cursor, &proxy.topology).ok_or(NO_MAP)?;
    let (cursor, mut bytes) = (step.node_cursor.to_string(), Vec::new());
    encode_command(&mut bytes, &[&[args[0], cursor.as_bytes()], &args[2..]].concat());
    proxy.clients[client].is_sealed = true;
    let part = (Errand::query(step.target), bytes);
    Ok(submit_parts(proxy, client, [part].into_iter(), Merge::Scan(step)))
}
