//! Greeting, logging in, and leaving.

use redoubt_acl::DEFAULT_USER;
use redoubt_commands::{Args, Error, Outcome};
use redoubt_protocol::Version;

use super::Bindings;
use super::client::checked_name;
use crate::REDIS_VERSION;
use crate::client::{Phase, Session};
use crate::clients::Handle;
use crate::server::Server;

pub(super) const BINDINGS: Bindings = &[
    ("ping", ping),
    ("echo", echo),
    ("auth", auth),
    ("hello", hello),
    ("reset", reset),
    ("quit", quit),
];

fn ping(server: &mut Server, client: Handle, args: Args) -> Outcome {
    match args.rest() {
        [] | [_] if server.clients[client].is_subscriber && !server.reply.is_resp3() => {
            server.reply.bulks([b"pong", args.rest().first().copied().unwrap_or_default()]);
        }
        [] => server.reply.status("PONG"),
        [message] => server.reply.bulk(message),
        _ => return Err(Error::Arity("ping")),
    }
    Ok(())
}

fn echo(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    server.reply.bulk(args.bytes()?);
    Ok(())
}

fn auth(server: &mut Server, client: Handle, args: Args) -> Outcome {
    match args.rest() {
        [_] if server.security.users.default_user().takes_any_password() => {
            return Err(Error::Invalid(
                "AUTH <password> called without any password configured for the default user. Are you sure your configuration is correct?",
            ));
        }
        [password] => server.log_in(client, args.all()[0], DEFAULT_USER, password)?,
        [user, password] => server.log_in(client, args.all()[0], user, password)?,
        _ => return Err(Error::Syntax),
    }
    server.reply.ok();
    Ok(())
}

fn hello(server: &mut Server, handle: Handle, mut args: Args) -> Outcome {
    let version = match (!args.is_empty()).then(|| args.integer()) {
        None => server.clients[handle].session.version,
        Some(Ok(2)) => Version::Resp2,
        Some(Ok(3)) => Version::Resp3,
        Some(Ok(_)) => return Err(Error::coded("NOPROTO unsupported protocol version")),
        Some(Err(_)) => {
            return Err(Error::Invalid("Protocol version is not an integer or out of range"));
        }
    };
    let (mut credentials, mut name) = (None, None);
    while let Some(option) = args.keyword() {
        match &*option {
            b"auth" if let Ok(given) = args.take() => credentials = Some(given),
            b"setname" if let Some(given) = args.optional() => name = Some(checked_name(given)?),
            _ => return Err(Error::echoing("Syntax error in HELLO option '", option.sent, "'")),
        }
    }
    if let Some([user, password]) = credentials {
        server.log_in(handle, args.all()[0], user, password)?;
    }
    if server.needs_auth(handle) {
        return Err(Error::coded(
            "NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO <proto> AUTH <user> <pass> \
             option can be used to authenticate the client and select the RESP protocol version at the same time",
        ));
    }

    let (mode, role) =
        (server.mode(), if server.replication.is_replica() { "replica" } else { "master" });
    let (client, reply) = (&mut server.clients[handle], &mut server.reply);
    client.session.version = version;
    if let Some(name) = name {
        client.session.name = name;
    }
    reply.set_version(version);
    let has_role = server.sentinel.is_none();
    reply.map(6 + usize::from(has_role));
    ["server", "redis", "version", REDIS_VERSION, "proto"].iter().for_each(|word| reply.bulk(word));
    reply.count(version as usize);
    reply.bulk("id");
    reply.count(client.id as usize);
    ["mode", mode].iter().for_each(|word| reply.bulk(word));
    if has_role {
        ["role", role].iter().for_each(|word| reply.bulk(word));
    }
    reply.bulk("modules");
    reply.array(0);
    Ok(())
}

fn reset(server: &mut Server, client: Handle, _: Args) -> Outcome {
    if !server.clients[client].is_ordinary() {
        return Err(Error::Invalid("can only reset normal client connections"));
    }
    server.end_activities(client);
    server.clients[client].session = Session::default();
    server.log_out(client);
    server.reply.status("RESET");
    Ok(())
}

fn quit(server: &mut Server, client: Handle, _: Args) -> Outcome {
    server.clients[client].phase = Phase::Draining;
    server.reply.ok();
    Ok(())
}
