//! `cluster-admin create`.

use redoubt_harness::cluster::{Admin, formed, nodes};
use redoubt_harness::{Launch, Port, Server};

#[track_caller]
fn assert_untouched(node: &Server) {
    let line = node.connect().text("CLUSTER NODES");
    assert!(
        line.ends_with("myself,master - 0 0 0 connected\n") && line.lines().count() == 1,
        "{line}"
    );
}

#[test]
fn it_shows_the_plan_and_acts_only_on_a_yes() {
    let nodes = nodes::<3>(&[]);
    for answer in ["n\n", ""] {
        Admin::create(&nodes, &[], answer).expect_exit(1, "5461-10922");
        nodes.iter().for_each(assert_untouched);
    }
    Admin::create(&nodes, &["--yes", "--dry-run"], "").expect_exit(0, "nothing was changed");
    nodes.iter().for_each(assert_untouched);
    Admin::create(&nodes, &[], "yes\n").expect_exit(0, "The cluster is ready");
    for (node, key) in nodes.iter().zip(["b", "c", "a"]) {
        node.connect().check(&format!("SET {key} 1 => OK"));
    }
    Admin::create(&nodes, &[], "").expect_exit(0, "already form a cluster");
}

#[test]
fn it_finishes_an_interrupted_job() {
    let nodes = nodes::<3>(&[]);
    nodes[1].connect().check("CLUSTER SET-CONFIG-EPOCH 2 => OK");
    nodes[0].connect().check(&format!(
        "CLUSTER ADDSLOTSRANGE 0 5460 => OK\nCLUSTER MEET 127.0.0.1 {} => OK",
        nodes[1].port()
    ));
    redoubt_harness::cluster::wait_for(&nodes[1], "CLUSTER INFO", "cluster_slots_assigned:5461");
    Admin::create(&nodes, &["--yes"], "").expect_exit(0, "The cluster is ready");
    nodes[0].connect().check(&format!("GET a => -MOVED 15495 {}", nodes[2].address()));
}

#[test]
fn every_unfit_node_is_named_before_anything_changes() {
    let ([fit, full], [locked]) = (nodes(&[]), nodes(&["--requirepass", "pw"]));
    let (cluster, standalone, absent) = (formed(&[]), Server::start(&[]), Port::reserve());
    full.connect().check(
        "CLUSTER ADDSLOTSRANGE 0 16383 => OK\nSET a 1 => OK\nCLUSTER DELSLOTSRANGE 0 16383 => OK",
    );
    let unfit = [
        (full.address(), "is not empty"),
        (locked.address(), "needs a password"),
        (cluster[0].address(), "is already in a cluster"),
        (standalone.address(), "is not in cluster mode"),
        (format!("127.0.0.1:{}", absent.number()), "is unreachable"),
        (format!("localhost:{}", fit.port()), "is the same node as"),
    ];
    let args: Vec<_> = unfit.iter().map(|(address, _)| address.as_str()).chain(["--yes"]).collect();
    let fit = [fit];
    let mut admin = Admin::create(&fit, &args, "");
    unfit.iter().for_each(|(address, why)| admin.expect_exit(1, &format!("{address} {why}")));
    assert_untouched(&fit[0]);
}

#[test]
fn it_logs_in_with_a_password_from_a_flag_a_file_or_the_environment() {
    let nodes = nodes::<2>(&["--requirepass", "pw"]);
    Admin::create(&nodes, &["--password", "no"], "").expect_exit(1, "refused the user or password");
    Admin::create(&nodes, &["--user", "default", "--password", "pw"], "n\n")
        .expect_exit(1, "0-8191");
    let file = nodes[0].dir().join("password");
    std::fs::write(&file, "pw\n").unwrap();
    Admin::create(&nodes, &["--password-file", file.to_str().unwrap()], "")
        .expect_exit(1, "0-8191");
    let args = ["create", &nodes[0].address(), &nodes[1].address(), "--yes"];
    Admin::spawn(&args, &[("REDISCLI_AUTH", "pw")], "").expect_exit(0, "The cluster is ready");
}

#[test]
fn it_waits_for_a_node_that_is_still_starting() {
    let ([early], late) = (nodes(&[]), Launch::ours());
    let mut watcher = early.connect();
    let line =
        format!("create localhost:{} localhost:{} --yes --wait 60", early.port(), late.port());
    let mut admin = Admin::run(&line);
    redoubt_harness::eventually("it has tried twice", || {
        watcher.info_number("total_connections_received") > 2
    });
    let _late = redoubt_harness::cluster::node(late);
    admin.expect_exit(0, "The cluster is ready");
}
