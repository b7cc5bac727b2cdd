//! What a server says about itself in INFO.

use crate::conf::{natural, span};
use crate::{Address, Millis};

#[derive(Clone, Debug)]
pub(crate) struct Report {
    pub run_id: String,
    pub is_primary: bool,
    /// The replication ID: offsets compare only within one history.
    pub history: String,
    pub offset: u64,
    pub replicas: Vec<Address>,
    /// Whom a replica follows.
    pub upstream: Option<Address>,
    pub is_link_up: bool,
    /// How long the link has been down; `None` if it has never been up.
    pub link_down_for: Option<Millis>,
    /// The replica holds data that its primary has lost, and will not sync from it.
    pub refuses_sync: bool,
    pub priority: u64,
    pub is_announced: bool,
}

impl Report {
    /// What is assumed until a server has answered.
    pub fn assumed(is_primary: bool) -> Self {
        Self {
            run_id: String::new(),
            is_primary,
            history: String::new(),
            offset: 0,
            replicas: Vec::new(),
            upstream: None,
            is_link_up: false,
            link_down_for: Some(0),
            refuses_sync: false,
            priority: 100,
            is_announced: true,
        }
    }

    /// The report that follows this one. A primary states no priority, so it keeps the last.
    pub fn followed_by(&self, info: &str) -> Self {
        let mut new = Self { priority: self.priority, ..Self::assumed(self.is_primary) };
        let (mut host, mut port, mut applied) = ("", "", None);
        for (name, value) in info.lines().filter_map(|line| line.split_once(':')) {
            let number = || natural(value.as_bytes());
            match name {
                "run_id" => new.run_id = value.into(),
                "role" => new.is_primary = value == "master",
                "master_replid" => new.history = value.into(),
                "master_repl_offset" => new.offset = number().unwrap_or(0),
                "slave_repl_offset" => applied = number(),
                "master_host" => host = value,
                "master_port" => port = value,
                "master_link_status" => new.is_link_up = value == "up",
                "master_link_down_since_seconds" => {
                    new.link_down_for = span(value.as_bytes()).map(|seconds| seconds * 1000)
                }
                "master_sync_refused" => new.refuses_sync = value == "1",
                "slave_priority" => new.priority = number().unwrap_or(new.priority),
                "replica_announced" => new.is_announced = value != "0",
                _ if name.strip_prefix("slave").is_some_and(|n| n.parse::<u32>().is_ok()) => {
                    new.replicas.extend(listed_replica(value))
                }
                _ => {}
            }
        }
        new.offset = applied.unwrap_or(new.offset);
        new.upstream = Address::parse(host, port);
        new
    }

    pub fn role(&self) -> &'static str {
        if self.is_primary { "master" } else { "slave" }
    }
}

fn listed_replica(line: &str) -> Option<Address> {
    let field = |name| line.split(',').find_map(|field| field.strip_prefix(name));
    Address::parse(field("ip=")?, field("port=")?)
}
