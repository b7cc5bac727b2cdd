//! The time, modules, and stopping.

use redoubt_commands::{Args, Error, Outcome};
use redoubt_config::ShutdownFlags;

use super::Bindings;
use crate::clients::Handle;
use crate::server::Server;
use crate::shutdown::{FAILED, Shutdown};
use crate::waiting::{Cause, Wait};

pub(super) const BINDINGS: Bindings = &[
    ("time", time),
    ("shutdown", shutdown),
    ("module|list", list_modules),
    ("module|load", load_module),
    ("module|loadex", load_module),
    ("module|unload", unload_module),
];

fn time(server: &mut Server, _: Handle, _: Args) -> Outcome {
    let now = server.clock.unix();
    server.reply.bulks([now.as_secs().to_string(), now.subsec_micros().to_string()]);
    Ok(())
}

fn list_modules(server: &mut Server, _: Handle, _: Args) -> Outcome {
    server.reply.array(0);
    Ok(())
}

fn load_module(_: &mut Server, _: Handle, _: Args) -> Outcome {
    Err(Error::Invalid("Error loading the extension: Redoubt does not support modules"))
}

fn unload_module(_: &mut Server, _: Handle, _: Args) -> Outcome {
    Err(Error::Invalid("Error unloading module: no such module with that name"))
}

fn shutdown(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    let (mut flags, mut abort) = (ShutdownFlags::empty(), false);
    while let Some(option) = args.keyword() {
        match &*option {
            b"save" => flags |= ShutdownFlags::SAVE,
            b"nosave" => flags |= ShutdownFlags::NOSAVE,
            b"now" => flags |= ShutdownFlags::NOW,
            b"force" => flags |= ShutdownFlags::FORCE,
            b"failover" => flags |= ShutdownFlags::FAILOVER,
            b"abort" => abort = true,
            _ => return Err(Error::Syntax),
        }
    }
    if flags.contains(ShutdownFlags::SAVE | ShutdownFlags::NOSAVE) || (abort && !flags.is_empty()) {
        return Err(Error::Syntax);
    }
    if abort {
        if !server.abort_shutdown() {
            return Err(Error::Invalid("No shutdown in progress."));
        }
        server.reply.ok();
        return Ok(());
    }
    // Success has no reply: the client sees its connection close.
    match server.shut_down(flags) {
        Shutdown::Done => {}
        Shutdown::Waiting => {
            server.clients[client].wait = Some(Wait { cause: Cause::Shutdown, until: None })
        }
        Shutdown::Failed => return Err(FAILED),
    }
    Ok(())
}
