//! MULTI and WATCH.
//!
//! The proxy queues a transaction itself, since only its keys tell where it belongs. At EXEC it is
//! sent whole, on a connection of the client's own.

use std::io;

use redoubt_commands::Error;
use redoubt_commands::table::Command;
use redoubt_protocol::Reply;

use super::private::{Connection, Search};
use super::requests::{DONE, LATER, Outcome, Request, start, unsupported};
use super::{Job, Seat, Session};
use crate::fault::Fault;
use crate::pipeline::{Errand, Pipeline};
use crate::plan::{Place, Plan, Way};
use crate::retry::{Hop, Refusal};
use crate::topology::Target;

pub struct Transaction {
    target: Target,
    requests: Vec<u8>,
    count: usize,
    is_spoiled: bool,
}

/// Where a client's keys are watched.
#[derive(Clone, Copy)]
pub struct Watch {
    target: Target,
    hop: Hop,
    /// Not all of them are watched there, so a change could go unseen.
    is_broken: bool,
}

impl Transaction {
    fn queue(
        &mut self,
        command: &Command,
        request: Request<'_>,
        limit: usize,
    ) -> Result<(), Error> {
        match Plan::of(command).way {
            Way::Forward | Way::Publish | Way::Block { .. } | Way::Split(_) => {}
            Way::Own if command.name == "unwatch" => {}
            Way::Refuse(reason) => return Err(unsupported(command, reason)),
            _ => {
                return Err(unsupported(command, "a transaction holds only commands for one slot"));
            }
        }
        self.target = match (self.target, Place::of(command, request.args)?.target) {
            (Target::Any, target) | (target, Target::Any) => target,
            (ours, theirs) if ours == theirs => ours,
            _ => return Err(Fault::CrossSlot.into()),
        };
        if self.requests.len() + request.bytes.len() > limit {
            return Err(Error::Invalid("the transaction exceeds the proxy's buffer limit"));
        }
        self.requests.extend_from_slice(request.bytes);
        self.count += 1;
        Ok(())
    }

    /// Sends the commands and EXEC after an accepted MULTI. Gives the reply for the client, or a
    /// refusal if that is why nothing ran.
    async fn finish_on(&self, connection: &mut Connection, seat: &Seat) -> io::Result<Vec<u8>> {
        connection.output.extend_from_slice(&self.requests);
        connection.output.extend_from_slice(b"*1\r\n$4\r\nEXEC\r\n");
        let mut objection = None;
        for _ in 0..self.count {
            let reply = connection.reply(seat).await?;
            objection = objection.or(reply.starts_with(b"-").then_some(reply));
        }
        let reply = connection.reply(seat).await?;
        Ok(match objection.filter(|_| reply.starts_with(b"-")) {
            Some(error) if Refusal::of(&error, self.target, false).is_some() => error.into(),
            Some(error) => [b"-EXECABORT Transaction discarded because of: ", &error[1..]].concat(),
            None => reply.into(),
        })
    }

    /// Makes one attempt, and gives no reply if the connection failed before anything could run.
    async fn attempt(
        &self,
        connection: &mut Connection,
        hop: Hop,
        seat: &Seat,
    ) -> Result<Option<Vec<u8>>, Fault> {
        // If the user may not start a transaction, commands sent along would run one by one.
        match connection.call(seat, hop.asking, b"*1\r\n$5\r\nMULTI\r\n", false).await {
            Ok(reply) if reply.starts_with(b"-") => Ok(Some(reply.into())),
            Ok(_) => {
                connection.is_watching = false;
                self.finish_on(connection, seat).await.map(Some).or(Err(Fault::InDoubt))
            }
            Err(_) => Ok(None),
        }
    }
}

impl Session {
    /// Makes the open transaction fail at EXEC, if there is one, and passes the error on.
    pub(super) fn spoil_transaction(&mut self, error: Error) -> Error {
        if let Some(transaction) = &mut self.transaction {
            transaction.is_spoiled = true;
        }
        error
    }

    pub(super) fn handle_outside_transaction(
        &mut self,
        pipeline: &mut Pipeline,
        command: &Command,
        request: Request<'_>,
    ) -> Result<Outcome, Error> {
        match command.name {
            "multi" => {
                let target = self.watch.map_or(Target::Any, |watch| watch.target);
                self.transaction =
                    Some(Transaction { target, requests: Vec::new(), count: 0, is_spoiled: false });
            }
            "watch" => {
                let target = Place::of(command, request.args)?.target;
                if self.watch.is_some_and(|watch| watch.target != target) {
                    return Err(Fault::CrossSlot.into());
                }
                return Ok(start(pipeline, || Job::Watch(target, request.bytes.to_vec())));
            }
            "unwatch" => self.unwatch(),
            name => return Err(Error::message(format!("{} without MULTI", name.to_uppercase()))),
        }
        pipeline.answer(Reply::ok);
        Ok(DONE)
    }

    pub(super) fn handle_in_transaction(
        &mut self,
        pipeline: &mut Pipeline,
        command: &Command,
        request: Request<'_>,
        limit: usize,
    ) -> Result<Outcome, Error> {
        match command.name {
            "multi" => return Err(Error::Invalid("MULTI calls can not be nested")),
            "watch" => return Err(Error::Invalid("WATCH inside MULTI is not allowed")),
            "exec" if !pipeline.is_idle() => return Ok(LATER),
            "exec" => {
                if let Some(transaction) = self.transaction.take().filter(|it| !it.is_spoiled) {
                    return Ok(Outcome::Taken(Some(Job::Exec(transaction))));
                }
                self.unwatch();
                return Err(Error::coded(
                    "EXECABORT Transaction discarded because of previous errors.",
                ));
            }
            "discard" => {
                self.transaction = None;
                self.unwatch();
                pipeline.answer(Reply::ok);
            }
            _ => {
                let queued = self.transaction.as_mut().map(|it| it.queue(command, request, limit));
                queued.transpose().map_err(|error| self.spoil_transaction(error))?;
                pipeline.answer(|reply| reply.status("QUEUED"));
            }
        }
        Ok(DONE)
    }

    /// Closes the connection, which needs neither a reply nor a right.
    fn unwatch(&mut self) {
        if let Some(watch) = self.watch.take() {
            self.connections.take(watch.hop.node);
        }
    }

    pub(super) async fn watch(
        &mut self,
        seat: &Seat,
        target: Target,
        request: &[u8],
    ) -> Result<Vec<u8>, Fault> {
        let (hop, reply) =
            self.connections.call(seat, Errand::query(target), request, false).await?;
        if reply.starts_with(b"+")
            && let Some(mut connection) = self.connections.take(hop.node)
        {
            let is_broken =
                self.watch.is_some_and(|earlier| earlier.is_broken || !connection.is_watching);
            if self.watch.is_some_and(|earlier| earlier.hop.node != hop.node) {
                self.unwatch();
            }
            self.watch = Some(Watch { target, hop, is_broken });
            connection.is_watching = true;
            self.connections.put_back(connection);
        }
        Ok(reply)
    }

    pub(super) async fn exec(
        &mut self,
        seat: &Seat,
        transaction: Transaction,
    ) -> Result<Vec<u8>, Fault> {
        let mut search = Search::new(transaction.target, false);
        if let Some(watch) = self.watch.take() {
            return self.exec_watched(seat, &transaction, watch, search).await;
        }
        loop {
            let (hop, mut connection) = self.connections.find(seat, &mut search).await?;
            let Some(reply) = transaction.attempt(&mut connection, hop, seat).await? else {
                search.retry.missed();
                continue;
            };
            self.connections.put_back(connection);
            if !search.goes_on(seat, hop, &reply) {
                return Ok(reply);
            }
        }
    }

    /// A watch cannot follow its keys to another node or connection. The transaction then fails as
    /// if they had changed, which makes the client start over.
    async fn exec_watched(
        &mut self,
        seat: &Seat,
        transaction: &Transaction,
        watch: Watch,
        mut search: Search,
    ) -> Result<Vec<u8>, Fault> {
        let connection = self.connections.take(watch.hop.node);
        if let Some(mut connection) = connection.filter(|it| it.is_watching && !watch.is_broken)
            && let Some(reply) = transaction.attempt(&mut connection, watch.hop, seat).await?
            && !search.goes_on(seat, watch.hop, &reply)
        {
            if !connection.is_watching {
                self.connections.put_back(connection);
            }
            return Ok(reply);
        }
        let mut reply = Reply::new(seat.pipeline().output.version());
        reply.null_array();
        Ok(reply.bytes().to_vec())
    }
}
