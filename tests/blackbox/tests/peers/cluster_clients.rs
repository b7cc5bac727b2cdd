//! Client libraries, with their own routing and retries, while slots move and primaries change.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;

use redis::Commands;
use redis::cluster::ClusterClient;
use redoubt_harness::cluster::{Admin, formed, id_of, replica_of, wait_for};
use redoubt_harness::{PATIENCE, eventually, peers};

const EXACT: &str = "exact";

/// A client that raises 50 counters again and again, and says how each round went.
struct Counter {
    library: &'static str,
    rounds: Receiver<String>,
    process: Option<Child>,
}

impl Counter {
    fn in_python(library: &'static str, port: u16) -> Self {
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/peers/applications/counting.py");
        let mut command = Command::new(peers::python());
        command.args([script, library, &port.to_string()]).stdout(Stdio::piped());
        let (mut process, (verdicts, rounds)) = (command.spawn().unwrap(), mpsc::channel());
        let lines = BufReader::new(process.stdout.take().unwrap()).lines().map_while(Result::ok);
        thread::spawn(move || {
            let mut rounds = lines.filter_map(|line| line.strip_prefix("round ").map(String::from));
            rounds.try_for_each(|verdict| verdicts.send(verdict))
        });
        Self { library, rounds, process: Some(process) }
    }

    fn in_rust(port: u16) -> Self {
        let (verdicts, rounds) = mpsc::channel();
        thread::spawn(move || count(port, &verdicts));
        Self { library: "the redis crate", rounds, process: None }
    }

    fn next_round(&self) -> String {
        self.rounds
            .recv_timeout(PATIENCE)
            .unwrap_or_else(|_| panic!("{} has stopped", self.library))
    }

    /// Every round so far must have been exact, and one that begins after now too.
    #[track_caller]
    fn expect_exact(&self, during: &str) {
        let past: Vec<_> = self.rounds.try_iter().collect();
        for verdict in past.into_iter().chain([self.next_round(), self.next_round()]) {
            assert_eq!(verdict, EXACT, "{} during {during}", self.library);
        }
    }
}

impl Drop for Counter {
    fn drop(&mut self) {
        if let Some(process) = &mut self.process {
            let _ = process.kill().and(process.wait());
        }
    }
}

fn count(port: u16, verdicts: &Sender<String>) {
    let client = ClusterClient::new([format!("redis://127.0.0.1:{port}")]).unwrap();
    let (mut connection, mut counts) = (client.get_connection().unwrap(), [0; 50]);
    loop {
        let mut verdict = EXACT.to_owned();
        for (key, count) in counts.iter_mut().enumerate() {
            let answer: Result<i64, _> = connection.incr(format!("rust:{key}"), 1);
            if answer != Ok(*count + 1) {
                verdict = format!("{key}: {count}, then {answer:?}");
            }
            let Ok(new) = answer else {
                // The crate's blocking client reads the slot map again only after a redirection,
                // which a dead node never sends. So an application has to connect anew.
                connection = client.get_connection().unwrap_or(connection);
                break;
            };
            *count = new;
        }
        if verdicts.send(verdict).is_err() {
            return;
        }
    }
}

#[test]
#[ignore = "needs the peers"]
fn client_libraries_ride_out_a_reshard_and_two_failovers() {
    let [first, second, third] = formed(&[]);
    let (replica, port) = (replica_of(&first, &[]), third.port());
    let counters = [
        Counter::in_python("redis-py", port),
        Counter::in_python("valkey-glide", port),
        Counter::in_rust(port),
    ];
    let expect_exact = |during| counters.iter().for_each(|counter| counter.expect_exact(during));
    expect_exact("the start");

    let (seed, taker) = (third.address(), id_of(&first));
    Admin::run(&format!("reshard {seed} --to {taker} --slots 5461-9000 --yes")).expect_exit(0, "");
    expect_exact("the reshard");
    Admin::run(&format!("failover {} --yes", replica.address())).expect_exit(0, "");
    expect_exact("the planned failover");

    wait_for(&first, "INFO replication", "master_link_status:up");
    drop(replica);
    for node in [&second, &third] {
        node.connect().check("CONFIG SET cluster-node-timeout 2000 => OK");
    }
    wait_for(&first, "INFO replication", "role:master");
    for counter in &counters {
        counter.rounds.try_iter().for_each(drop);
        counter.next_round();
        eventually(counter.library, || counter.next_round() == EXACT);
    }
}
