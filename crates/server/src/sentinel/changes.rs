//! The commands that change a Sentinel. OK means that the change is in its file.

use redoubt_commands::{Args, Error, Outcome};
use redoubt_datastructures::glob;
use redoubt_sentinel::{CrashPoints, Sentinel};

use super::{can_run, refusal, watch};
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::log;
use crate::server::Server;

pub(super) const BINDINGS: Bindings = &[
    ("sentinel|monitor", monitor),
    ("sentinel|remove", remove),
    ("sentinel|set", set),
    ("sentinel|reset", reset),
    ("sentinel|forget", forget),
    ("sentinel|failover", failover),
    ("sentinel|config", config),
    ("sentinel|flushconfig", flushconfig),
    ("sentinel|debug", debug),
    ("sentinel|simulate-failure", simulate_failure),
];

fn apply(
    server: &mut Server,
    change: impl FnOnce(&mut Sentinel) -> Result<(), redoubt_sentinel::Error>,
) -> Outcome {
    change(watch(&mut server.sentinel)?.change()).map_err(refusal)?;
    server.save_sentinel_or_refuse()?;
    server.reply.ok();
    Ok(())
}

fn monitor(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let args = args.take()?;
    apply(server, |sentinel| sentinel.monitor(args))
}

fn remove(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let name = args.bytes()?;
    apply(server, |sentinel| sentinel.remove(name))
}

fn set(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let name = args.bytes()?;
    apply(server, |sentinel| sentinel.set(name, args.rest(), can_run))
}

fn reset(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let pattern = args.bytes()?;
    let count =
        watch(&mut server.sentinel)?.change().reset(|name| glob::matches(pattern, name.as_bytes()));
    server.save_sentinel_or_refuse()?;
    server.reply.count(count);
    Ok(())
}

fn forget(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let [name, member] = args.take()?;
    apply(server, |sentinel| sentinel.forget(name, member))
}

fn failover(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let (name, is_forced) = (args.bytes()?, args.eat("force"));
    args.finish()?;
    apply(server, |sentinel| sentinel.fail_over(name, is_forced))
}

fn flushconfig(server: &mut Server, _: Handle, _: Args) -> Outcome {
    watch(&mut server.sentinel)?.change().save_again();
    apply(server, |_| Ok(()))
}

fn config(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    match args.keyword().as_deref() {
        Some(b"get") => config_get(server, args.rest()),
        Some(b"set") if args.len() >= 2 => config_set(server, args.rest()),
        _ => Err(Error::Invalid(
            "Only SENTINEL CONFIG GET <param> [<param> <param> ...] / SET <param> <value> [<param> <value> ...] are supported.",
        )),
    }
}

fn config_get(server: &mut Server, patterns: &[&[u8]]) -> Outcome {
    let mut all = watch(&mut server.sentinel)?.read().settings().values().to_vec();
    let level = server.config.get(&[b"loglevel"]).into_iter();
    all.extend(level.map(|(_, value)| ("loglevel", value)));
    let mut found = Vec::new();
    for pattern in patterns {
        found.extend(
            all.extract_if(.., |(name, _)| glob::matches_ignore_case(pattern, name.as_bytes())),
        );
    }
    server.reply.map(found.len());
    for (name, value) in found {
        server.reply.bulk(name);
        server.reply.bulk(value);
    }
    Ok(())
}

fn config_set(server: &mut Server, args: &[&[u8]]) -> Outcome {
    let mut settings = watch(&mut server.sentinel)?.read().settings().clone();
    let (mut config, mut seen) = (server.config.clone(), Vec::new());
    for pair in args.chunks(2) {
        let known = settings.values().map(|(name, _)| name).into_iter().chain(["loglevel"]);
        let name = { known }.find(|name| pair[0].eq_ignore_ascii_case(name.as_bytes()));
        let name = name.ok_or_else(|| {
            Error::echoing("Invalid argument '", pair[0], "' to SENTINEL CONFIG SET")
        })?;
        if seen.contains(&name) {
            return Err(Error::echoing(
                "Duplicate argument '",
                pair[0],
                "' to SENTINEL CONFIG SET",
            ));
        }
        seen.push(name);
        let &value =
            pair.get(1).ok_or_else(|| Error::echoing("Missing argument '", pair[0], "' value"))?;
        if name == "loglevel" {
            config = config.with_changes(&[(pair[0], value)], false).map_err(|_| {
                Error::echoing("Invalid value '", value, "' to SENTINEL CONFIG SET 'loglevel'")
            })?;
        } else {
            settings.set(name, value).map_err(refusal)?;
        }
    }
    log::set_level(config.loglevel);
    server.config = config;
    watch(&mut server.sentinel)?.change().set_settings(settings);
    apply(server, |_| Ok(()))
}

fn debug(server: &mut Server, _: Handle, args: Args) -> Outcome {
    let sentinel = watch(&mut server.sentinel)?.change();
    if !args.is_empty() {
        sentinel.set_timing(sentinel.timing().with_changes(args.rest()).map_err(refusal)?);
        server.reply.ok();
        return Ok(());
    }
    let periods = sentinel.timing().list();
    server.reply.map(periods.len());
    for (name, period) in periods {
        server.reply.bulk(name);
        server.reply.bulk(period.to_string());
    }
    Ok(())
}

fn simulate_failure(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let mut points = CrashPoints::default();
    while let Some(point) = args.keyword() {
        match &*point {
            b"crash-after-election" => points.after_election = true,
            b"crash-after-promotion" => points.after_promotion = true,
            b"help" => {
                server.reply.bulks(["crash-after-election", "crash-after-promotion"]);
                return Ok(());
            }
            _ => return Err(Error::Invalid("Unknown failure simulation specified")),
        }
    }
    watch(&mut server.sentinel)?.change().set_crash_points(points);
    server.reply.ok();
    Ok(())
}
