use redoubt_harness::{Connection, Server, eventually};

fn session(server: &Server, mode: &str) -> Connection {
    let mut client = server.connect();
    client.check(&format!(
        r#"SCRIPT DEBUG {mode} => OK
        EVAL "redis.call('incr', 'n')\nreturn redis.call('incr', 'n')" 0 => [* Stopped at 1, ..."#
    ));
    client
}

#[test]
fn others_are_busy_during_a_session_and_see_its_writes_afterwards() {
    let server = Server::start(&["--appendonly", "yes", "--appendfsync", "always"]);
    let (mut client, mut other) = (session(&server, "SYNC"), server.connect());
    client.check("step => [<redis> incr n, <reply> 1, * Stopped at 2, ...");
    other.check("GET n => -BUSY ...\nSCRIPT KILL => -UNKILLABLE ...");
    client.send_raw(b"redis incr n\r\nPING\r\ncontinue\r\nDEL n\r\n");
    client
        .check("=> [<redis> incr n, <reply> 2]\n=> [<error> Unknown ...\n=> [<endsession>]\n=> 3");
    assert!(client.try_receive().is_none());
    other.check(r#"GET n => "3""#);
    server.kill().start().connect().check(r#"GET n => "3""#);
}

#[test]
fn without_sync_nothing_can_be_written() {
    let server = Server::start(&[]);
    session(&server, "YES").check(
        "redis set n 1 => [<redis> set n 1, <error> ERR Write commands need SCRIPT DEBUG SYNC...
        redis exists n => [<redis> exists n, <reply> 0]
        continue => [<endsession>]
        => -ERR Write commands need SCRIPT DEBUG SYNC...",
    );
    server.connect().check("EXISTS n => 0");
}

#[test]
fn a_stopped_script_can_be_killed_and_runs_on_if_its_client_leaves() {
    let server = Server::start(&[]);
    let (mut client, mut other) = (session(&server, "SYNC"), server.connect());
    other.check("SCRIPT KILL => OK");
    client.check("=> [<endsession>]\n=> -ERR Script killed ...");
    other.check("EXISTS n => 0");

    drop(session(&server, "SYNC"));
    eventually("the script has ended", || other.run("GET n").to_string() == r#""2""#);
}

#[test]
fn what_cannot_be_debugged_is_refused() {
    Server::start(&[]).connect().check(
        r#"SCRIPT DEBUG YES => OK
        RESET => RESET
        EVAL "return 1" 0 => 1
        SCRIPT DEBUG SYNC => OK
        EVALSHA e0e1f9fabfc9d4800c877a703b823ac0578ff8db 0 => -ERR Please use EVAL ...
        MULTI => OK
        EVAL "return 1" 0 => QUEUED
        EXEC => [-ERR A script cannot be debugged inside a transaction]
        EVAL "return (" 0 => [<endsession>]
        => -ERR Error compiling script ..."#,
    );
}
