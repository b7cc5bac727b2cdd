//! Atomic slot moves. Each goes from the first node to the second, with the slot of `{b}` in it.

mod copying;
mod crashes;
mod refusals;

use redoubt_harness::cluster::{formed, id_of};
use redoubt_harness::{Frame, Server, eventually};

const DEBUG: [&str; 2] = ["--enable-debug-command", "yes"];

fn cluster(args: &[&str]) -> [Server; 3] {
    formed(&[&DEBUG, args].concat())
}

#[track_caller]
fn start_move(source: &Server, target: &Server) {
    let command = format!("CLUSTER MIGRATESLOTS SLOTSRANGE 3000 3999 NODE {}", id_of(target));
    source.connect().check(&format!("{command} => OK"));
}

/// A field of the latest move that a node knows of.
fn latest(node: &Server, field: &str) -> Option<Frame> {
    node.connect().run("CLUSTER GETSLOTMIGRATIONS").as_array()?.first()?.field(field).cloned()
}

#[track_caller]
fn wait_for_state(node: &Server, state: &str) {
    eventually(&format!("the move is in state {state}"), || {
        let now = latest(node, "state");
        let now = now.as_ref().and_then(Frame::as_str);
        assert!(now != Some("failed") || state == "failed", "{:?}", latest(node, "message"));
        now == Some(state)
    });
}

#[track_caller]
fn expect_failure(node: &Server, cause: &str) {
    wait_for_state(node, "failed");
    let message = latest(node, "message").unwrap().to_string();
    assert!(message.contains(cause), "{message}");
}

#[track_caller]
fn wait_until_empty(node: &Server) {
    let mut client = node.connect();
    eventually("its copy is gone", || {
        client.run("CLUSTER COUNTKEYSINSLOT 3300") == Frame::Integer(0)
    });
}

/// Starts a move of 2000 keys, which stays half done until [`let_go_on`].
fn start_slow_move(source: &Server, target: &Server) {
    let mut client = source.connect();
    for key in 0..2000 {
        client.send(&format!("SETRANGE {{b}}{key} 999 x"));
    }
    (0..2000).for_each(|_| assert_eq!(client.receive(), Frame::Integer(1000)));
    client.check("CONFIG SET rdb-key-save-delay 1000 => OK");
    start_move(source, target);
    eventually("the target has some keys", || {
        latest(target, "keys_done").is_some_and(|keys| keys != Frame::Integer(0))
    });
    client.check("CONFIG SET rdb-key-save-delay 1000000000 => OK");
}

fn let_go_on(source: &Server) {
    source.connect().check("CONFIG SET rdb-key-save-delay 0 => OK");
}
