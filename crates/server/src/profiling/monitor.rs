//! MONITOR: showing each command to the clients that ask for it.
//!
//! A command is shown once it has run, so EXEC follows what it ran. A script is shown before the
//! commands that it calls. Administrative commands are never shown.

use redoubt_commands::table::{Command, Flags};
use redoubt_commands::{Args, Error, Outcome};
use redoubt_profiling::{monitor_line, redact};
use redoubt_protocol::Reply;

use crate::client::Address;
use crate::clients::Handle;
use crate::server::Server;

#[derive(Default)]
pub(crate) struct Monitors {
    clients: Vec<Handle>,
}

impl Monitors {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.clients.is_empty()
    }
}

/// The rows of the commands that run scripts are exempt from being shown afterwards.
fn runs_script(command: &Command) -> bool {
    command.flags.contains(Flags::SKIP_MONITOR)
}

impl Server {
    #[cold]
    pub fn monitor_start_of_call(&mut self, client: Handle, command: &Command, args: &[&[u8]]) {
        if runs_script(command) {
            self.show_to_monitors(client, command, args);
        }
    }

    #[cold]
    pub fn monitor_end_of_call(&mut self, client: Handle, command: &Command, args: &[&[u8]]) {
        if !runs_script(command) && !command.flags.contains(Flags::ADMIN) {
            self.show_to_monitors(client, command, args);
        }
    }

    fn show_to_monitors(&mut self, handle: Handle, command: &Command, args: &[&[u8]]) {
        let client = &self.clients[handle];
        let source = match &client.origin.peer {
            _ if self.scripts.is_calling => "lua".to_owned(),
            Address::Unix(path) => format!("unix:{}", path.display()),
            address => address.to_string(),
        };
        let args = redact(command.name, args);
        let mut message = Reply::default();
        message.status(monitor_line(self.clock.unix_now(), client.session.db, &source, &args));
        // A monitor that breaks its output limit leaves the list.
        for monitor in self.profile.monitors.clients.clone() {
            self.deliver(monitor, message.bytes());
        }
    }

    pub fn stop_monitoring(&mut self, handle: Handle) {
        if std::mem::take(&mut self.clients[handle].is_monitor) {
            let monitors = &mut self.profile.monitors;
            monitors.clients.retain(|&monitor| monitor != handle);
        }
    }
}

pub(super) fn monitor(server: &mut Server, handle: Handle, _: Args) -> Outcome {
    if server.running.depth > 0 {
        return Err(Error::Invalid("MONITOR isn't allowed for DENY BLOCKING client"));
    }
    // As in Redis, asking again has no reply.
    if !std::mem::replace(&mut server.clients[handle].is_monitor, true) {
        server.profile.monitors.clients.push(handle);
        server.reply.ok();
    }
    Ok(())
}
