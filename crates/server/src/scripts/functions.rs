//! FCALL, FUNCTION, and the libraries in snapshots.

use std::time::Duration;

use redoubt_commands::{Args, Error, Outcome};
use redoubt_datastructures::glob;
use redoubt_persistence::rdb::LoadError;
use redoubt_persistence::rdb::payload::{self, Refusal};
use redoubt_protocol::Reply;
use redoubt_scripting::{Library, Policy};

use super::refusal;
use super::run::Input;
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::server::Server;

pub(super) const BINDINGS: Bindings = &[
    ("fcall", |server, client, args| fcall(server, client, args, false)),
    ("fcall_ro", |server, client, args| fcall(server, client, args, true)),
    ("function|delete", delete),
    ("function|dump", dump),
    ("function|flush", flush),
    ("function|list", list),
    ("function|load", load),
    ("function|restore", restore),
];

/// How long the code of a library may run when a client sends it.
const TIME_TO_LOAD: Duration = Duration::from_millis(500);
/// The same for one that was accepted before, which a slow moment must not lose.
const TIME_TO_RELOAD: Duration = Duration::from_secs(30);

impl Server {
    /// The source of every library, for a snapshot.
    pub fn library_sources(&self) -> Vec<Vec<u8>> {
        self.scripts.functions.libraries().map(|library| library.source.clone()).collect()
    }

    /// Loads all the libraries of a snapshot, or none.
    pub fn load_libraries(&mut self, sources: &[Vec<u8>], policy: Policy) -> Result<(), LoadError> {
        let loaded = self.scripts.functions.load(sources, policy, TIME_TO_RELOAD);
        loaded.map(drop).map_err(|error| LoadError::Library(error.0.escape_ascii().to_string()))
    }

    fn time_to_load(&self, client: Handle) -> Duration {
        if self.clients[client].is_replaying() { TIME_TO_RELOAD } else { TIME_TO_LOAD }
    }

    fn note_library_change(&mut self, args: Args) {
        self.keyspace.count_outside_change();
        self.effect_log.add(self.effect_log.audience, None, args.all());
    }
}

fn fcall(server: &mut Server, client: Handle, mut args: Args, is_read_only: bool) -> Outcome {
    let function = server.scripts.functions.get(args.bytes()?).cloned();
    let function = function.ok_or(Error::Invalid("Function not found"))?;
    let keys = args.integer().map_err(|_| Error::Invalid("Bad number of keys provided"))?;
    server.run_program(client, function, Input::read(keys, args, is_read_only)?)
}

fn load(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    let limit = server.time_to_load(client);
    let mut policy = Policy::Append;
    while args.len() > 1 {
        if !args.eat("replace") {
            return Err(Error::echoing("Unknown option given: ", args.bytes()?, ""));
        }
        policy = Policy::Replace;
    }
    let names = server.scripts.functions.load(args.rest(), policy, limit).map_err(refusal)?;
    server.note_library_change(args);
    server.reply.bulk(names.concat());
    Ok(())
}

fn delete(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    if !server.scripts.functions.delete(args.bytes()?) {
        return Err(Error::Invalid("Library not found"));
    }
    server.note_library_change(args);
    server.reply.ok();
    Ok(())
}

fn flush(server: &mut Server, _: Handle, args: Args) -> Outcome {
    if args.len() > 1 {
        return Err(Error::subcommand_syntax("function", args.all()[1]));
    }
    let is_lazy = server.is_lazy_flush(args, "FUNCTION FLUSH only supports SYNC|ASYNC option")?;
    let remains = server.scripts.functions.flush();
    server.free_programs(remains, is_lazy);
    server.note_library_change(args);
    server.reply.ok();
    Ok(())
}

fn dump(server: &mut Server, _: Handle, _: Args) -> Outcome {
    let sources = server.library_sources();
    server.reply.bulk(payload::dump_libraries(&sources, server.config.rdbcompression));
    Ok(())
}

fn restore(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    let limit = server.time_to_load(client);
    let dumped = args.bytes()?;
    let policy = match args.keyword().as_deref() {
        _ if !args.is_empty() => return Err(Error::subcommand_syntax("function", args.all()[1])),
        None | Some(b"append") => Policy::Append,
        Some(b"replace") => Policy::Replace,
        Some(b"flush") => Policy::Flush,
        Some(_) => {
            return Err(Error::Invalid(
                "Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.",
            ));
        }
    };
    let sources = payload::restore_libraries(dumped).map_err(|refusal| match refusal {
        Refusal::Footer => Error::Invalid("DUMP payload version or checksum are wrong"),
        Refusal::Contents => Error::Invalid("given type is not a function"),
    })?;
    server.scripts.functions.load(&sources, policy, limit).map_err(|error| {
        // A name that is taken has no quotes in this command's error.
        match error.0.starts_with(b"ERR Library '") {
            true => {
                Error::coded(error.0.into_iter().filter(|&byte| byte != b'\'').collect::<Vec<_>>())
            }
            false => refusal(error),
        }
    })?;
    server.note_library_change(args);
    server.reply.ok();
    Ok(())
}

fn list(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let (mut with_code, mut pattern) = (false, None);
    while let Some(option) = args.keyword() {
        match &*option {
            b"withcode" if !with_code => with_code = true,
            b"libraryname" if pattern.is_none() => {
                let missing = Error::Invalid("library name argument was not given");
                pattern = Some(args.optional().ok_or(missing)?);
            }
            _ => return Err(Error::echoing("Unknown argument ", option.sent, "")),
        }
    }
    let is_wanted = |library: &&Library| {
        pattern.is_none_or(|pattern| glob::matches_ignore_case(pattern, library.name.as_bytes()))
    };
    let libraries: Vec<_> = server.scripts.functions.libraries().filter(is_wanted).collect();
    server.reply.array(libraries.len());
    libraries.into_iter().for_each(|library| describe(&mut server.reply, library, with_code));
    Ok(())
}

fn describe(reply: &mut Reply, library: &Library, with_code: bool) {
    reply.map(3 + usize::from(with_code));
    for word in ["library_name", &library.name, "engine", "LUA", "functions"] {
        reply.bulk(word);
    }
    reply.array(library.functions.len());
    for function in &library.functions {
        reply.map(3);
        ["name", &function.name, "description"].into_iter().for_each(|word| reply.bulk(word));
        match &function.description {
            Some(description) => reply.bulk(description),
            None => reply.null(),
        }
        reply.bulk("flags");
        let flags = function.flags.unwrap_or_default();
        reply.set(flags.names().count());
        flags.names().for_each(|name| reply.status(name));
    }
    if with_code {
        reply.bulk("library_code");
        reply.bulk(&library.source);
    }
}
