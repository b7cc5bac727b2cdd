//! `cluster-admin local`.

use std::fs;
use std::net::TcpListener;
use std::path::Path;

use redoubt_harness::cluster::{Admin, local_node};
use redoubt_harness::{Port, Signal};
use rustix::process::{Pid, kill_process, test_kill_process};

fn node_pids(ports: &Port) -> [Pid; 6] {
    let pid = |index| local_node(ports, index).info_number("process_id") as i32;
    [0, 1, 2, 3, 4, 5].map(|index| Pid::from_raw(pid(index)).unwrap())
}

#[track_caller]
fn assert_gone(pids: [Pid; 6]) {
    assert!(pids.iter().all(|&pid| test_kill_process(pid).is_err()), "a node outlived its cluster");
}

#[test]
fn ctrl_c_stops_every_node_and_removes_the_temporary_folder() {
    let ports = Port::reserve_run(6);
    let mut admin = Admin::local(&ports, None);
    let (pids, mut client) = (node_pids(&ports), local_node(&ports, 0));
    client.check(&format!("SET b 1 => OK\nGET a => -MOVED 15495 127.0.0.1:{}", ports.number() + 2));
    client.check("WAIT 1 0 => 1");
    let dir = client.run("CONFIG GET dir").field("dir").unwrap().as_str().unwrap().to_owned();
    assert!(Path::new(&dir).exists());
    admin.press_ctrl_c();
    admin.expect_exit(0, "Stopping the nodes");
    assert_gone(pids);
    assert!(!Path::new(&dir).parent().unwrap().exists());
}

#[test]
fn a_cluster_in_a_folder_is_resumed_with_its_data_on_any_ports() {
    let (dir, first, other) =
        (tempfile::tempdir().unwrap(), Port::reserve_run(6), Port::reserve_run(6));
    for (ports, count, signal) in
        [(&first, 1, Signal::TERM), (&first, 2, Signal::INT), (&other, 3, Signal::HUP)]
    {
        let mut admin = Admin::local(ports, Some(dir.path()));
        let pids = node_pids(ports);
        local_node(ports, 2).check(&format!("INCR a => {count}"));
        local_node(ports, 1)
            .check(&format!("GET a => -MOVED 15495 127.0.0.1:{}", ports.number() + 2));
        admin.signal(signal);
        admin.expect_exit(0, "Stopping the nodes");
        assert_gone(pids);
    }
}

#[test]
fn a_node_that_dies_is_reported_and_the_others_are_stopped() {
    let ports = Port::reserve_run(6);
    let mut admin = Admin::local(&ports, None);
    let pids = node_pids(&ports);
    kill_process(pids[1], Signal::KILL).unwrap();
    admin.expect_exit(
        1,
        &format!("the node at 127.0.0.1:{} stopped (signal: 9", ports.number() + 1),
    );
    assert_gone(pids);
}

#[test]
fn a_node_that_cannot_start_is_reported_with_its_log() {
    let (dir, ports) = (tempfile::tempdir().unwrap(), Port::reserve_run(6));
    fs::create_dir(dir.path().join("node-3")).unwrap();
    fs::write(dir.path().join("node-3/nodes.conf"), "nonsense").unwrap();
    let (port, dir) = (ports.number().to_string(), dir.path().to_str().unwrap());
    Admin::spawn(&["local", "--base-port", &port, "--dir", dir], &[], "")
        .expect_exit(1, "line 1: a node's line has at least 8 fields");
}

#[test]
fn a_taken_port_is_named() {
    let ports = Port::reserve_run(6);
    let bus_port = ports.number() + 10_001;
    let _taken = TcpListener::bind(("127.0.0.1", bus_port)).unwrap();
    Admin::spawn(&["local", "--base-port", &ports.number().to_string()], &[], "")
        .expect_exit(1, &format!("port {bus_port} is not free"));
}
