//! EVAL, EVALSHA and the script cache.

use redoubt_commands::{Args, Error, Outcome};

use super::run::Input;
use super::{DebugMode, refusal};
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::server::Server;

pub(super) const BINDINGS: Bindings = &[
    ("eval", |server, client, args| eval(server, client, args, false)),
    ("eval_ro", |server, client, args| eval(server, client, args, true)),
    ("evalsha", |server, client, args| evalsha(server, client, args, false)),
    ("evalsha_ro", |server, client, args| evalsha(server, client, args, true)),
    ("script|exists", exists),
    ("script|flush", flush),
    ("script|load", load),
];

fn eval(server: &mut Server, client: Handle, mut args: Args, is_read_only: bool) -> Outcome {
    let source = args.bytes()?;
    let input = Input::read(args.integer()?, args, is_read_only)?;
    if server.clients[client].session.debug_mode != DebugMode::Off {
        return server.debug_script(client, source, input);
    }
    let script = server.scripts.cache.load(source, false).map_err(refusal)?;
    server.run_program(client, script, input)
}

fn evalsha(server: &mut Server, client: Handle, mut args: Args, is_read_only: bool) -> Outcome {
    if server.clients[client].session.debug_mode != DebugMode::Off {
        return Err(Error::Invalid("Please use EVAL instead of EVALSHA for debugging"));
    }
    let missing = || Error::coded("NOSCRIPT No matching script. Please use EVAL.");
    let sha = Some(args.bytes()?).filter(|sha| sha.len() == 40).ok_or_else(missing)?;
    let input = Input::read(args.integer()?, args, is_read_only)?;
    let script = server.scripts.cache.get(sha).ok_or_else(missing)?;
    server.run_program(client, script, input)
}

fn exists(server: &mut Server, _: Handle, args: Args) -> Outcome {
    server.reply.array(args.len());
    args.rest().iter().for_each(|sha| server.reply.flag(server.scripts.cache.peek(sha).is_some()));
    Ok(())
}

fn flush(server: &mut Server, _: Handle, args: Args) -> Outcome {
    let is_lazy = server.is_lazy_flush(args, "SCRIPT FLUSH only support SYNC|ASYNC option")?;
    let remains = server.scripts.cache.flush();
    server.free_programs(remains, is_lazy);
    server.reply.ok();
    Ok(())
}

fn load(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let script = server.scripts.cache.load(args.bytes()?, true).map_err(refusal)?;
    server.reply.bulk(&script.name);
    Ok(())
}
