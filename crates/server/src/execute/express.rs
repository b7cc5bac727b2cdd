//! A short way through a batch of data commands, for when nothing could stand in their way.
//!
//! Most of what a request is checked for concerns the server or the connection, and no data command
//! can change it. So it is asked once for a run of such commands. Debug builds, and with them every
//! test, still put each command through the whole of admission, and stop if the two disagree.

use redoubt_commands::Args;
use redoubt_commands::table::Handler;

use super::admission::Admission;
use super::pipeline::{Request, Turn};
use crate::client::ReplyMode;
use crate::clients::Handle;
use crate::server::Server;

impl Server {
    /// Whether a well-formed data command of this client is sure to be admitted, has only its reply
    /// and its statistics to show for it, and cannot change any of that.
    fn is_unhindered(&self, handle: Handle) -> bool {
        let client = &self.clients[handle];
        let limit = client.output_limit(&self.config.client_output_buffer_limit);
        let is_plain_client = client.session.may_do_everything
            && client.session.reply_mode == ReplyMode::On
            && client.is_ordinary()
            && client.transaction.is_none()
            && !(client.is_subscriber || client.is_monitor || client.session.is_asking)
            && (limit.hard, limit.soft) == (0, 0);
        is_plain_client
            && !self.is_followed
            && self.config.maxmemory == 0
            && self.profile.monitors.is_empty()
            && self.pauses.is_empty()
            && self.loading.is_none()
            && !(self.has_role_limits()
                || self.scripts.is_busy()
                || self.keyspace.is_snapshotting())
            && !(self.saving.has_failed() || self.aof.has_failed() || self.aof.is_full())
    }

    /// Runs the requests at the start of `batch` that can take the short way, and counts them.
    #[inline]
    pub(super) fn run_express(
        &mut self,
        turn: &mut Turn,
        batch: &[Request],
        args: &[&[u8]],
    ) -> usize {
        let client = turn.client;
        if !self.is_unhindered(client) {
            return 0;
        }
        let (start, mut count) = (self.begin_reply(client), 0);
        for request in batch {
            let (Some(command), args) = (request.command, &args[request.args.clone()]) else {
                break;
            };
            let Handler::Data(handler) = command.handler else { break };
            let is_here = || self.cluster.is_none() || self.route(client, command, args).is_ok();
            if !command.takes(args.len()) || self.commands.is_flush(command) || !is_here() {
                break;
            }
            debug_assert!(matches!(self.admit(client, command, args), Ok(Admission::Run)));

            self.clients[client].last_command = Some(command);
            let mark = self.reply.mark();
            if let Err(error) =
                self.run_on_data(client, command, handler, Args::new(args, command.name_words))
            {
                self.note_failure(client, command, mark, &error);
            }
            let end = self.clock.tick();
            self.count_call(client, command, args, self.clock.nanos_between(turn.latest, end));
            (turn.latest, turn.consumed, turn.commands, count) =
                (end, turn.consumed + request.len, turn.commands + 1, count + 1);
            if self.reply.overflowed() || self.is_turn_over(turn) {
                break;
            }
        }
        self.end_reply(client, start);
        count
    }
}
