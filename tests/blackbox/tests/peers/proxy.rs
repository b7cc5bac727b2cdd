//! Clients that know no clusters, through the proxy, in front of our cluster and of Redis's.

use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use redoubt_harness::cluster::{Admin, formed, node, replica_of, wait_for};
use redoubt_harness::peers::{self, REDIS_8};
use redoubt_harness::{Launch, Server, eventually, proxy};
use redoubt_protocol::Slot;

use crate::clients::output_of;

/// Tells the clients to stop when it is dropped, so that a failure does not leave them running.
struct Stop<'a>(&'a Server, &'a AtomicBool);

impl Drop for Stop<'_> {
    fn drop(&mut self) {
        self.1.store(true, Relaxed);
        self.0.connect().run("SET stop 1");
    }
}

/// Does `work` while redis-py is at work, and unless it is `lossy` redis-benchmark, which would
/// exit at the first error.
fn under_load(proxy: &Server, lossy: bool, work: impl FnOnce()) {
    let (port, is_over) = (proxy.port().to_string(), AtomicBool::new(false));
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/peers/applications/proxied.py");
    proxy.connect().check("FLUSHALL => OK");
    thread::scope(|scope| {
        let _stop = Stop(proxy, &is_over);
        scope.spawn(|| {
            let mut python = Command::new(peers::python());
            assert_eq!(
                output_of(python.args([script, &port]).args(lossy.then_some("lossy"))),
                "done\n"
            );
        });
        scope.spawn(|| {
            while !lossy && !is_over.load(Relaxed) {
                let load = "-n 400 -r 50 -c 4 -P 8 -q -t ping,set,get,incr,lpush,rpop,sadd,mset";
                output_of(
                    Command::new("redis-benchmark").args(["-p", &port]).args(load.split(' ')),
                );
            }
        });
        let mut client = proxy.connect();
        eventually("redis-py has begun", || client.run("EXISTS py:39").as_integer() == Some(1));
        work();
    });
}

/// Moves the slots of keys that the clients use.
fn reshard(to: &Server, flags: &str) {
    let keys = (0..6).flat_map(|number| [format!("py:{number}"), format!("key:{number:012}")]);
    let keys = keys.chain(["py:list", "mylist", "myset"].map(String::from));
    let slots: Vec<_> = keys.map(|key| Slot::of(key.as_bytes()).to_string()).collect();
    let (to, slots) = (to.address(), slots.join(","));
    Admin::run(&format!("reshard {to} --to {to} --slots {slots} {flags}")).expect_exit(0, "");
}

#[test]
#[ignore = "needs the peers"]
fn plain_clients_work_through_reshards_and_failovers() {
    let args = ["--cluster-node-timeout", "3000"];
    let nodes = formed(&args);
    let replica = replica_of(&nodes[0], &args);
    let proxy = proxy::start(&nodes[0], &["--timeout", "60"]);
    under_load(&proxy, false, || {
        reshard(&nodes[1], "--yes --key-by-key");
        reshard(&nodes[0], "--yes");
        replica.connect().check("CLUSTER FAILOVER => OK");
        wait_for(&nodes[0], "INFO replication", "master_link_status:up");
    });
    under_load(&proxy, true, || {
        let _stopped = replica.kill();
        wait_for(&nodes[0], "INFO replication", "role:master");
    });
}

#[test]
#[ignore = "needs the peers"]
fn plain_clients_work_through_a_reshard_of_a_redis_cluster() {
    let nodes = [(); 3].map(|()| node(Launch::peer(REDIS_8)));
    Admin::create(&nodes, &["--yes"], "").expect_exit(0, "The cluster is ready");
    let proxy = proxy::start(&nodes[0], &[]);
    under_load(&proxy, false, || reshard(&nodes[1], "--yes"));
    let scanned =
        output_of(Command::new("redis-cli").args(["-p", &proxy.port().to_string(), "--scan"]));
    proxy.connect().check(&format!("DBSIZE => {}", scanned.lines().count()));
}
