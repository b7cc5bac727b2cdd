//! Checking a client's request against its user, and recording what is refused.

use redoubt_acl::{Context, Denial, Incident, Reason};
use redoubt_commands::table::{Command, Flags};
use redoubt_commands::{Error, Outcome};

use crate::clients::Handle;
use crate::server::Server;

impl Server {
    /// Whether the client may run this at all. It is asked again for a command that has waited,
    /// since rights can change meanwhile.
    #[inline]
    pub fn check_rights(&mut self, client: Handle, command: &Command, args: &[&[u8]]) -> Outcome {
        if self.clients[client].session.may_do_everything {
            Ok(())
        } else {
            self.check_limited_rights(client, command, args)
        }
    }

    #[inline(never)]
    fn check_limited_rights(
        &mut self,
        client: Handle,
        command: &Command,
        args: &[&[u8]],
    ) -> Outcome {
        if self.needs_auth(client) && !command.flags.contains(Flags::NO_AUTH) {
            return Err(Error::NoAuth);
        }
        self.check_rights_in(self.context_of(client), client, command, args).map_err(|denial| {
            let user = self.clients[client].session.user_name();
            Error::coded([b"NOPERM ", &denial.explain_briefly(user)[..]].concat())
        })
    }

    /// Asks again for a command that was allowed when it joined a transaction.
    pub fn check_queued_rights(
        &mut self,
        client: Handle,
        command: &Command,
        args: &[&[u8]],
    ) -> Outcome {
        self.check_rights_in(Context::Multi, client, command, args).map_err(|denial| {
            let lost = match denial.reason {
                Reason::Key => "touch the specified keys",
                Reason::Channel => "access one of the channels used as arguments",
                Reason::Command | Reason::Auth => "execute the command or subcommand",
            };
            Error::coded(format!(
                "NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC call. \
                 This command is no longer allowed for the following reason: no permission to {lost}"
            ))
        })
    }

    /// Checks a request against the client's user, and records a refusal. To ask without leaving
    /// a record, use the session's `restricted_user`.
    #[inline]
    pub fn check_rights_in<'a>(
        &mut self,
        context: Context,
        client: Handle,
        command: &Command,
        args: &[&'a [u8]],
    ) -> Result<(), Denial<'a>> {
        let session = &self.clients[client].session;
        let Some(user) = session.restricted_user() else { return Ok(()) };
        let Err(denial) = user.check(command, args) else { return Ok(()) };
        self.record_refusal(
            client,
            Incident::new(denial.reason, context, denial.object, user.name()),
        );
        Err(denial)
    }

    pub(super) fn context_of(&self, client: Handle) -> Context {
        let is_in_multi = self.clients[client].transaction.is_some() || self.running.depth > 0;
        if is_in_multi { Context::Multi } else { Context::TopLevel }
    }

    #[cold]
    pub(super) fn record_refusal(&mut self, client: Handle, incident: Incident) {
        self.stats.access_denied[incident.reason as usize] += 1;
        let (client, now) = (self.describe_client(client), self.clock.unix_ms());
        self.security.log.record(incident, client, now, self.config.acllog_max_len);
    }
}
