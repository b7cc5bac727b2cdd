use std::io::{Read, Write};
use std::net::TcpStream;

use redoubt_harness::replication::AT_ONCE;
use redoubt_harness::sentinel::NAME;
use redoubt_harness::{Launch, Port, Server, cluster, eventually};

/// A port for a server's metrics.
struct Metrics(Port);

impl Metrics {
    fn new() -> Self {
        Self(Port::reserve())
    }

    fn of(&self, launch: Launch) -> Launch {
        launch.args(&["--metrics-port", &self.0.number().to_string()])
    }

    fn connect(&self, host: &str) -> Option<TcpStream> {
        TcpStream::connect((host, self.0.number())).ok()
    }

    /// The status code and the body.
    fn get(&self, path: &str) -> String {
        let (mut stream, mut response) = (self.connect("127.0.0.1").unwrap(), String::new());
        write!(stream, "GET {path} HTTP/1.1\r\n\r\n").unwrap();
        stream.read_to_string(&mut response).unwrap();
        format!("{} {}", &response[9..12], response.split_once("\r\n\r\n").unwrap().1.trim_end())
    }

    #[track_caller]
    fn await_readiness(&self, answer: &str) {
        eventually(answer, || self.get("/readyz") == answer);
    }

    /// Waits for each of these lines, which are given without `redoubt_`.
    #[track_caller]
    fn await_samples(&self, samples: &str) {
        for sample in samples.lines().map(|line| format!("redoubt_{}", line.trim())) {
            eventually(&sample, || self.get("/metrics").lines().any(|line| line == sample));
        }
    }
}

#[test]
fn commands_and_keys_are_counted() {
    let metrics = Metrics::new();
    let server = metrics.of(Launch::ours()).args(&["--appendonly", "yes"]).start();
    let transcript = "SET k v EX 1000 => OK\nGET k => \"v\"\nGET j => nil\nGET => -ERR ...\nLLEN k => -WRONGTYPE ...";
    server.connect().check(transcript);
    metrics.await_samples(
        r#"ready 1.0
        commands_total{command="get"} 2.0
        commands_rejected_total{command="get"} 1.0
        commands_failed_total{command="llen"} 1.0
        command_duration_seconds_bucket{command="get",le="+Inf"} 2
        errors_total{code="WRONGTYPE"} 1.0
        keyspace_misses_total 1.0
        keys{db="0"} 1.0
        keys_expiring{db="0"} 1.0
        rdb_unsaved_changes 1.0
        aof_write_failed 0.0"#,
    );
}

#[test]
fn the_port_is_off_until_it_is_set_and_follows_bind() {
    let (server, metrics) = (Server::start(&[]), Metrics::new());
    let mut client = server.connect();
    client.check(r#"CONFIG GET metrics-port => ["metrics-port", "0"]"#);
    client.check(&format!("CONFIG SET metrics-port {} => OK", metrics.0.number()));
    let listens = || ["127.0.0.1", "127.0.0.2"].map(|host| metrics.connect(host).is_some());
    assert_eq!(listens(), [true, false]);
    client
        .check(&format!("CONFIG SET metrics-port {} => -ERR CONFIG SET failed...", server.port()));
    assert_eq!(listens(), [true, false]);
    client.check("CONFIG SET bind 127.0.0.2 => OK");
    assert_eq!(listens(), [false, true]);
    client.check("CONFIG SET metrics-port 0 => OK");
    assert_eq!(listens(), [false, false]);
}

#[test]
fn a_loading_server_is_alive_and_measured_but_not_ready() {
    let (server, metrics) = (Server::start(&["--save", "1000 1"]), Metrics::new());
    server.connect().check("SET k v => OK");
    let server = metrics.of(server.stop()).args(&["--key-load-delay", "2000000000"]).spawn();
    eventually("it listens", || server.log().contains("Server initialized"));
    metrics.await_readiness("503 loading the data");
    assert_eq!(metrics.get("/healthz"), "200 alive");
    metrics.await_samples("loading 1.0");
}

#[test]
fn a_server_in_a_script_is_alive_before_and_after_the_busy_threshold() {
    for (threshold, cause) in [("1", "503 running a script"), ("0", "503 too busy to answer")] {
        let metrics = Metrics::new();
        let server =
            metrics.of(Launch::ours()).args(&["--busy-reply-threshold", threshold]).start();
        let mut client = server.connect();
        client.send("EVAL 'while true do end' 0");
        metrics.await_readiness(cause);
        assert_eq!(metrics.get("/healthz"), "200 alive");
    }
}

#[test]
fn a_replica_is_ready_while_it_follows_and_its_primary_shows_the_lag() {
    let [above, below] = [(); 2].map(|()| Metrics::new());
    let primary = above.of(Launch::ours()).args(&AT_ONCE).start();
    let replica = below.of(Launch::ours()).replica_of(&primary).start();
    below.await_readiness("200 ready");
    let lag = format!("replica_lag_bytes{{replica=\"{}\"}} 0.0", replica.address());
    above.await_samples(&format!("primary 1.0\nreplicas 1.0\n{lag}"));
    primary.connect().check("CONFIG SET min-replicas-to-write 2 => OK");
    above.await_readiness("503 too few replicas for writes");
    let _port = primary.kill();
    below.await_readiness("503 not in sync with the primary");
    below.await_samples("primary 0.0\nprimary_link_up 0.0");
}

#[test]
fn a_node_is_ready_once_its_cluster_is_up() {
    let metrics = Metrics::new();
    let node = cluster::node(metrics.of(Launch::ours()));
    metrics.await_readiness("503 the cluster is down");
    node.connect().check("CLUSTER ADDSLOTSRANGE 0 16383 => OK");
    metrics.await_readiness("200 ready");
    metrics.await_samples(
        "cluster_up 1.0\ncluster_nodes_failed 0.0\ncluster_slots{state=\"ok\"} 16384.0",
    );
}

#[test]
fn a_sentinel_is_ready_once_it_could_fail_over() {
    let (primary, metrics) = (Server::start(&[]), Metrics::new());
    let sentinel = metrics.of(Launch::ours().sentinel_of(&primary, "")).start();
    metrics.await_readiness("503 too few Sentinels for a failover");
    sentinel.connect().check(&format!("SENTINEL SET {NAME} quorum 1 => OK"));
    metrics.await_readiness("200 ready");
    metrics.await_samples(&format!("sentinel_primary_down{{name=\"{NAME}\"}} 0.0"));
    assert!(!metrics.get("/metrics").contains("redoubt_keys"));
}
