//! `local --sentinel`: a primary, two replicas and three Sentinels.

use std::fs;
use std::path::Path;

use tokio::time::sleep;

use super::POLL_INTERVAL;
use crate::node::{Node, words};
use crate::{Access, Endpoint, Error, Problem};

/// The servers come first, and the Sentinels after them.
const SERVERS: usize = 3;
const NAME: &str = "mymaster";

/// Gives the node with this index its folder and arguments. A configuration file from an earlier
/// run is kept, since it records the failovers since; it also ties the folder to its ports.
pub(super) fn prepare(
    endpoints: &[Endpoint],
    index: usize,
    root: &Path,
) -> Result<(String, Vec<String>), Error> {
    let Endpoint { host, port } = &endpoints[0];
    let (name, role) = match index {
        0 => ("server-1".into(), String::new()),
        1..SERVERS => (format!("server-{}", index + 1), format!("replicaof {host} {port}\n")),
        _ => (
            format!("sentinel-{}", index + 1 - SERVERS),
            format!(
                "sentinel monitor {NAME} {host} {port} 2\nsentinel down-after-milliseconds {NAME} 5000\n"
            ),
        ),
    };
    let args: &[&str] =
        if index < SERVERS { &["redis.conf"] } else { &["sentinel.conf", "--sentinel"] };
    let (folder, port_line) = (root.join(&name), format!("port {}", endpoints[index].port));
    let file = folder.join(args[0]);
    match fs::read_to_string(&file) {
        Ok(text) if text.lines().any(|line| line == port_line) => {}
        Ok(_) => return Err(Error::OtherPorts(file)),
        Err(_) => {
            let sync = if index < SERVERS { "repl-diskless-sync-delay 0\n" } else { "" };
            fs::create_dir_all(&folder)
                .and_then(|()| fs::write(&file, format!("{port_line}\n{sync}{role}")))
                .map_err(Error::system(format!("write to {file:?}")))?
        }
    }
    Ok((name, args.iter().map(|arg| arg.to_string()).collect()))
}

/// Waits until a failover could happen, and says how to use the group.
pub(super) async fn await_ready(endpoints: &[Endpoint]) -> String {
    let (servers, sentinels) = endpoints.split_at(SERVERS);
    let mut primary = String::new();
    for sentinel in sentinels {
        primary = loop {
            match primary_if_ready(sentinel).await {
                Ok(Some(address)) => break address,
                _ => sleep(POLL_INTERVAL).await,
            }
        };
    }
    let others = |nodes: &[Endpoint]| {
        let addresses = nodes.iter().map(Endpoint::to_string).filter(|it| *it != primary);
        addresses.collect::<Vec<_>>().join(" ")
    };
    format!(
        "The Sentinels watch {NAME}:\n\n  primary    {primary}\n  replicas   {}\n  Sentinels  {}\n\n\
         Try a failover with: redis-cli -p {} sentinel failover {NAME}",
        others(servers),
        others(sentinels),
        sentinels[0].port
    )
}

async fn primary_if_ready(sentinel: &Endpoint) -> Result<Option<String>, Problem> {
    let mut node = Node::new(sentinel, &Access::default());
    let replicas = node.call(words!["SENTINEL", "REPLICAS", NAME]).await?;
    let states = replicas
        .as_array()
        .unwrap_or_default()
        .iter()
        .map(|it| it.field("master-link-status")?.as_str());
    let are_in_sync = states.eq([Some("ok"); SERVERS - 1]);
    let info = node.info().await?;
    let summary = info.field("master0").filter(|it| are_in_sync && it.ends_with("sentinels=3"));
    Ok(summary
        .and_then(|it| it.split(',').find_map(|it| it.strip_prefix("address=")))
        .map(String::from))
}
