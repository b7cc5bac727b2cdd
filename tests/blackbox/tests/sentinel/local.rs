//! `cluster-admin local --sentinel`.

use redoubt_harness::cluster::{Admin, local_node};
use redoubt_harness::{Port, eventually};

#[test]
fn it_starts_a_group_that_is_resumed_with_its_data_after_a_failover() {
    let (ports, dir) = (Port::reserve_run(6), tempfile::tempdir().unwrap());
    let (port, dir) = (ports.number().to_string(), dir.path().to_str().unwrap());
    let start = || {
        let admin =
            Admin::spawn(&["local", "--sentinel", "--base-port", &port, "--dir", dir], &[], "");
        eventually("it is ready", || {
            assert!(!admin.output().contains("error"), "{}", admin.output());
            admin.output().contains("Press Ctrl-C")
        });
        admin
    };
    let primary = |sentinel| {
        let reply = local_node(&ports, sentinel).run("SENTINEL GET-MASTER-ADDR-BY-NAME mymaster");
        reply.as_array().unwrap()[1].as_str().unwrap().parse::<u16>().unwrap() - ports.number()
    };

    let mut admin = start();
    local_node(&ports, 0).check("SET a 1 => OK\nWAIT 2 0 => 2");
    local_node(&ports, 3)
        .check("SENTINEL CKQUORUM mymaster => OK 3 usable...\nSENTINEL FAILOVER mymaster => OK");
    eventually("the failover is over", || {
        let state = local_node(&ports, 3).run("SENTINEL MASTER mymaster");
        state.field("failover-state").is_none() && (3..6).all(|sentinel| primary(sentinel) != 0)
    });
    let new = primary(3);
    local_node(&ports, new).check("INCR a => 2");
    admin.press_ctrl_c();
    admin.expect_exit(0, "Stopping the nodes");

    let _admin = start();
    assert_eq!(primary(5), new);
    local_node(&ports, new).check("INCR a => 3\nWAIT 2 0 => 2");
}
