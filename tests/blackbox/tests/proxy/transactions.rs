//! Transactions and blocking commands, which get connections of their own.

use redoubt_harness::cluster::{formed, wait_for};
use redoubt_harness::{Launch, proxy};

use crate::lone_node;

#[test]
fn a_transaction_runs_within_one_slot_and_sees_changes_to_watched_keys() {
    let nodes = formed(&[]);
    let proxy = proxy::start(&nodes[0], &[]);
    let (mut client, mut other) = (proxy.connect(), proxy.connect());
    client.check(
        "MULTI => OK\nPING => QUEUED\nINCR a => QUEUED\nINCR {a}2 => QUEUED\nEXEC => [PONG, 1, 1]
        MULTI => OK\nINCR a => QUEUED\nINCR b => -CROSSSLOT ...\nEXEC => -EXECABORT ...
        MULTI => OK\nDBSIZE => -ERR the proxy does not support DBSIZE: a transaction ...\nDISCARD => OK
        EXEC => -ERR EXEC without MULTI
        WATCH a => OK\nWATCH b => -CROSSSLOT ...\nWATCH {a}2 => OK",
    );
    other.check("INCR a => 2");
    client.check(
        "MULTI => OK\nINCR a => QUEUED\nEXEC => nil[]
        WATCH a => OK\nMULTI => OK\nINCR a => QUEUED\nEXEC => [3]
        WATCH a => OK\nINCR a => 4\nUNWATCH => OK\nMULTI => OK\nINCR a => QUEUED\nEXEC => [5]
        WATCH a => OK",
    );
    nodes[2].connect().run("CLIENT KILL TYPE normal");
    client.check("WATCH {a}2 => OK\nMULTI => OK\nINCR a => QUEUED\nEXEC => nil[]\nGET a => \"5\"");
}

#[test]
fn a_blocked_client_holds_up_nobody_and_takes_nothing_once_it_has_left() {
    let node = lone_node(Launch::ours());
    let proxy = proxy::start(&node, &[]);
    let (mut waiter, mut other) = (proxy.connect(), proxy.connect());
    waiter.check("INCR n\nBLPOP list 0\nINCR n\n=> 1");
    wait_for(&node, "INFO clients", "blocked_clients:1");
    other.check("GET n => \"1\"\nRPUSH list x => 1");
    waiter.check("=> [\"list\", \"x\"]\n=> 2\nXREAD BLOCK 1 STREAMS s $ => nil[]\nBLPOP list 0");
    wait_for(&node, "INFO clients", "blocked_clients:1");
    drop(waiter);
    wait_for(&node, "INFO clients", "blocked_clients:0");
    other.check("RPUSH list y => 1\nLLEN list => 1");
}
