//! Slots move while clients work. Keys with the tag `{b}` are in slot 3300.

use redoubt_harness::cluster::{Admin, formed, id_of, wait_for};
use redoubt_harness::{Launch, eventually, proxy};

use crate::lone_node;
use crate::writer::Writer;

#[test]
fn pipelines_keep_their_order_and_see_no_error_while_slots_move_either_way() {
    let nodes = formed(&[]);
    let proxy = proxy::start(&nodes[0], &[]);
    let mut writer = Writer::new(&proxy);
    writer.round();
    let slots =
        (0..8).map(|tag| redoubt_protocol::Slot::of(tag.to_string().as_bytes()).to_string());
    let slots = slots.collect::<Vec<_>>().join(",");
    for (to, way) in [(0, " --key-by-key"), (1, ""), (2, " --key-by-key")] {
        let to = nodes[to].address();
        let line = format!("reshard {to} --to {to} --slots {slots} --yes{way}");
        writer.during(|| Admin::run(&line).expect_exit(0, ""));
    }
    assert_eq!(writer.errors, [""; 0]);
    nodes[2].connect().check("DBSIZE => 24");
}

#[test]
fn nothing_passes_a_command_that_waits_for_a_half_moved_slot() {
    let nodes = formed(&[]);
    let ([source, target, _], proxy) = (&nodes, proxy::start(&nodes[0], &[]));
    let (mut client, mut waiter) = (proxy.connect(), proxy.connect());
    let migrate = |key| format!("MIGRATE 127.0.0.1 {} {key} 0 60000 => OK", target.port());
    client.check("MSET {b}1 one {b}2 two => OK");
    waiter.send("BLPOP {b}list 0");
    wait_for(source, "INFO clients", "blocked_clients:1");
    target.connect().check(&format!("CLUSTER SETSLOT 3300 IMPORTING {} => OK", id_of(source)));
    source.connect().check(&format!("CLUSTER SETSLOT 3300 MIGRATING {} => OK", id_of(target)));
    source.connect().check(&migrate("{b}1"));
    client.check(
        r#"GET {b}1 => "one"
        DBSIZE => 2
        WATCH {b}1 => OK
        MULTI => OK
        GET {b}1 => QUEUED
        EXEC => ["one"]
        MULTI => OK
        STRLEN {b}1 => QUEUED
        EXEC => [3]"#,
    );
    client.send_raw(b"MSET {b}1 1 {b}2 2\r\nAPPEND {b}2 0\r\nGET {b}2\r\n");
    wait_for(source, "INFO errorstats", "errorstat_TRYAGAIN");
    source.connect().check(&format!("GET {{b}}2 => \"two\"\n{}", migrate("{b}2")));
    client.check("=> OK\n=> 2\n=> \"20\"");
    for node in [target, source] {
        node.connect().check(&format!("CLUSTER SETSLOT 3300 NODE {} => OK", id_of(target)));
    }
    client.check("RPUSH {b}list x => 1");
    waiter.check(r#"=> ["{b}list", "x"]"#);
    eventually("the list is empty", || client.run("DBSIZE").as_integer() == Some(2));
}

#[test]
fn a_script_that_sounds_like_a_refusal_runs_once() {
    let node = lone_node(Launch::ours());
    proxy::start(&node, &[]).connect().check(
        r#"EVAL "redis.call('INCR', KEYS[1]) return {err = 'TRYAGAIN later'}" 1 b => -TRYAGAIN later
        GET b => "1""#,
    );
}
