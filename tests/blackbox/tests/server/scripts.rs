use redoubt_harness::{Connection, Launch, Server, eventually};
use rustix::process::Signal;

const LIBRARY: &str = r##""#!lua name=lib\nredis.register_function('put', function(k, a) return redis.call('set', k[1], a[1]) end) redis.register_function{function_name='spin', flags={'no-writes'}, callback=function() while true do end end}""##;

fn impatient() -> Server {
    Server::start(&["--busy-reply-threshold", "1"])
}

fn until_busy(client: &mut Connection) {
    eventually("the server is busy", || client.run("PING").to_string().starts_with("-BUSY"));
}

#[test]
fn a_script_runs_commands_within_its_limits() {
    Server::start(&[]).connect().check(
        r##"
        EVAL "redis.call('select', 1) return redis.call('set', KEYS[1], ARGV[1])" 1 k v => OK
        EXISTS k => 0
        SCRIPT LOAD "return 1" => "e0e1f9fabfc9d4800c877a703b823ac0578ff8db"
        EVALSHA E0E1F9FABFC9D4800C877A703B823AC0578FF8DB 0 => 1
        SCRIPT FLUSH => OK
        EVALSHA e0e1f9fabfc9d4800c877a703b823ac0578ff8db 0 => -NOSCRIPT ...
        EVAL "return 1" 1 => -ERR Number of keys can't be greater than number of args
        EVAL "return redis.call('blpop', 'list', 0)" 0 => nil
        EVAL "return redis.pcall('multi')" 0 => -ERR This Redis command is not allowed from script
        EVAL_RO "return redis.pcall('del', 'k')" 0 => -ERR Write commands are not allowed from read-only scripts.
        ACL SETUSER default resetkeys ~a* => OK
        EVAL "return redis.pcall('get', 'k')" 0 => -ERR ACL failure in script: No permissions to access a key
        EVAL "return {redis.acl_check_cmd('get', 'a'), redis.acl_check_cmd('get', 'k')}" 0 => [1, nil]
        ACL SETUSER default allkeys => OK
        CONFIG SET maxmemory 1 => OK
        EVAL "return redis.pcall('set', 'k', 1)" 0 => -OOM ...
        EVAL "#!lua\nreturn 1" 0 => -OOM ...
        EVAL "#!lua flags=allow-oom\nreturn redis.call('set', 'k', 1)" 0 => OK
    "##,
    );
}

#[test]
fn libraries_outlast_a_restart_and_a_dump() {
    let server = Server::start(&[]);
    let mut client = server.connect();
    client.check(&format!("FUNCTION LOAD {LIBRARY} => \"lib\""));
    assert_eq!(client.info_number("rdb_changes_since_last_save"), 1);
    assert!(client.info_number("used_memory_vm_functions") > 0);
    let dump = client.run("FUNCTION DUMP");
    client.check(&format!(
        "FUNCTION RESTORE {dump} => -ERR Library lib already exists
        FUNCTION DELETE lib => OK
        FCALL put 1 k v => -ERR Function not found
        FUNCTION RESTORE {dump} => OK
        SAVE => OK"
    ));
    server.kill().start().connect().check(
        "FCALL put 1 k v => OK
        FCALL_RO put 1 k v => -ERR Can not execute a script with write flag using *_ro command.",
    );
}

#[test]
fn a_long_script_in_a_transaction_can_be_killed_and_the_rest_goes_on() {
    let server = impatient();
    let mut caller = server.connect();
    caller.check(&format!(
        r#"
        FUNCTION LOAD {LIBRARY} => "lib"
        MULTI => OK
        INCR n => QUEUED
        EVAL "while true do end" 0 => QUEUED
        FCALL spin 0 => QUEUED
        INCR n => QUEUED
        EXEC
        GET n
    "#
    ));
    let mut other = server.connect();
    until_busy(&mut other);
    other.check("FUNCTION KILL => -BUSY ...\nSHUTDOWN => -BUSY ...\nSCRIPT KILL => OK");
    eventually("the function runs", || other.run("FUNCTION STATS").to_string().contains("spin"));
    other.check("SCRIPT KILL => -BUSY ...\nFUNCTION KILL => OK");
    let reply = caller.receive().to_string();
    assert!(reply.starts_with("[1, -ERR Script killed") && reply.ends_with(", 2]"), "{reply}");
    caller.check("=> \"2\"\nSCRIPT KILL => -NOTBUSY ...");
}

#[test]
fn while_a_script_is_busy_no_key_expires_and_no_waiting_client_is_served() {
    let server = impatient();
    let (mut caller, mut waiter) = (server.connect(), server.connect());
    waiter.send("BLPOP list 0");
    eventually("it waits", || caller.info_number("blocked_clients") == 1);
    let script = "redis.call('set', 'k', 1, 'px', 1) redis.call('rpush', 'list', 'a', 'b') \
        local start = os.clock() while os.clock() < start + 0.25 do end \
        return {redis.call('exists', 'k'), redis.call('lpop', 'list')}";
    assert_eq!(caller.call(&["EVAL", script, "0"]).to_string(), r#"[1, "a"]"#);
    waiter.check(r#"=> ["list", "b"]"#);
}

#[test]
fn a_script_that_has_written_ends_only_with_the_server_and_is_not_saved() {
    for by_signal in [false, true] {
        let server = Server::start(&["--busy-reply-threshold", "1", "--save", "3600 1"]);
        server.connect().send(r#"EVAL "redis.call('set', 'k', 1) while true do end" 0"#);
        let mut other = server.connect();
        until_busy(&mut other);
        eventually("it has written", || {
            other.run("FUNCTION KILL").to_string().starts_with("-UNKILLABLE")
        });
        if by_signal {
            server.signal(Signal::TERM)
        } else {
            other.send("SHUTDOWN NOSAVE")
        }
        let (status, launch) = server.wait();
        assert!(status.success());
        launch.start().connect().check("EXISTS k => 0");
    }
}

#[test]
fn a_replica_gets_libraries_and_effects_and_holds_them_while_it_is_busy() {
    let (primary, replica) = (Server::start(&["--repl-diskless-sync-delay", "0"]), impatient());
    let (mut writer, mut reader, mut spinner) =
        (primary.connect(), replica.connect(), replica.connect());
    writer.check(&format!("FUNCTION LOAD {LIBRARY} => \"lib\""));
    reader.run(&format!("REPLICAOF 127.0.0.1 {}", writer.info("tcp_port")));
    eventually("it has synced", || reader.info("master_link_status") == "up");
    reader.check(r#"EVAL "return redis.pcall('del', 'k')" 0 => -READONLY ..."#);

    spinner.send("FCALL spin 0");
    until_busy(&mut reader);
    writer.check("FCALL put 1 k v => OK\nFUNCTION DELETE lib => OK");
    reader.check("FUNCTION KILL => OK");
    spinner.check("=> -ERR Script killed ...");
    eventually("it has caught up", || reader.run("FUNCTION LIST").to_string() == "[]");
    reader.check(r#"GET k => "v""#);
}

#[test]
fn debug_can_be_opened_to_scripts_except_to_load_data() {
    Server::start(&["--enable-debug-command", "yes"]).connect().check(
        r#"
        EVAL "return redis.pcall('debug', 'sleep', 0)" 0 => -ERR This Redis command is not allowed from script
        DEBUG SET-DISABLE-DENY-SCRIPTS 1 => OK
        EVAL "return redis.pcall('debug', 'sleep', 0)" 0 => OK
        EVAL "return #redis.call('client', 'list') > 0" 0 => 1
        EVAL "return redis.pcall('multi')" 0 => -ERR This Redis command is not allowed from script
        EVAL "return redis.pcall('debug', 'reload')" 0 => -ERR This Redis command is not allowed from script
    "#,
    );
}

#[test]
fn set_repl_chooses_who_gets_each_effect_until_the_script_ends() {
    let primary = Server::start(&[
        "--appendonly",
        "yes",
        "--appendfsync",
        "always",
        "--repl-diskless-sync-delay",
        "0",
    ]);
    let replica = Launch::ours().replica_of(&primary).start();
    replica.catch_up_with(&primary);
    primary.connect().check(
        r#"
        EVAL "for _, to in ipairs{'ALL', 'AOF', 'REPLICA', 'NONE'} do redis.set_repl(redis['REPL_' .. to]) redis.call('set', to, 1) end" 0 => nil
        SET later 1 => OK
        EXISTS ALL AOF REPLICA NONE => 4
    "#,
    );
    replica.catch_up_with(&primary);
    replica.connect().check(r#"MGET ALL AOF REPLICA NONE later => ["1", nil, "1", nil, "1"]"#);
    let restarted = primary.kill().start();
    restarted.connect().check(r#"MGET ALL AOF REPLICA NONE later => ["1", "1", nil, nil, "1"]"#);
}

#[test]
fn an_async_flush_empties_at_once_and_frees_in_the_background() {
    let server = Server::start(&[]);
    let mut client = server.connect();
    for n in 0..100 {
        client.run(&format!(r#"SCRIPT LOAD "return {n}""#));
        client.run(&format!(
            r##"FUNCTION LOAD "#!lua name=l{n}\nredis.register_function('f{n}', function() end)""##
        ));
    }
    client.check("SCRIPT FLUSH ASYNC => OK\nFUNCTION FLUSH ASYNC => OK\nFUNCTION LIST => []");
    assert_eq!(client.info_number("used_memory_vm_total"), 0);
    eventually("both are freed", || client.info_number("lazyfreed_objects") == 202);
    assert_eq!(client.info_number("lazyfree_pending_objects"), 0);
}
