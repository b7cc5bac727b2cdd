//! SCRIPT DEBUG, and the session that the client's next EVAL opens.
//!
//! A stopped script is a paused one, so the server is busy for as long as the session lasts. The
//! requests of its client go to the debugger, and the connection closes when the script has ended.

use std::rc::Rc;

use redoubt_commands::{Args, Error, Outcome};
use redoubt_scripting::{Debugger, Program};

use super::run::Input;
use super::{Scripting, refusal};
use crate::client::Phase;
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::server::Server;

pub(super) const BINDINGS: Bindings = &[("script|debug", choose_mode)];

/// How a client's next EVAL runs.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub(crate) enum DebugMode {
    #[default]
    Off,
    /// The client expects its changes to be thrown away, so it may make none.
    ReadOnly,
    Sync,
}

fn choose_mode(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    let mode = match args.keyword().as_deref() {
        Some(b"no") => DebugMode::Off,
        Some(b"yes") => DebugMode::ReadOnly,
        Some(b"sync") => DebugMode::Sync,
        _ => return Err(Error::Invalid("Use SCRIPT DEBUG YES/SYNC/NO")),
    };
    let client = &mut server.clients[client];
    if mode != DebugMode::Off && (client.is_replaying() || !client.is_ordinary()) {
        return Err(Error::Invalid("only normal client connections can debug scripts"));
    }
    client.session.debug_mode = mode;
    server.reply.ok();
    Ok(())
}

impl Scripting {
    /// The debugger of the paused script, if it has one.
    pub fn debugger(&self) -> Option<&Debugger> {
        self.paused.as_ref()?.program.debugger()
    }
}

impl Server {
    #[cold]
    pub(super) fn debug_script(&mut self, client: Handle, source: &[u8], input: Input) -> Outcome {
        if self.clients[client].last_command.is_some_and(|command| command.name == "exec") {
            return Err(Error::Invalid("A script cannot be debugged inside a transaction"));
        }
        self.scripts.debugged = Some(client);
        let outcome = Program::for_debugging(source)
            .map_err(refusal)
            .and_then(|script| self.run_program(client, Rc::new(script), input));
        if let Err(error) = outcome {
            self.reply.array(1);
            self.reply.status(Debugger::END);
            self.write_error(&error);
            self.scripts.has_failed = true;
            self.end_debugging(client);
        }
        Ok(())
    }

    /// Lets the script of a client that has left its session run on like a new one. A short script
    /// thus ends before the client can connect again, as `restart` in `redis-cli` does.
    pub fn detach_debugger(&mut self, client: Handle) {
        if self.scripts.debugged == Some(client)
            && let Some(run) = &mut self.scripts.paused
        {
            run.program.debugger().into_iter().for_each(Debugger::detach);
            (run.started, run.is_starting_over) = (self.clock.tick(), true);
        }
    }

    /// Closes the connection, so that commands sent ahead for the debugger never run as others.
    #[cold]
    pub(super) fn end_debugging(&mut self, client: Handle) {
        self.scripts.debugged = None;
        self.hold_for_all_writes(client);
        if self.clients[client].phase == Phase::Open {
            self.clients[client].phase = Phase::Draining;
        }
    }
}
