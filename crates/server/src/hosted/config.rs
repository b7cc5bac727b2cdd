//! CONFIG, and putting changed options into effect.

use redoubt_commands::{Args, Error, Outcome};
use redoubt_config::{Config, SetError};
use tracing::{info, warn};

use super::Bindings;
use crate::clients::Handle;
use crate::net::Tls;
use crate::server::{Server, keyspace_settings};
use crate::{log, process};

pub(super) const BINDINGS: Bindings = &[
    ("config|get", get),
    ("config|set", set),
    ("config|rewrite", rewrite),
    ("config|resetstat", resetstat),
];

const PORT_REFUSED: &str = "Unable to listen on this port. Check server logs.";

fn get(server: &mut Server, _: Handle, args: Args) -> Outcome {
    let options = server.config.get(args.rest());
    server.reply.map(options.len());
    for (name, value) in options {
        server.reply.bulk(name);
        server.reply.bulk(value);
    }
    Ok(())
}

fn set(server: &mut Server, client: Handle, args: Args) -> Outcome {
    let pairs: Vec<_> =
        args.pairs().ok_or(Error::Syntax)?.iter().map(|&[name, value]| (name, value)).collect();
    if server.loading.is_some() && pairs.iter().any(|(name, _)| name.eq_ignore_ascii_case(b"dir")) {
        return Err(Error::coded("LOADING Redis is loading the dataset in memory"));
    }
    let allow_protected =
        server.clients[client].is_permitted(server.config.enable_protected_configs);
    let new = server.config.with_changes(&pairs, allow_protected).map_err(Error::message)?;
    // The log would be of data that is about to be replaced.
    if server.loading.as_ref().is_some_and(|loading| loading.is_async)
        && pairs.iter().any(|(name, _)| name.eq_ignore_ascii_case(b"appendonly"))
    {
        return Err(crate::loading::refusal());
    }
    // Naming a TLS option reloads the files even if its value is the same.
    let tls_option = pairs
        .iter()
        .map(|(name, _)| name.to_ascii_lowercase())
        .find(|name| name.starts_with(b"tls-"));
    let tls = tls_option.map(|name| load_tls(&new, &name)).transpose()?;
    let old = std::mem::replace(&mut server.config, new);
    if let Err(error) = apply(server, &old) {
        let refused = std::mem::replace(&mut server.config, old);
        if let Err(error) = apply(server, &refused) {
            warn!("Failed to restore the earlier configuration: {error}");
        }
        return Err(Error::message(error));
    }
    if let Some(tls) = tls {
        server.tls.replace(tls);
    }
    if server.config.requirepass != old.requirepass {
        server.apply_requirepass(client);
    }
    server.protect_cluster_bus();
    server.reply.ok();
    Ok(())
}

fn load_tls(config: &Config, option: &[u8]) -> Result<Tls, Error> {
    Tls::load(config).map_err(|error| {
        warn!("{error}");
        let cause = "Unable to update TLS configuration. Check server logs.";
        Error::message(SetError::could_not_apply(&String::from_utf8_lossy(option), cause))
    })
}

/// Acts on the options that differ from `old`. Most need nothing, since they are read when used.
fn apply(server: &mut Server, old: &Config) -> Result<(), SetError> {
    let (new, is_replica) = (&server.config, server.replication.is_replica());
    if let Some(node) = &mut server.cluster {
        node.reconfigure(new)?;
    }
    if (&new.bind, new.port) != (&old.bind, old.port) {
        server.listeners.listen_on_tcp(new).map_err(|_| match new.port == old.port {
            true => SetError::could_not_apply("bind", "Failed to bind to specified addresses."),
            false => SetError::could_not_apply("port", PORT_REFUSED),
        })?;
    }
    if (&new.bind, new.tls_port) != (&old.bind, old.tls_port) {
        server
            .listeners
            .listen_on_tls(new)
            .map_err(|_| SetError::could_not_apply("tls-port", PORT_REFUSED))?;
    }
    if (&new.bind, new.metrics_port) != (&old.bind, old.metrics_port) {
        server
            .metrics
            .listen(new)
            .map_err(|_| SetError::could_not_apply("metrics-port", PORT_REFUSED))?;
    }
    if new.maxclients > old.maxclients {
        let bus_files = server.cluster.as_ref().map_or(0, |node| node.reserved_files());
        let allowed = process::make_room_for_clients(new, bus_files).unwrap_or(0);
        if allowed < new.maxclients {
            let cause = format!(
                "The operating system is not able to handle the specified number of clients, try with {allowed}"
            );
            return Err(SetError::could_not_apply("maxclients", cause));
        }
    }
    if new.dir != old.dir {
        std::env::set_current_dir(&new.dir)
            .map_err(|error| SetError::could_not_apply("dir", error))?;
    }
    if (new.oom_score_adj, new.oom_score_adj_values)
        != (old.oom_score_adj, old.oom_score_adj_values)
    {
        server.oom_score.adjust(new, is_replica).map_err(|error| {
            SetError::could_not_apply(
                "oom-score-adj",
                format!("Failed to set current oom_score_adj: {error}"),
            )
        })?;
    }
    server.profile.reconfigure(new);
    server.reconfigure_aof(old).map_err(|error| SetError::could_not_apply("appendonly", error))?;
    let new = &server.config;
    log::configure(new);
    *server.keyspace.settings_mut() = keyspace_settings(new);
    server.update_followers();
    server.memory_limit.is_exhausted = false;
    if let Some(limit) = server.client_memory_limit() {
        server.evict_clients(limit);
    }
    server.background.notify_one();
    Ok(())
}

fn rewrite(server: &mut Server, _: Handle, _: Args) -> Outcome {
    server.declare_users();
    let path = server
        .config_file
        .as_ref()
        .ok_or(Error::Invalid("The server is running without a config file"))?;
    if let Err(error) = server.config.rewrite(path) {
        warn!("CONFIG REWRITE failed: {error}");
        return Err(Error::message(format_args!("Rewriting config file: {error}")));
    }
    info!("CONFIG REWRITE executed with success.");
    server.reply.ok();
    Ok(())
}

fn resetstat(server: &mut Server, _: Handle, _: Args) -> Outcome {
    server.stats.reset();
    (server.scripts.cache.evicted, server.scripts.flushed.freed) = (0, 0);
    server.keyspace.reset_stats();
    server.saving.saves = 0;
    server.reset_aof_stats();
    server.reply.ok();
    Ok(())
}
