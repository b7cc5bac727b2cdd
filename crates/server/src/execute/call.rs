//! Calling the function of a command, and keeping the books on it.

use redoubt_commands::table::{self, Command, Handler, Index};
use redoubt_commands::{Args, Context, Error, Outcome};
use redoubt_keyspace::Probe;
use redoubt_protocol::Reply;

use crate::client::ReplyMode;
use crate::clients::Handle;
use crate::clock::Tick;
use crate::hosted::{self, HostedHandler};
use crate::server::Server;

/// The command table as this server uses it.
pub(crate) struct Commands {
    pub index: Index,
    /// By command id.
    hosted: Box<[Option<HostedHandler>]>,
    pub(super) probes: Vec<Probe>,
}

impl Commands {
    pub fn new() -> Self {
        let bindings = hosted::bindings();
        let find = |command: &Command| {
            bindings.iter().find(|(name, _)| *name == command.name).map(|&(_, handler)| handler)
        };
        Self {
            index: Index::default(),
            hosted: table::all().iter().map(|command| find(command)).collect(),
            probes: Vec::new(),
        }
    }
}

impl Server {
    /// Answers one request that began at `start`, and returns when it ended.
    #[inline]
    pub(super) fn serve_request(
        &mut self,
        handle: Handle,
        command: Option<&'static Command>,
        args: &[&[u8]],
        start: Tick,
    ) -> Tick {
        let client = &mut self.clients[handle];
        client.last_command = command;
        let limit = client.output_limit(&self.config.client_output_buffer_limit);
        self.reply.set_version(client.session.version);
        self.reply.set_limit(if limit.hard > 0 { limit.hard } else { Reply::DEFAULT_LIMIT });
        let mark = self.reply.mark();

        let admitted = match command {
            Some(command) => self.admit(handle, command, args).map(|()| command),
            None => Err(self.refuse_unknown(handle, args)),
        };
        let end = match admitted {
            Ok(command) => self.call(handle, command, args, start),
            Err(error) => {
                self.write_error(&error);
                command.inspect(|command| self.stats.commands[command.id].rejected += 1);
                start
            }
        };

        let mode = &mut self.clients[handle].session.reply_mode;
        if *mode != ReplyMode::On {
            self.reply.truncate(mark);
            *mode = match *mode {
                ReplyMode::SkipNext => ReplyMode::Skip,
                ReplyMode::Skip => ReplyMode::On,
                mode => mode,
            };
        }
        if self.reply.overflowed() {
            self.disconnect_for_output(handle);
        } else if limit.hard > 0 || limit.soft > 0 {
            self.enforce_output_limit(handle, self.reply.bytes().len());
        }
        end
    }

    /// Runs an admitted command that began at `start`, and returns when it ended.
    #[inline]
    fn call(
        &mut self,
        client: Handle,
        command: &'static Command,
        args: &[&[u8]],
        start: Tick,
    ) -> Tick {
        let mark = self.reply.mark();
        let outcome = self.dispatch(client, command, Args::new(args, command.name_words));
        let end = self.clock.tick();
        let stats = &mut self.stats.commands[command.id];
        stats.calls += 1;
        stats.nanos += self.clock.nanos_between(start, end);
        if let Err(error) = outcome {
            stats.failed += 1;
            self.reply.truncate(mark);
            self.write_error(&error);
        }
        end
    }

    #[inline]
    fn dispatch(&mut self, client: Handle, command: &'static Command, args: Args) -> Outcome {
        match command.handler {
            Handler::Data(handler) => {
                let session = &mut self.clients[client].session;
                self.keyspace.set_touching(!session.no_touch);
                let mut cx = Context {
                    db: self.keyspace.db(session.db),
                    reply: &mut self.reply,
                    effects: &mut self.effects,
                    rng: &mut self.rng,
                    max_string_len: self.config.proto_max_bulk_len,
                };
                let outcome = cx.run(handler, args);
                session.db = cx.db.index();
                outcome
            }
            Handler::Hosted if let Some(handler) = self.commands.hosted[command.id] => {
                handler(self, client, args)
            }
            Handler::Help => {
                let lines = table::help_lines(command);
                self.reply.array(lines.len());
                lines.iter().for_each(|line| self.reply.status(line));
                Ok(())
            }
            Handler::Hosted | Handler::Container | Handler::Blocking(_) => Err(Error::Arity(command.name)),
        }
    }

    #[cold]
    pub fn write_error(&mut self, error: &Error) {
        let text = error.text();
        self.stats.count_error(&text);
        self.reply.error(text);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exactly_the_hosted_rows_are_bound() {
        let commands = Commands::new();
        for command in table::all() {
            assert_eq!(
                matches!(command.handler, Handler::Hosted),
                commands.hosted[command.id].is_some(),
                "{}",
                command.name
            );
        }
        assert_eq!(hosted::bindings().len(), commands.hosted.iter().flatten().count());
    }
}
