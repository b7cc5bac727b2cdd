use redoubt_harness::{Server, eventually};

fn start() -> Server {
    Server::start(&["--enable-debug-command", "local"])
}

#[test]
fn debug_is_refused_unless_it_is_enabled() {
    Server::start(&[]).connect().check(
        "MULTI => OK
        DEBUG SLEEP 0 => -ERR DEBUG command not allowed...
        EXEC => -EXECABORT...",
    );
    start().connect().check(
        "DEBUG SLEEP 0 => OK
        DEBUG SLEEP => -ERR unknown subcommand or wrong number of arguments for 'SLEEP'...
        DEBUG SLEEP inf => -ERR value is not a valid float
        DEBUG POPULATE 9223372036854775807 => -ERR that many keys...",
    );
}

#[test]
fn digests_are_those_of_redis() {
    let server = start();
    let mut client = server.connect();
    client.check("SET a b => OK\nDEBUG DIGEST => 479783d7290f02957dfbe3408a858ba13eea1709");
    for (command, digest) in [
        ("DEL k", "0000000000000000000000000000000000000000"),
        ("SET k b EX 1000", "5100a732fe850cb21e67c541d98d3c2b9421ce9c"),
        ("RPUSH k a b", "62f55a532623cf6c3d81081db480b6fd8461eb3f"),
        ("SADD k b a", "dd99329063ca0f1f28df2ac68d94b82fd95501c6"),
        ("HSET k c d a b", "aa24f9a69bf2aba8194de0a98bbe35c79d2090d3"),
        ("ZADD k 1.5 a 2 b", "445b877af3c3ec83af30529ddbbdda3185172254"),
    ] {
        client.run("DEL k");
        client.run(command);
        let reply = client.run("DEBUG DIGEST-VALUE k").to_string();
        assert!(reply.contains(digest), "{command}: {reply}");
    }
}

#[test]
fn a_reload_that_fails_loses_nothing() {
    start().connect().check(
        "SET a saved => OK
        DEBUG RELOAD NOSAVE => -ERR Error trying to load...
        DEBUG RELOAD => OK
        MSET a changed b new => OK
        DEBUG RELOAD NOSAVE NOFLUSH => -ERR the key 'a' exists...
        GET a => \"changed\"
        DEBUG RELOAD NOSAVE NOFLUSH MERGE => OK
        GET a => \"saved\"
        GET b => \"new\"
        DEBUG RELOAD NOSAVE => OK
        DBSIZE => 1",
    );
}

#[test]
fn expired_keys_stay_while_the_expiry_cycle_is_off() {
    let server = start();
    let mut client = server.connect();
    client.check(
        "DEBUG SET-ACTIVE-EXPIRE 0 => OK
        SET k v PX 1 => OK
        DEBUG POPULATE 2 k 3 => OK
        GET k:1 => \"val\"
        DEBUG SLEEP 0.15 => OK
        DEBUG OBJECT k => Value at:...
        DBSIZE => 3
        DEBUG SET-ACTIVE-EXPIRE 1 => OK",
    );
    eventually("it is removed", || client.run("DBSIZE").as_integer() == Some(2));
}

#[test]
fn a_key_that_expires_during_a_transaction_serves_no_waiter() {
    let server = start();
    let (mut client, mut waiter) = (server.connect(), server.connect());
    waiter.send("BLPOP k 0");
    eventually("it waits", || client.info_number("blocked_clients") == 1);
    client.check(
        "MULTI => OK
        RPUSH k stale => QUEUED
        PEXPIRE k 1 => QUEUED
        DEBUG SLEEP 0.01 => QUEUED
        EXEC => ...
        RPUSH k fresh => 1",
    );
    assert!(waiter.receive().to_string().contains("fresh"));
}

#[test]
fn a_listpack_is_shown_with_its_size_and_elements() {
    start().connect().check(
        r#"HSET h f 1 => 1
        DEBUG LISTPACK h => [bytes:12 elements:2, "f", "1"]
        SET s v => OK
        DEBUG LISTPACK s => -ERR not a hash, set or sorted set in a listpack"#,
    );
}
