use redoubt_harness::{Server, eventually};

#[test]
fn a_failing_command_does_not_stop_the_others_but_a_refused_one_does() {
    Server::start(&[]).connect().check(
        r#"
        MULTI => OK
        SET k text => QUEUED
        INCR k => QUEUED
        MULTI => -ERR MULTI calls can not be nested
        GET k => QUEUED
        EXEC => [OK, -ERR value is not an integer or out of range, "text"]
        MULTI => OK
        DEL k => QUEUED
        GET => -ERR wrong number ...
        EXEC => -EXECABORT Transaction discarded because of previous errors.
        EXEC => -ERR EXEC without MULTI
        EXISTS k => 1
    "#,
    );
}

#[test]
fn only_a_real_change_spoils_a_watch() {
    let server = Server::start(&[]);
    let (mut watcher, mut other) = (server.connect(), server.connect());
    for (change, outcome) in
        [("SADD s a", "[]"), ("SADD s b", "nil[]"), ("SWAPDB 1 2", "[]"), ("FLUSHALL", "nil[]")]
    {
        other.run("SADD s a");
        watcher.check("WATCH s absent => OK");
        other.run(change);
        watcher.check(&format!("MULTI => OK\nEXEC => {outcome}"));
    }
}

#[test]
fn a_watched_key_that_expires_has_changed() {
    let server = Server::start(&[]);
    let mut client = server.connect();
    client.check("SET k v PX 1000 => OK\nWATCH k => OK");
    eventually("it has expired", || client.run("EXISTS k").as_integer() == Some(0));
    client.check("MULTI => OK\nEXEC => nil[]");
}
