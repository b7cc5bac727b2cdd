//! The two deployments: how a client finds a primary in each, and when each is whole.

use std::fmt;

use clap::ValueEnum;
use rand::seq::IndexedRandom;
use redoubt_protocol::Frame;

use crate::containers::Containers;
use crate::network::Link;
use crate::{Result, eventually};

pub const GROUP: &str = "mymaster";

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Kind {
    Sentinel,
    Cluster,
}

impl Kind {
    /// The Compose services that keep running, the servers first.
    pub fn nodes(self) -> &'static [&'static str] {
        match self {
            Self::Sentinel => {
                &["server-1", "server-2", "server-3", "sentinel-1", "sentinel-2", "sentinel-3"]
            }
            Self::Cluster => &["node-1", "node-2", "node-3", "node-4", "node-5", "node-6"],
        }
    }

    fn servers(self) -> &'static [&'static str] {
        if self == Self::Sentinel { &self.nodes()[..3] } else { self.nodes() }
    }

    pub fn sentinels(self) -> &'static [&'static str] {
        &self.nodes()[self.servers().len()..]
    }

    fn replicas_per_primary(self) -> usize {
        if self == Self::Sentinel { 2 } else { 1 }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Sentinel { "sentinel" } else { "cluster" })
    }
}

pub struct Deployment {
    pub kind: Kind,
    pub containers: Containers,
}

/// What a server says of its place in replication.
struct Standing {
    name: &'static str,
    info: String,
}

impl Standing {
    fn field(&self, name: &str) -> &str {
        let value = self.info.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
        value.unwrap_or_default()
    }

    fn follows(&self, primary: &Self) -> bool {
        self.field("master_link_status") == "up"
            && self.field("master_replid") == primary.field("master_replid")
    }
}

impl Deployment {
    pub fn connect(&self, name: &str) -> Result<Link> {
        self.containers.network.connect(name)
    }

    /// One try at finding the primary for `key`, as a client library would make it.
    pub fn connect_to_primary(&self, key: &str) -> Result<Link> {
        let guides =
            if self.kind == Kind::Sentinel { self.kind.sentinels() } else { self.kind.nodes() };
        let mut guide = self.connect(guides.choose(&mut rand::rng()).ok_or("no nodes")?)?;
        if self.kind == Kind::Sentinel {
            let mut link = self.connect(&named_primary(&mut guide)?)?;
            let is_primary = link.text(&["INFO", "replication"])?.contains("role:master");
            return if is_primary { Ok(link) } else { Err("Sentinel named a replica".into()) };
        }
        let Frame::Error(error) = guide.exchange(&["EXISTS", key])? else { return Ok(guide) };
        let owner = error.strip_prefix("MOVED ").and_then(|rest| rest.split([' ', ':']).nth(1));
        self.connect(owner.ok_or(error.as_str())?)
    }

    /// The primary for `key`, and its replicas.
    pub fn shard(&self, key: &str) -> Result<(&'static str, Vec<&'static str>)> {
        let (name, standings) = (self.connect_to_primary(key)?.name, self.standings()?);
        let primary = standings.iter().find(|it| it.name == name).ok_or("an unknown primary")?;
        let replicas: Vec<_> =
            standings.iter().filter(|it| it.follows(primary)).map(|it| it.name).collect();
        if replicas.len() != self.kind.replicas_per_primary() {
            return Err(format!("{name} is followed by {replicas:?}").into());
        }
        Ok((primary.name, replicas))
    }

    fn standings(&self) -> Result<Vec<Standing>> {
        let ask = |&name| {
            Ok(Standing { name, info: self.connect(name)?.text(&["INFO", "replication"])? })
        };
        self.kind.servers().iter().map(ask).collect()
    }

    /// Waits until every node has its place, and every node knows it.
    pub fn await_health(&self) -> Result {
        eventually(|| self.check_health()).map_err(|error| format!("not healed: {error}").into())
    }

    fn check_health(&self) -> Result {
        let standings = self.standings()?;
        let primaries: Vec<_> =
            standings.iter().filter(|it| it.field("role") == "master").collect();
        for primary in &primaries {
            let replicas = standings.iter().filter(|it| it.follows(primary)).count();
            if replicas != self.kind.replicas_per_primary() {
                return Err(
                    format!("{} is a primary with {replicas} replicas", primary.name).into()
                );
            }
        }
        if primaries.len() * (1 + self.kind.replicas_per_primary()) != standings.len() {
            return Err("a replica follows no primary".into());
        }
        match self.kind {
            Kind::Sentinel => (self.kind.sentinels().iter())
                .try_for_each(|name| check_sentinel(self.connect(name)?, primaries[0].name)),
            Kind::Cluster => {
                self.kind.nodes().iter().try_for_each(|name| check_node(self.connect(name)?))
            }
        }
    }
}

fn named_primary(sentinel: &mut Link) -> Result<String> {
    let address = sentinel.call(&["SENTINEL", "GET-MASTER-ADDR-BY-NAME", GROUP])?;
    Ok(address.as_array().and_then(|it| it.first()?.as_str()).ok_or("no address")?.to_owned())
}

fn check_sentinel(mut sentinel: Link, primary: &str) -> Result {
    let mut flags = Vec::new();
    for list in [
        &["SENTINEL", "MASTERS"][..],
        &["SENTINEL", "REPLICAS", GROUP],
        &["SENTINEL", "SENTINELS", GROUP],
    ] {
        let members = sentinel.call(list)?;
        let members = members.as_array().unwrap_or_default().iter();
        flags.extend(members.filter_map(|it| Some(it.field("flags")?.as_str()?.to_owned())));
    }
    let named = named_primary(&mut sentinel)?;
    let is_tilted = sentinel.text(&["INFO", "sentinel"])?.contains("sentinel_tilt:1");
    if is_tilted
        || named != primary
        || flags != ["master", "slave", "slave", "sentinel", "sentinel"]
    {
        return Err(
            format!("{} names {named}, sees {flags:?}, tilt {is_tilted}", sentinel.name).into()
        );
    }
    Ok(())
}

fn check_node(mut node: Link) -> Result {
    let (info, nodes) = (node.text(&["CLUSTER", "INFO"])?, node.text(&["CLUSTER", "NODES"])?);
    let count = |word| nodes.lines().filter(|line| line.contains(word)).count();
    let is_whole = info.contains("cluster_state:ok") && info.contains("cluster_slots_ok:16384");
    if !is_whole || [" connected", "slave", "fail"].map(count) != [6, 3, 0] {
        return Err(format!("{} sees:\n{nodes}", node.name).into());
    }
    Ok(())
}
