//! Holding back writes, or all commands, for a time.

use redoubt_commands::table::Flags;
use redoubt_commands::{Args, Error, Outcome, timeout_in_millis};
use redoubt_keyspace::{Deadline, ExpiryMode};

use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::server::Server;

pub(crate) const BINDINGS: Bindings = &[("client|pause", pause), ("client|unpause", unpause)];

/// What a pause holds back. Either way, no key expires or is evicted meanwhile.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub(crate) enum Scope {
    Writes,
    Everything,
}

/// Who has asked for a pause. Each ends only its own.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Purpose {
    ClientPause,
    Failover,
    Shutdown,
}

#[derive(Default)]
pub(crate) struct Pauses(Vec<(Purpose, Scope, Deadline)>);

impl Pauses {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Server {
    /// Starts a pause, or widens and lengthens the one of this purpose.
    pub fn start_pause(&mut self, purpose: Purpose, scope: Scope, until: Deadline) {
        match self.pauses.0.iter_mut().find(|pause| pause.0 == purpose) {
            Some(pause) => *pause = (purpose, pause.1.max(scope), pause.2.max(until)),
            None => self.pauses.0.push((purpose, scope, until)),
        }
        self.update_expiry_mode();
    }

    pub fn end_pause(&mut self, purpose: Purpose) {
        self.pauses.0.retain(|pause| pause.0 != purpose);
        self.update_expiry_mode();
        self.resume_postponed();
    }

    pub fn end_lapsed_pauses(&mut self) {
        while let Some(&(purpose, ..)) =
            self.pauses.0.iter().find(|pause| pause.2.remaining(self.clock.unix_ms()) == 0)
        {
            self.end_pause(purpose);
        }
    }

    pub fn update_expiry_mode(&mut self) {
        self.keyspace.set_expiry_mode(
            if self.pauses.is_empty() && !self.replication.is_replica() {
                ExpiryMode::Remove
            } else {
                ExpiryMode::Hide
            },
        );
    }

    /// Postpones a request with these flags if a pause holds it back, and tells whether one does.
    #[cold]
    pub fn postpone_if_paused(&mut self, client: Handle, flags: Flags) -> bool {
        self.end_lapsed_pauses();
        let writes = flags.intersects(Flags::WRITE | Flags::MAY_REPLICATE);
        let holding = self.pauses.0.iter().filter(|pause| writes || pause.1 == Scope::Everything);
        let Some(until) = holding.map(|pause| pause.2).max() else { return false };
        self.postpone(client, self.instant_of(until));
        true
    }
}

fn pause(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let (timeout, now) = (args.bytes()?, server.clock.unix_ms());
    let scope = match args.keyword().as_deref() {
        _ if !args.is_empty() => return Err(Error::subcommand_syntax("client", args.all()[1])),
        None | Some(b"all") => Scope::Everything,
        Some(b"write") => Scope::Writes,
        Some(_) => return Err(Error::Invalid("CLIENT PAUSE mode must be WRITE or ALL")),
    };
    let until = timeout_in_millis(timeout, now)?.unwrap_or(Deadline(now));
    server.start_pause(Purpose::ClientPause, scope, until);
    server.reply.ok();
    Ok(())
}

fn unpause(server: &mut Server, _: Handle, _: Args) -> Outcome {
    server.end_pause(Purpose::ClientPause);
    server.reply.ok();
    Ok(())
}
