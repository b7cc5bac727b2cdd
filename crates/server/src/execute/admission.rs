//! Whether a request may run now, checked in the order in which Redis reports faults.

use redoubt_commands::table::{Command, Flags};
use redoubt_commands::{Error, Outcome};
use tracing::warn;

use crate::clients::Handle;
use crate::server::Server;

impl Server {
    #[inline]
    pub fn needs_auth(&self, client: Handle) -> bool {
        !self.clients[client].session.authenticated && !self.config.requirepass.is_empty()
    }

    #[inline]
    pub(super) fn admit(&mut self, client: Handle, command: &Command, args: &[&[u8]]) -> Outcome {
        command.check_arity(args.len())?;
        if self.needs_auth(client) && !command.flags.contains(Flags::NO_AUTH) {
            return Err(Error::NoAuth);
        }
        if self.saving.has_failed() {
            self.admit_while_unable_to_save(command)?;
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
