//! Whether a request may run now, checked in the order in which Redis reports faults.

use redoubt_commands::table::{Command, Flags, Group};
use redoubt_commands::{Error, Outcome};
use redoubt_protocol::Version;
use tracing::warn;

use crate::clients::Handle;
use crate::server::Server;
use crate::{messaging, transactions};

/// What becomes of a request that is not refused.
pub(super) enum Admission {
    Run,
    /// It joins the client's transaction.
    Queue,
    /// The client has been put to wait.
    Postpone,
}

impl Server {
    /// The flags that a request is judged by.
    #[inline]
    pub fn flags_of_request(&self, command: &Command, args: &[&[u8]]) -> Flags {
        if command.group == Group::Scripting {
            self.scripts.flags_of_request(command, args)
        } else {
            command.flags
        }
    }

    #[inline]
    pub(super) fn admit(
        &mut self,
        handle: Handle,
        command: &Command,
        args: &[&[u8]],
    ) -> Result<Admission, Error> {
        command.check_arity(args.len())?;
        if command.flags.contains(Flags::ADMIN) && command.name == "debug" {
            self.admit_debug(handle)?;
        }
        self.check_rights(handle, command, args)?;
        let client = &self.clients[handle];
        let (mut flags, mut admission) = (self.flags_of_request(command, args), Admission::Run);
        match client.transaction.as_deref() {
            None => {}
            Some(_) if flags.contains(Flags::NO_MULTI) => {
                return Err(Error::Invalid("Command not allowed inside a transaction"));
            }
            Some(transaction) if command.name == "exec" => {
                flags = transaction.flags_for_exec(flags)
            }
            Some(_) if transactions::is_never_queued(command) => {}
            Some(_) => admission = Admission::Queue,
        }
        if self.loading.is_some() && self.postpone_for_short_load(handle, flags) {
            return Ok(Admission::Postpone);
        }
        if !self.clients[handle].is_primary() {
            if self.postpone_for_handover(handle, command, args) {
                return Ok(Admission::Postpone);
            }
            self.admit_by_state(handle, command, args, flags)?;
        } else if (self.aof.has_failed() || self.saving.has_failed())
            && flags.contains(Flags::WRITE)
            && !self.admit_stream_despite_disk(handle)
        {
            return Ok(Admission::Postpone);
        }
        if !self.pauses.is_empty()
            && self.clients[handle].replica().is_none()
            && self.postpone_if_paused(handle, flags)
        {
            return Ok(Admission::Postpone);
        }
        if self.aof.is_full() && self.postpone_for_aof(handle, flags) {
            return Ok(Admission::Postpone);
        }
        if self.keyspace.is_snapshotting()
            && matches!(admission, Admission::Run)
            && flags.intersects(Flags::WRITE | Flags::MAY_REPLICATE)
            && self.postpone_for_snapshot(handle, command, args)
        {
            return Ok(Admission::Postpone);
        }
        Ok(admission)
    }

    /// Refuses what the state of the server or of the connection rules out. A primary's stream is
    /// not asked: it has happened already.
    #[inline]
    fn admit_by_state(
        &self,
        handle: Handle,
        command: &Command,
        args: &[&[u8]],
        flags: Flags,
    ) -> Outcome {
        let client = &self.clients[handle];
        if self.cluster.is_some() {
            self.route(handle, command, args).map_err(|detour| self.redirection(handle, detour))?;
            // EXEC gives the redirection itself, which says more than any refusal below.
            if let Some(transaction) =
                client.transaction.as_ref().filter(|_| command.name == "exec")
                && self.has_role_limits()
                && self.route_queue(handle, &transaction.queue).is_err()
            {
                return Ok(());
            }
        }
        if self.memory_limit.is_exhausted && flags.contains(Flags::DENYOOM) {
            return Err(Error::OutOfMemory);
        }

        if self.saving.has_failed() {
            self.admit_while_unable_to_save(command, flags)?;
        }
        if self.aof.has_failed() {
            self.admit_while_aof_fails(command, flags, args)?;
        }
        if client.is_subscriber && client.session.version == Version::Resp2 {
            messaging::admit_for_subscriber(command)?;
        }
        if self.loading.is_some() {
            self.admit_while_loading(flags)?;
        }
        if self.has_role_limits() {
            self.admit_by_role(flags)?;
        }
        if self.scripts.is_busy() {
            self.scripts.admit_while_busy(command, args)?;
        }
        if (client.is_monitor || !client.is_ordinary())
            && flags.intersects(Flags::READONLY | Flags::WRITE | Flags::MAY_REPLICATE)
        {
            return Err(Error::Invalid("Replica can't interact with the keyspace"));
        }
        Ok(())
    }

    /// The error for a request that names no command. An HTTP request, which a web page can make a
    /// browser send here, gets none: its connection is closed before its body can run.
    #[cold]
    pub(super) fn refuse_unknown(&mut self, client: Handle, args: &[&[u8]]) -> Error {
        if [&b"post"[..], b"host:"].iter().any(|word| args[0].eq_ignore_ascii_case(word)) {
            if self.stats.should_warn_of_http(&self.clock) {
                let peer = &self.clients[client].origin.peer;
                warn!(
                    "Possible SECURITY ATTACK detected: {peer} sent an HTTP request. The connection is closed."
                );
            }
            self.disconnect(client);
        }
        self.commands.index.unknown(args)
    }
}
