//! The table of workloads. [`crate::load::request`] explains how their commands are written.

use crate::Result;
use crate::experiments::{
    CLUSTER_FAILOVER, EXPIRY, Experiment, FAILOVER, GROWTH, HALVING, HIT_RATE, IDLE, MEMORY, PROXY,
    SHRINKING, SIZE, SLOT_MOVE, SNAPSHOT, THREADS, THROUGHPUT, UNLINKING, WITH_REPLICA,
    WITH_SUBSCRIBERS,
};
use crate::load::Answer::{Done, Integer, Line, Strings, Value, Values};
use crate::load::Step;
use crate::subject::{Subject, wait_until};

const KEYS: Step = ("SET key:############ {16}", Done);
const KEYS_WITH_DEADLINES: Step = ("SET key:############ {100} EX 86400", Done);
const MEDIUM_KEYS: Step = ("SET key:############ {100}", Done);
const BIG_KEYS: Step = ("SET key:############ {16384}", Done);
const FIELDS: Step = ("HSET hash key:############ {16}", Integer);
const MEMBERS: Step = ("ZADD zset 1???????? key:############", Integer);
const ELEMENTS: Step = ("LPUSH list {16}", Integer);
const ENTRIES: Step = ("XADD stream MAXLEN ~ 1000000 * field {16}", Line);
const MESSAGES: Step = ("PUBLISH channel {16}", Integer);
const SCRIPT: &str = "return redis.call('GET', KEYS[1])";
const EVALSHA: Step =
    ("EVALSHA d3c21d0c2b9ca22f82737626a27bcaf5d288f99f 1 key:############", Value(16));
const GET: Step = ("GET key:############", Value(16));

#[rustfmt::skip]
fn all() -> Vec<Workload> {
    let speed = |name, title, fill, steps| Workload { steps, ..row(&THROUGHPUT, name, title, fill) };
    let cost = |experiment, name, title, steps| Workload { steps, ..row(experiment, name, title, KEYS) };
    let bytes = |name, title, fill| row(&MEMORY, name, title, fill);
    let proxied = |name, title, steps| Workload { steps, ..row(&PROXY, name, title, KEYS).scale(0.1) };
    let saving = |name, title, steps| Workload { steps, ..row(&SNAPSHOT, name, title, MEDIUM_KEYS) };
    // With fewer keys, a server's own buffers would fill the room that is meant for a tenth of them.
    let evicting = |name, title, flags| Workload { flags, min_items: 100_000, ..row(&HIT_RATE, name, title, MEDIUM_KEYS) };
    vec![
        speed("get-unpipelined", "GET, no pipeline", KEYS, &[GET]).pipeline(1),
        speed("get", "GET, pipeline 16", KEYS, &[GET]),
        speed("set", "SET, pipeline 16", KEYS, &[KEYS]),
        speed("set-ex", "SET of 100 bytes with EX, pipeline 16", KEYS_WITH_DEADLINES, &[KEYS_WITH_DEADLINES]),
        speed("hset", "HSET into one big hash, pipeline 16", FIELDS, &[FIELDS]),
        speed("zadd", "ZADD with random scores into one big sorted set, pipeline 16", MEMBERS, &[MEMBERS]),
        speed("lpush-rpop", "LPUSH and RPOP, pipeline 16", ELEMENTS, &[ELEMENTS, ("RPOP list", Value(16))]),
        speed("set-cluster", "SET in cluster mode, pipeline 16", KEYS, &[KEYS]).server(&["--cluster-enabled", "yes"], own_all_slots),
        speed("set-everysec", "SET with appendfsync everysec, pipeline 16", KEYS, &[KEYS]).flags(&["--appendonly", "yes"]),
        speed("set-always", "SET with appendfsync always, pipeline 16", KEYS, &[KEYS]).flags(&["--appendonly", "yes", "--appendfsync", "always"]),
        Workload { experiment: &WITH_REPLICA, ..speed("set-replica", "SET with a replica, pipeline 16", KEYS, &[KEYS]) }.flags(&["--repl-diskless-sync-delay", "0"]),
        speed("set-evicting", "SET with allkeys-lru in 32 MB, pipeline 16", KEYS, &[KEYS]).flags(&["--maxmemory", "32mb", "--maxmemory-policy", "allkeys-lru"]),
        speed("xadd", "XADD with MAXLEN ~, pipeline 16", ENTRIES, &[ENTRIES]),
        speed("evalsha", "EVALSHA of one GET, pipeline 16", KEYS, &[EVALSHA]).server(&[], |it| it.run(&format!("SCRIPT LOAD \"{SCRIPT}\"")).map(drop)),
        Workload { experiment: &WITH_SUBSCRIBERS, ..speed("publish", "PUBLISH to 100 subscribers, pipeline 16", KEYS, &[MESSAGES]) }.scale(0.001),
        speed("get-16k", "GET of 16 KB, no pipeline", BIG_KEYS, &[("GET key:############", Value(16384))]).pipeline(1).scale(0.02),
        speed("set-16k", "SET of 16 KB, no pipeline", BIG_KEYS, &[BIG_KEYS]).pipeline(1).scale(0.02),
        speed("mget", "MGET of 100, no pipeline", KEYS, &[("MGET key:############*100", Values(100, 16))]).pipeline(1),
        speed("lrange", "LRANGE of 100, pipeline 16", ELEMENTS, &[("LRANGE list 0 99", Values(100, 16))]).scale(0.1),
        speed("zrange", "ZRANGE of 100, pipeline 16", MEMBERS, &[("ZRANGE zset 0 99", Strings(100, 16))]).scale(0.1),
        speed("connections", "GET on 5,000 connections, no pipeline", KEYS, &[GET]).pipeline(1).connections(5000),

        cost(&SIZE, "size-get", "GET, pipeline 16", &[GET]),
        cost(&SIZE, "size-set", "SET, pipeline 16", &[KEYS]),

        cost(&THREADS, "threads-unpipelined", "GET, no pipeline", &[GET]).pipeline(1),
        cost(&THREADS, "threads-get", "GET, pipeline 16", &[GET]),
        cost(&THREADS, "threads-set", "SET, pipeline 16", &[KEYS]),

        bytes("bytes-string", "16-byte key and value", KEYS).scale(3.0),
        bytes("bytes-deadline", "16-byte key, 100-byte value, with a deadline", KEYS_WITH_DEADLINES),
        bytes("bytes-small-hash", "hash of five 10-byte values", ("HSET key:############ field0 {10} field1 {10} field2 {10} field3 {10} field4 {10}", Integer)),
        bytes("bytes-zset", "14-byte member of a big sorted set", ("ZADD zset 1???????? m:############", Integer)),
        bytes("bytes-set", "14-byte member of a big set", ("SADD set m:############", Integer)),
        bytes("bytes-hash", "14-byte field with a 16-byte value in a big hash", ("HSET hash f:############ {16}", Integer)),
        row(&SHRINKING, "bytes-left", "nine tenths of the keys deleted, evenly", MEDIUM_KEYS).scale(3.0),

        row(&IDLE, "idle", "nothing happens", ("ECHO {16}", Value(16))).scale(0.0),
        row(&EXPIRY, "expire-at-once", "all keys expire at one instant", KEYS).scale(2.0),
        row(&GROWTH, "grow", "the table grows from empty", KEYS).scale(30.0),
        Workload { min_items: 50_000, ..row(&UNLINKING, "unlink", "UNLINK of one set", ("SADD set m:############", Integer)) }.scale(5.0),
        Workload { min_items: 50_000, ..row(&HALVING, "halve-maxmemory", "maxmemory is halved", MEDIUM_KEYS) }.scale(5.0).flags(&["--maxmemory-policy", "allkeys-lru"]),

        saving("bgsave", "100-byte values", &[MEDIUM_KEYS]).scale(5.0),
        saving("bgsave-large", "100-byte values", &[MEDIUM_KEYS]).scale(20.0),
        saving("bgsave-big-hash", "100-byte values, and one hash of as many fields", &[MEDIUM_KEYS]).scale(5.0).beside(FIELDS),

        evicting("hits-lru", "allkeys-lru", &["--maxmemory-policy", "allkeys-lru"]),
        evicting("hits-lfu", "allkeys-lfu", &["--maxmemory-policy", "allkeys-lfu"]),

        proxied("proxy-unpipelined", "GET, no pipeline", &[GET]).pipeline(1),
        proxied("proxy-get", "GET, pipeline 16", &[GET]),
        proxied("proxy-set", "SET, pipeline 16", &[KEYS]),
        proxied("proxy-mget", "MGET of 10 across shards, no pipeline", &[("MGET key:############*10", Values(10, 16))]).pipeline(1),

        row(&FAILOVER, "failover-kill", "kill -9 under Sentinel, down after 1 s", KEYS).scale(0.01).flags(&["--repl-diskless-sync-delay", "0"]),
        row(&CLUSTER_FAILOVER, "failover-cluster", "kill -9 in a cluster, node timeout 1 s", ("SET {b}:############ {16}", Done)).scale(0.01)
            .flags(&["--cluster-enabled", "yes", "--cluster-node-timeout", "1000", "--repl-diskless-sync-delay", "0"]),

        row(&SLOT_MOVE, "slot-move", "a third of the slots, with these keys and a hash of 10/3 as many fields", KEYS).scale(0.6)
            .flags(&["--cluster-enabled", "yes"]),
    ]
}

/// One row of the table.
pub struct Workload {
    /// What is measured.
    pub experiment: &'static Experiment,
    /// Its name on the command line.
    pub name: &'static str,
    /// Its name in the report.
    pub title: &'static str,
    /// The server's flags.
    pub flags: &'static [&'static str],
    /// Readies a server that has just started.
    pub prepare: fn(&Subject) -> Result,
    /// The command that stores one item. It is sent once for each, in order.
    pub fill: Step<'static>,
    /// A second such command, for data that only lies there.
    pub ballast: Option<Step<'static>>,
    /// The commands that are then timed, in turn and on random items.
    pub steps: &'static [Step<'static>],
    /// How many connections send them.
    pub connections: usize,
    /// How many requests each sends before it waits for their replies.
    pub pipeline: usize,
    scale: f64,
    min_items: u64,
}

fn row(
    experiment: &'static Experiment,
    name: &'static str,
    title: &'static str,
    fill: Step<'static>,
) -> Workload {
    Workload {
        experiment,
        name,
        title,
        flags: &[],
        prepare: |_| Ok(()),
        fill,
        ballast: None,
        steps: &[],
        connections: 50,
        pipeline: 16,
        scale: 1.0,
        min_items: 0,
    }
}

impl Workload {
    /// How many items it stores for a given `--keys`.
    pub fn items(&self, keys: u64) -> u64 {
        self.min_items.max((keys as f64 * self.scale).round() as u64)
    }

    fn pipeline(self, pipeline: usize) -> Self {
        Self { pipeline, ..self }
    }

    fn connections(self, connections: usize) -> Self {
        Self { connections, ..self }
    }

    fn beside(self, ballast: Step<'static>) -> Self {
        Self { ballast: Some(ballast), ..self }
    }

    fn scale(self, scale: f64) -> Self {
        Self { scale, ..self }
    }

    fn flags(self, flags: &'static [&'static str]) -> Self {
        Self { flags, ..self }
    }

    fn server(self, flags: &'static [&'static str], prepare: fn(&Subject) -> Result) -> Self {
        Self { flags, prepare, ..self }
    }

    fn is_called(&self, name: &str) -> bool {
        [self.name, self.experiment.group, "all"].contains(&name)
    }
}

fn own_all_slots(subject: &Subject) -> Result {
    subject.run("CLUSTER ADDSLOTSRANGE 0 16383")?;
    wait_until("the cluster is up", || {
        let info = subject.run("CLUSTER INFO")?;
        Ok(info.as_str().is_some_and(|info| info.contains("cluster_state:ok")))
    })
}

/// The workloads with these names or in these groups, in the table's order.
pub fn select(names: &[String]) -> Result<Vec<Workload>> {
    let mut workloads = all();
    workloads.retain(|workload| names.iter().any(|name| workload.is_called(name)));
    match names.iter().find(|name| !workloads.iter().any(|workload| workload.is_called(name))) {
        Some(name) => Err(format!("there is no workload {name:?}\n\n{}", listing()).into()),
        None => Ok(workloads),
    }
}

/// The names of all workloads, by group.
pub fn listing() -> String {
    let mut text = "Workloads (\"all\" runs every one):\n".to_owned();
    for group in all().chunk_by(|a, b| a.experiment.group == b.experiment.group) {
        text += &format!("  {}\n", group[0].experiment.group);
        for workload in group {
            text += &format!("    {:21}{}\n", workload.name, workload.title);
        }
    }
    text
}
