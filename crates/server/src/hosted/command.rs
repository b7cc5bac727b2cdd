//! COMMAND: the command table as clients read it.

use redoubt_commands::table::{self, Command, KeyFlags, describe};
use redoubt_commands::{Args, Error, Outcome};
use redoubt_datastructures::glob;

use super::Bindings;
use crate::clients::Handle;
use crate::server::Server;

pub(super) const BINDINGS: Bindings = &[
    ("command", info),
    ("command|info", info),
    ("command|count", count),
    ("command|docs", docs),
    ("command|list", list),
    ("command|getkeys", getkeys),
    ("command|getkeysandflags", getkeysandflags),
];

/// The commands that `rename-command` has not removed.
fn offered(server: &Server) -> impl Iterator<Item = &'static Command> {
    table::top_level().filter(|command| server.commands.index.offers(command))
}

/// The commands that `args` names, or all if it names none.
fn named(server: &Server, args: Args) -> Vec<Option<&'static Command>> {
    match args.rest() {
        [] => offered(server).map(Some).collect(),
        names => names.iter().map(|name| server.commands.index.get_by_full_name(name)).collect(),
    }
}

fn info(server: &mut Server, _: Handle, args: Args) -> Outcome {
    let commands = named(server, args);
    server.reply.array(commands.len());
    for command in commands {
        match command {
            Some(command) => describe::info(&mut server.reply, command),
            None => server.reply.null(),
        }
    }
    Ok(())
}

fn docs(server: &mut Server, _: Handle, args: Args) -> Outcome {
    let commands: Vec<_> = named(server, args).into_iter().flatten().collect();
    describe::docs(&mut server.reply, &commands);
    Ok(())
}

fn count(server: &mut Server, _: Handle, _: Args) -> Outcome {
    server.reply.count(offered(server).count());
    Ok(())
}

fn list(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let mut commands = table::all().to_vec();
    commands.retain(|command| server.commands.index.offers(command));
    if args.eat("filterby") {
        let (kind, value) = (args.keyword(), args.bytes()?);
        let is_wanted = |(_, name): (_, &str)| name.as_bytes().eq_ignore_ascii_case(value);
        match kind.as_deref() {
            Some(b"module") => commands.clear(),
            Some(b"aclcat") => commands.retain(|command| command.categories.named().any(is_wanted)),
            Some(b"pattern") => {
                commands.retain(|command| glob::matches_ignore_case(value, command.name.as_bytes()))
            }
            _ => return Err(Error::Syntax),
        }
    }
    args.finish()?;
    server.reply.bulks(commands.iter().map(|command| command.name));
    Ok(())
}

fn getkeys(server: &mut Server, _: Handle, args: Args) -> Outcome {
    let keys = keys_of(server, args.rest())?;
    server.reply.bulks(keys.into_iter().map(|(key, _)| key));
    Ok(())
}

fn getkeysandflags(server: &mut Server, _: Handle, args: Args) -> Outcome {
    let keys = keys_of(server, args.rest())?;
    server.reply.array(keys.len());
    for (key, flags) in keys {
        server.reply.array(2);
        server.reply.bulk(key);
        describe::key_flags(&mut server.reply, flags);
    }
    Ok(())
}

fn keys_of<'a>(server: &Server, request: &[&'a [u8]]) -> Result<Vec<(&'a [u8], KeyFlags)>, Error> {
    let command = server
        .commands
        .index
        .resolve(request)
        .ok_or(Error::Invalid("Invalid command specified"))?;
    if command.key_specs.iter().all(|spec| spec.flags.contains(KeyFlags::NOT_KEY)) {
        return Err(Error::Invalid("The command has no key arguments"));
    }
    command
        .check_arity(request.len())
        .or(Err(Error::Invalid("Invalid number of arguments specified for command")))?;
    let keys = command.exact_keys(request).unwrap_or_default();
    if keys.is_empty() && !command.flags.contains(table::Flags::NO_MANDATORY_KEYS) {
        return Err(Error::Invalid("Invalid arguments specified for command"));
    }
    Ok(keys)
}
