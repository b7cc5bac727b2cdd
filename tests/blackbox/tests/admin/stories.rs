//! What an operator does, told once for our servers and for the peers.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use redoubt_harness::cluster::{Admin, node, wait_for};
use redoubt_harness::replication::AT_ONCE;
use redoubt_harness::{Frame, Launch, Router, Server, Signal, eventually};
use redoubt_protocol::Slot;
use serde_json::Value;

const COUNTERS: usize = 200;
/// In the year 2100.
const FAR: u64 = 4_102_444_800_000;

/// Runs `line`, which must succeed, and gives its result.
#[track_caller]
pub fn succeed(line: &str) -> Value {
    let mut admin = Admin::run(&format!("{line} --json"));
    admin.expect_exit(0, "");
    serde_json::from_str(admin.output().lines().last().unwrap()).unwrap()
}

/// A node that a busy machine does not make its peers suspect.
pub fn member(launch: Launch) -> Server {
    node(launch.args(&AT_ONCE).args(&["--cluster-node-timeout", "60000"]))
}

/// The primaries come first.
#[track_caller]
pub fn cluster(launch: impl Fn() -> Launch, shards: usize, replicas: usize) -> Vec<Server> {
    let nodes: Vec<_> = (0..shards * (replicas + 1)).map(|_| member(launch())).collect();
    Admin::create(&nodes, &["--yes", "--replicas", &replicas.to_string()], "")
        .expect_exit(0, "The cluster is ready");
    nodes
}

/// Runs `work` while a client counts, and fails at any gap or leap. Half of the counters are in the
/// slots that two even shards give away first.
pub fn while_counting(seed: &Server, work: impl FnOnce()) {
    struct Stop<'a>(&'a AtomicBool);
    impl Drop for Stop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Relaxed);
        }
    }
    let names = |kind| (0..).map(move |n| format!("{kind}:{n}"));
    let early = names("early").filter(|key| Slot::of(key.as_bytes()).index() % 8192 >= 8000);
    let keys: Vec<_> = early.take(COUNTERS / 2).chain(names("any")).take(COUNTERS).collect();
    let (mut client, mut count, stop) = (Router::new(seed), 0, AtomicBool::new(false));
    let mut round = || {
        count += 1;
        for key in &keys {
            assert_eq!(client.run(&format!("INCR {key}")), Frame::Integer(count), "{key}");
        }
    };
    round();
    thread::scope(|scope| {
        let _stop = Stop(&stop);
        scope.spawn(|| {
            while !stop.load(Relaxed) {
                round();
            }
            round();
        });
        work();
    });
}

/// Writes keys of every type, some with deadlines, and a library of functions.
pub fn fill(nodes: &[Server]) {
    let mut client = Router::new(&nodes[0]);
    for n in 0..40 {
        for command in [
            format!("SET string:{n} \"\\x00\\xff{n}\" PXAT {}", FAR + n),
            format!("RPUSH list:{n} a {n} c"),
            format!("HSET hash:{n} a {n} b 2"),
            format!("HPEXPIREAT hash:{n} {} FIELDS 1 a", FAR + n),
            format!("SADD set:{n} {n} 100"),
            format!("ZADD zset:{n} {n}.5 a 1 b"),
            format!("PEXPIREAT zset:{n} {}", FAR - n),
            format!("XADD stream:{n} 1-{n} a b"),
        ] {
            assert!(!matches!(client.run(&command), Frame::Error(_)), "{command}");
        }
    }
    let library = "#!lua name=l\nredis.register_function('one', function() return 1 end)";
    for mut node in nodes.iter().map(Server::connect) {
        if node.info("role") == "master" {
            assert_eq!(node.call(&["FUNCTION", "LOAD", library]).as_str(), Some("l"));
        }
    }
}

/// Every key with its deadline and its value. Each primary must have the library of [`fill`].
pub fn contents(nodes: &[Server]) -> Vec<String> {
    let mut lines = Vec::new();
    for mut node in nodes.iter().map(Server::connect) {
        if node.info("role") != "master" {
            continue;
        }
        node.check("FCALL one 0 => 1");
        for key in node.run("KEYS *").as_array().unwrap().iter().map(|key| key.as_str().unwrap()) {
            let reads: &[&str] = match node.text(&format!("TYPE {key}")).as_str() {
                "string" => &["GET $"],
                "list" => &["LRANGE $ 0 -1"],
                "hash" => &["HLEN $", "HMGET $ a b", "HPEXPIRETIME $ FIELDS 2 a b"],
                "set" => &["SORT $"],
                "zset" => &["ZRANGE $ 0 -1 WITHSCORES"],
                _ => &["XRANGE $ - +"],
            };
            let replies = reads.iter().chain(&["PEXPIRETIME $"]);
            let replies = replies.map(|read| node.run(&read.replace('$', key)).to_string());
            lines.push(format!("{key} {}", replies.collect::<Vec<_>>().join(" ")));
        }
    }
    lines.sort();
    lines
}

pub fn back_up_and_restore(from: &[Server], to: &[Server]) -> Value {
    fill(from);
    let folder = tempfile::tempdir().unwrap();
    let dir = folder.path().display();
    let result = succeed(&format!("backup {} --to {dir}", from[0].address()));
    succeed(&format!("restore {} --from {dir} --yes", to[0].address()));
    assert_eq!(contents(to).len(), 240);
    assert_eq!(contents(to), contents(from));
    result
}

/// Starts an import, and waits until it has copied the snapshot.
pub fn start_import(from: &Server, to: &Server) -> Admin {
    let admin = Admin::run(&format!("import {} {} --yes", from.address(), to.address()));
    eventually("the snapshot is copied", || {
        assert!(!admin.output().contains("error"), "{}", admin.output());
        admin.output().contains("write(s) followed")
    });
    admin
}

/// The first run is killed, and the second finishes the job.
pub fn import_under_writes(from: &[Server], to: &[Server]) {
    fill(from);
    let (mut client, mut admin) = (Router::new(&from[0]), None);
    while_counting(&from[0], || {
        start_import(&from[0], &to[0]).kill();
        client.run("DEL list:1");
        admin = Some(start_import(&from[0], &to[0]));
        for command in ["SETEX late 5000 x", "EXPIRE list:2 5000", "PERSIST zset:3", "SPOP set:4"] {
            client.run(command);
        }
    });
    let mut admin = admin.unwrap();
    admin.signal(Signal::USR1);
    admin.expect_exit(0, "The import is complete");
    assert_eq!(contents(to).len(), 240 + COUNTERS);
    assert_eq!(contents(to), contents(from));
}

/// How many slots each primary has, in the order of their slots.
#[track_caller]
pub fn slot_counts(seed: &Server) -> Vec<u64> {
    let status = succeed(&format!("status {}", seed.address()));
    let primaries = status["nodes"].as_array().unwrap().iter().filter(|it| it["role"] == "primary");
    primaries.map(|it| it["slot_count"].as_u64().unwrap()).collect()
}

/// Kills `line` as soon as the slots of `watched` change or begin to, and then runs it to its end.
fn kill_and_repeat(line: &str, watched: &Server) {
    let mut connection = watched.connect();
    let mut state = || {
        let nodes = connection.text("CLUSTER NODES");
        let own = nodes.lines().find(|line| line.contains("myself")).unwrap();
        let slots: Vec<_> = own.split(' ').skip(8).map(String::from).collect();
        let moves = connection.run("CLUSTER GETSLOTMIGRATIONS");
        (slots, moves.as_array().map(<[Frame]>::len))
    };
    let (before, mut admin) = (state(), Admin::run(line));
    eventually("slots begin to move", || {
        assert!(!admin.output().contains("error"), "{}", admin.output());
        state() != before
    });
    admin.kill();
    succeed(line);
}

/// Gives two shards a third with `share` slots and removes that again, under a counting client.
pub fn grow_and_shrink(launch: impl Fn() -> Launch, share: u32, options: &str, with_kills: bool) {
    let (nodes, new) = (cluster(&launch, 2, 0), member(launch()));
    let (seed, id) = (nodes[0].address(), new.connect().text("CLUSTER MYID"));
    let change = |line: String| {
        let line = format!("{line} --yes{options}");
        if with_kills { kill_and_repeat(&line, &new) } else { drop(succeed(&line)) }
    };
    let (rest, other) = (8192 - share / 2, nodes[1].address());
    while_counting(&nodes[0], || {
        succeed(&format!("add-node {} {seed} --yes", new.address()));
        change(format!("rebalance {seed} --weight {id}={share},{seed}={rest},{other}={rest}"));
        assert_eq!(slot_counts(&new), [rest, share, rest].map(u64::from));
        change(format!("del-node {seed} {id}"));
    });
    if let Frame::Array(atomic_moves) = nodes[0].connect().run("CLUSTER GETSLOTMIGRATIONS") {
        assert_eq!(atomic_moves.is_empty(), options.contains("--key-by-key"));
    }
    assert_eq!(slot_counts(&nodes[1]), [8192, 8192]);
    succeed(&format!("check {seed}"));
    wait_for(&new, "CLUSTER INFO", "cluster_known_nodes:1\r");
    let keys = |node: &Server| node.connect().run("DBSIZE").as_integer().unwrap() as usize;
    eventually("each key has one place", || {
        nodes.iter().chain([&new]).map(keys).sum::<usize>() == COUNTERS
    });
}

/// Swaps roles, adds a shard with a replica, and removes a replica and then that shard's primary.
pub fn manage_replicas(launch: impl Fn() -> Launch) {
    let (nodes, [new, spare]) = (cluster(&launch, 2, 1), [(); 2].map(|()| member(launch())));
    let [demoted, promoted, third] = [&nodes[0], &nodes[2], &new].map(Server::address);
    let role = |node: &Server| node.connect().info("role");
    while_counting(&nodes[1], || {
        assert_eq!(succeed(&format!("failover {promoted} --yes"))["outcome"], "done");
        assert_eq!([role(&nodes[2]), role(&nodes[0])], ["master", "slave"]);
        succeed(&format!("add-node {third} {demoted} --yes"));
        succeed(&format!("add-node {} {demoted} --replica-of {third} --yes", spare.address()));
        assert_eq!(spare.connect().info("master_link_status"), "up");
        succeed(&format!("reshard {demoted} --to {third} --total 60 --yes"));
        Admin::create(&nodes, &["--replicas", "1", "--json"], "").expect_exit(0, "unchanged");

        succeed(&format!("del-node {demoted} {demoted} --yes"));
        succeed(&format!("del-node {promoted} {third} --yes"));
    });
    assert_eq!(slot_counts(&spare), [8192, 8192]);
    assert_eq!(spare.connect().info("master_port"), nodes[2].port().to_string());
    wait_for(&spare, "CLUSTER INFO", "cluster_known_nodes:4\r");
}

/// `fix` finishes a move that was left halfway, and assigns slots that have no owner.
pub fn mend(launch: impl Fn() -> Launch) {
    let nodes = cluster(launch, 2, 0);
    let [mut taker, mut giver] = [0, 1].map(|index| nodes[index].connect());
    let (to, from, seed) =
        (taker.text("CLUSTER MYID"), giver.text("CLUSTER MYID"), nodes[0].address());
    taker.check(&format!("CLUSTER SETSLOT 15495 IMPORTING {from} => OK"));
    giver.check(&format!(
        "MSET {{a}}1 1 {{a}}2 2 => OK
         CLUSTER SETSLOT 15495 MIGRATING {to} => OK
         MIGRATE 127.0.0.1 {} {{a}}1 0 60000 => OK",
        nodes[0].port()
    ));
    Admin::run(&format!("check {seed}")).expect_exit(4, "midway in moving slots 15495");
    Admin::run(&format!("backup {seed} --to {}/b", nodes[0].dir().display()))
        .expect_exit(1, "is moving slots");
    succeed(&format!("fix {seed} --yes"));
    taker.check("MGET {a}1 {a}2 => [\"1\", \"2\"]");

    taker.check("CLUSTER DELSLOTS 7 => OK");
    giver.run("CLUSTER DELSLOTS 7");
    Admin::run(&format!("rebalance {seed} --yes")).expect_exit(1, "run `fix` first");
    succeed(&format!("fix {seed} --yes"));
    succeed(&format!("check {seed}"));
}
