//! The subcommands that steer the process.

use std::time::Duration;

use redoubt_commands::{Args, Error, Outcome, Readers};
use tracing::{error, warn};

use crate::clients::Handle;
use crate::server::Server;

pub(super) fn sleep(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let time = Duration::try_from_secs_f64(args.float()?.max(0.0)).map_err(|_| Error::NotFloat)?;
    std::thread::sleep(time);
    // Inside a transaction or a script, no key may expire between two commands.
    if server.running.depth == 0 {
        server.update_time();
    }
    server.reply.ok();
    Ok(())
}

pub(super) fn log(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    warn!("DEBUG LOG: {}", String::from_utf8_lossy(args.bytes()?));
    server.reply.ok();
    Ok(())
}

pub(super) fn crash(_: &mut Server, _: Handle, _: Args) -> Outcome {
    error!("=== REDIS BUG REPORT START: Redoubt {} aborts, as DEBUG asks", crate::VERSION);
    std::process::abort()
}

pub(super) fn set_active_expire(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    server.debug.is_expiry_cycle_off = args.integer()? == 0;
    server.reply.ok();
    Ok(())
}

pub(super) fn pause_cron(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    server.debug.is_cron_paused = args.integer()? != 0;
    server.reply.ok();
    Ok(())
}

pub(super) fn change_repl_id(server: &mut Server, _: Handle, _: Args) -> Outcome {
    server.forget_history();
    server.reply.ok();
    Ok(())
}

pub(super) fn rewrite_config(server: &mut Server, _: Handle, _: Args) -> Outcome {
    let path = server
        .config_file
        .as_ref()
        .ok_or(Error::Invalid("The server is running without a config file"))?;
    server
        .config
        .rewrite_in_full(path)
        .map_err(|error| Error::message(format_args!("Rewriting config file: {error}")))?;
    server.reply.ok();
    Ok(())
}

pub(super) fn replicate(server: &mut Server, _: Handle, args: Args) -> Outcome {
    server.effect_log.add(Readers::REPLICAS, None, args.rest());
    server.reply.ok();
    Ok(())
}
