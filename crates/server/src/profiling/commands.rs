//! SLOWLOG and LATENCY.

use std::collections::BTreeMap;

use redoubt_commands::table::{self, Command};
use redoubt_commands::{Args, Error, Outcome};
use redoubt_profiling::report;

use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::server::Server;

pub(crate) const BINDINGS: Bindings = &[
    ("monitor", super::monitor::monitor),
    ("slowlog|get", slowlog_get),
    ("slowlog|len", slowlog_len),
    ("slowlog|reset", slowlog_reset),
    ("latency|latest", latest),
    ("latency|history", history),
    ("latency|reset", reset),
    ("latency|graph", graph),
    ("latency|doctor", doctor),
    ("latency|histogram", histogram),
];

fn slowlog_get(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let count = match args.len() {
        0 => 10,
        1 if args.eat("-1") => usize::MAX,
        1 => args.count(0, Error::Invalid("count should be greater than or equal to -1"))?,
        _ => return Err(Error::subcommand_syntax("slowlog", args.all()[1])),
    };
    let (entries, reply) = (server.profile.slow_log.entries().take(count), &mut server.reply);
    reply.array(entries.len());
    for (id, entry) in entries {
        reply.array(6);
        [*id, entry.time, entry.micros].into_iter().for_each(|number| reply.integer(number as i64));
        reply.bulks(&entry.args);
        reply.bulk(&entry.address);
        reply.bulk(&entry.client_name);
    }
    Ok(())
}

fn slowlog_len(server: &mut Server, _: Handle, _: Args) -> Outcome {
    server.reply.count(server.profile.slow_log.entries().len());
    Ok(())
}

fn slowlog_reset(server: &mut Server, _: Handle, _: Args) -> Outcome {
    server.profile.slow_log.truncate(0);
    server.reply.ok();
    Ok(())
}

fn latest(server: &mut Server, _: Handle, _: Args) -> Outcome {
    let (events, reply) = (server.profile.spikes.iter(), &mut server.reply);
    reply.array(events.len());
    for (event, series) in events {
        let latest = series.spikes.back().copied().unwrap_or_default();
        reply.array(4);
        reply.bulk(event);
        for number in [latest.time, latest.millis, series.worst_millis] {
            reply.integer(number as i64);
        }
    }
    Ok(())
}

fn history(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let spikes = server.profile.spikes.find(args.bytes()?).map(|(_, series)| &series.spikes);
    server.reply.array(spikes.map_or(0, |spikes| spikes.len()));
    for spike in spikes.into_iter().flatten() {
        server.reply.array(2);
        server.reply.integer(spike.time as i64);
        server.reply.integer(spike.millis as i64);
    }
    Ok(())
}

fn reset(server: &mut Server, _: Handle, args: Args) -> Outcome {
    let is_chosen = |event: &str| {
        args.is_empty() || args.rest().iter().any(|arg| arg.eq_ignore_ascii_case(event.as_bytes()))
    };
    server.reply.count(server.profile.spikes.forget(is_chosen));
    Ok(())
}

fn graph(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let name = args.bytes()?;
    let unknown = || Error::echoing("No samples available for event '", name, "'");
    let (event, series) = server.profile.spikes.find(name).ok_or_else(unknown)?;
    server.reply.text(report::graph(event, series, server.clock.unix().as_secs()));
    Ok(())
}

fn doctor(server: &mut Server, _: Handle, _: Args) -> Outcome {
    let (threshold, now) = (server.config.latency_monitor_threshold, server.clock.unix().as_secs());
    server.reply.text(report::doctor(&server.profile.spikes, threshold, now));
    Ok(())
}

fn histogram(server: &mut Server, _: Handle, args: Args) -> Outcome {
    let named = args.rest().iter().filter_map(|name| server.commands.index.get_by_full_name(name));
    let commands: Vec<&Command> = match args.is_empty() {
        true => table::all().to_vec(),
        false => named.flat_map(|named| named.subcommands.iter().copied().chain([named])).collect(),
    };
    let mut histograms: BTreeMap<_, _> = commands
        .iter()
        .map(|command| (command.name, &server.stats.commands[command.id].durations))
        .collect();
    histograms.retain(|_, histogram| histogram.count() > 0);

    let reply = &mut server.reply;
    reply.map(histograms.len());
    for (name, histogram) in histograms {
        let steps = histogram.by_doubling();
        reply.bulk(name);
        reply.map(2);
        reply.bulk("calls");
        reply.integer(histogram.count() as i64);
        reply.bulk("histogram_usec");
        reply.map(steps.len());
        for (nanos, total) in steps {
            reply.integer(nanos as i64 / 1000);
            reply.integer(total as i64);
        }
    }
    Ok(())
}
