//! EVAL, EVALSHA and the script cache.

use redoubt_commands::{Args, Error, Outcome};

use super::run::Input;
use super::{flush_option, refusal};
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::server::Server;

pub(super) const BINDINGS: Bindings = &[
    ("eval", |server, client, args| eval(server, client, args, false)),
    ("eval_ro", |server, client, args| eval(server, client, args, true)),
    ("evalsha", |server, client, args| evalsha(server, client, args, false)),
    ("evalsha_ro", |server, client, args| evalsha(server, client, args, true)),
    ("script|debug", debug),
    ("script|exists", exists),
    ("script|flush", flush),
    ("script|load", load),
];

fn eval(server: &mut Server, client: Handle, mut args: Args, is_read_only: bool) -> Outcome {
    let source = args.bytes()?;
    let input = Input::read(args.integer()?, args, is_read_only)?;
    let script = server.scripts.cache.load(source, false).map_err(refusal)?;
    server.run_program(client, script, input)
}

fn evalsha(server: &mut Server, client: Handle, mut args: Args, is_read_only: bool) -> Outcome {
    let missing = || Error::coded("NOSCRIPT No matching script. Please use EVAL.");
    let sha = Some(args.bytes()?).filter(|sha| sha.len() == 40).ok_or_else(missing)?;
    let input = Input::read(args.integer()?, args, is_read_only)?;
    let script = server.scripts.cache.get(sha).ok_or_else(missing)?;
    server.run_program(client, script, input)
}

fn debug(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    match args.keyword().as_deref() {
        Some(b"no") => server.reply.ok(),
        Some(b"yes" | b"sync") => return Err(Error::Invalid("Redoubt has no Lua debugger")),
        _ => return Err(Error::Invalid("Use SCRIPT DEBUG YES/SYNC/NO")),
    }
    Ok(())
}

fn exists(server: &mut Server, _: Handle, args: Args) -> Outcome {
    server.reply.array(args.len());
    args.rest().iter().for_each(|sha| server.reply.flag(server.scripts.cache.peek(sha).is_some()));
    Ok(())
}

fn flush(server: &mut Server, _: Handle, args: Args) -> Outcome {
    flush_option(args, "SCRIPT FLUSH only support SYNC|ASYNC option")?;
    server.scripts.cache.flush();
    server.reply.ok();
    Ok(())
}

fn load(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let script = server.scripts.cache.load(args.bytes()?, true).map_err(refusal)?;
    server.reply.bulk(&script.name);
    Ok(())
}
