//! The time, the role, and stopping.

use redoubt_commands::{Args, Error, Outcome};
use redoubt_config::ShutdownFlags;

use super::Bindings;
use crate::clients::Handle;
use crate::server::Server;

pub(super) const BINDINGS: Bindings = &[("time", time), ("role", role), ("shutdown", shutdown)];

fn time(server: &mut Server, _: Handle, _: Args) -> Outcome {
    let now = server.clock.unix();
    server.reply.bulks([now.as_secs().to_string(), now.subsec_micros().to_string()]);
    Ok(())
}

fn role(server: &mut Server, _: Handle, _: Args) -> Outcome {
    server.reply.array(3);
    server.reply.bulk("master");
    server.reply.integer(0);
    server.reply.array(0);
    Ok(())
}

fn shutdown(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let (mut flags, mut abort) = (ShutdownFlags::empty(), false);
    while let Some(option) = args.keyword() {
        match &*option {
            b"save" => flags |= ShutdownFlags::SAVE,
            b"nosave" => flags |= ShutdownFlags::NOSAVE,
            b"now" => flags |= ShutdownFlags::NOW,
            b"force" => flags |= ShutdownFlags::FORCE,
            b"abort" => abort = true,
            _ => return Err(Error::Syntax),
        }
    }
    if flags.contains(ShutdownFlags::SAVE | ShutdownFlags::NOSAVE) || (abort && !flags.is_empty()) {
        return Err(Error::Syntax);
    }
    if abort {
        return Err(Error::Invalid("No shutdown in progress."));
    }
    // Success has no reply: the client sees its connection close.
    if server.shut_down(flags) {
        Ok(())
    } else {
        Err(Error::Invalid("Errors trying to SHUTDOWN. Check logs."))
    }
}
