//! The ACL subcommands that look at and change users.

use redoubt_acl::{
    DEFAULT_USER, Fault, RuleError, Selector, User, category_named, generate_password,
};
use redoubt_commands::table::{self, Categories};
use redoubt_commands::{Args, Error, Outcome};
use redoubt_protocol::Reply;

use super::defaults;
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::server::Server;

pub(super) const BINDINGS: Bindings = &[
    ("acl|cat", cat),
    ("acl|deluser", deluser),
    ("acl|dryrun", dryrun),
    ("acl|genpass", genpass),
    ("acl|getuser", getuser),
    ("acl|list", list),
    ("acl|log", log),
    ("acl|setuser", setuser),
    ("acl|users", users),
    ("acl|whoami", whoami),
];

fn refuse_more_than_one(args: Args) -> Outcome {
    if args.len() > 1 { Err(Error::subcommand_syntax("acl", args.all()[1])) } else { Ok(()) }
}

fn setuser(server: &mut Server, caller: Handle, mut args: Args) -> Outcome {
    let (name, all_channels) = (args.bytes()?, defaults(&server.config).all_channels);
    if !User::is_valid_name(name) {
        return Err(Error::Invalid("Usernames can't contain spaces or null characters"));
    }
    let users = &mut server.security.users;
    let user =
        users.get(name).map_or_else(|| User::new(name, all_channels), |old| User::clone(old));
    let explain = |RuleError { rule, fault }| match fault {
        Fault::UnclosedSelector => {
            Error::echoing("Unmatched parenthesis in acl selector starting at '", &rule, "'.")
        }
        _ => Error::echoing("Error in ACL SETUSER modifier '", &rule, &format!("': {fault}")),
    };
    users.insert(user.with_rules(args.rest(), all_channels).map_err(explain)?);
    server.follow_users(caller);
    server.reply.ok();
    Ok(())
}

fn deluser(server: &mut Server, caller: Handle, args: Args) -> Outcome {
    if args.rest().contains(&DEFAULT_USER) {
        return Err(Error::Invalid("The 'default' user cannot be removed"));
    }
    let removed = args.rest().iter().filter(|name| server.security.users.remove(name)).count();
    server.follow_users(caller);
    server.reply.count(removed);
    Ok(())
}

fn getuser(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let reply = &mut server.reply;
    let Some(user) = server.security.users.get(args.bytes()?) else {
        reply.null();
        return Ok(());
    };
    reply.map(6);
    reply.bulk("flags");
    let flags = user.flags();
    reply.set(flags.len());
    flags.iter().for_each(|flag| reply.bulk(flag));
    reply.bulk("passwords");
    reply.bulks(user.passwords().iter().map(ToString::to_string));
    write_selector(reply, user.root());
    reply.bulk("selectors");
    reply.array(user.selectors().len());
    for selector in user.selectors() {
        reply.map(3);
        write_selector(reply, selector);
    }
    Ok(())
}

fn write_selector(reply: &mut Reply, selector: &Selector) {
    for (field, rules) in [
        ("commands", selector.command_rules()),
        ("keys", selector.key_rules()),
        ("channels", selector.channel_rules()),
    ] {
        reply.bulk(field);
        reply.bulk(rules.join(&b' '));
    }
}

fn list(server: &mut Server, _: Handle, _: Args) -> Outcome {
    server.reply.bulks(server.security.users.iter().map(|user| user.line()));
    Ok(())
}

fn users(server: &mut Server, _: Handle, _: Args) -> Outcome {
    server.reply.bulks(server.security.users.iter().map(|user| user.name()));
    Ok(())
}

fn whoami(server: &mut Server, client: Handle, _: Args) -> Outcome {
    server.reply.bulk(server.clients[client].session.user_name());
    Ok(())
}

fn cat(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    refuse_more_than_one(args)?;
    let names: Vec<_> = match args.optional() {
        None => Categories::all().named().map(|(_, name)| name).collect(),
        Some(name) => {
            let category = category_named(name)
                .ok_or_else(|| Error::echoing("Unknown category '", name, "'"))?;
            let members = table::all().iter().filter(|row| row.categories.contains(category));
            members.map(|command| command.name).collect()
        }
    };
    server.reply.bulks(names);
    Ok(())
}

fn genpass(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    refuse_more_than_one(args)?;
    let bits @ 1..=4096 = (if args.is_empty() { 256 } else { args.integer()? }) else {
        return Err(Error::Invalid(
            "ACL GENPASS argument must be the number of bits for the output password, a positive number up to 4096",
        ));
    };
    let password = generate_password(bits as usize);
    server.reply.bulk(password.ok_or(Error::Invalid("The system has no random bytes to give"))?);
    Ok(())
}

fn dryrun(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let (name, request) = (args.bytes()?, args.rest());
    let user = server.security.users.get(name);
    let user = user.ok_or_else(|| Error::echoing("User '", name, "' not found"))?;
    let command = server.commands.index.resolve(request);
    let command = command.ok_or_else(|| Error::echoing("Command '", request[0], "' not found"))?;
    command.check_arity(request.len())?;
    match user.check(command, request) {
        Ok(()) => server.reply.ok(),
        Err(denial) => server.reply.bulk(denial.explain(name)),
    }
    Ok(())
}

fn log(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    refuse_more_than_one(args)?;
    let (log, reply) = (&mut server.security.log, &mut server.reply);
    if args.eat("reset") {
        log.clear();
        reply.ok();
        return Ok(());
    }
    let count = if args.is_empty() { 10 } else { args.integer()?.max(0) as usize };
    let entries = log.entries().take(count);
    reply.array(entries.len());
    for entry in entries {
        let incident = &entry.incident;
        reply.map(10);
        reply.bulk("count");
        reply.count(entry.count as usize);
        for (field, text) in [
            ("reason", incident.reason.name().as_bytes()),
            ("context", incident.context.name().as_bytes()),
            ("object", &incident.object),
            ("username", &incident.username),
        ] {
            reply.bulk(field);
            reply.bulk(text);
        }
        reply.bulk("age-seconds");
        reply.double((server.clock.unix_ms() - entry.updated) as f64 / 1000.0);
        reply.bulk("client-info");
        reply.bulk(&entry.client);
        for (field, number) in [
            ("entry-id", entry.id as i64),
            ("timestamp-created", entry.created),
            ("timestamp-last-updated", entry.updated),
        ] {
            reply.bulk(field);
            reply.integer(number);
        }
    }
    Ok(())
}
