use redoubt_harness::{Server, Signal};

#[test]
fn only_the_keys_that_the_target_takes_leave_the_source() {
    let (source, target) = (Server::start(&[]), Server::start(&["--requirepass", "keys"]));
    let (mut from, mut to) = (source.connect(), target.connect());
    to.check("AUTH keys => OK\nSELECT 3 => OK\nSET taken theirs => OK");
    let migrate = format!("MIGRATE 127.0.0.1 {} \"\"", target.port());
    from.check(&format!(
        r#"
        SET brief v EX 1000 => OK
        SET taken ours => OK
        {migrate} 3 60000 KEYS none => NOKEY
        {migrate} 3 60000 KEYS brief => -ERR Target instance replied with error: NOAUTH ...
        {migrate} 99 60000 AUTH keys KEYS brief => -ERR Target instance replied with error: ERR DB index is out of range
        {migrate} 3 60000 AUTH keys KEYS taken brief => -ERR Target instance replied with error: BUSYKEY ...
        KEYS * => ["taken"]
        {migrate} 3 60000 COPY REPLACE KEYS taken => OK
        DBSIZE => 1
    "#
    ));
    to.check(
        "MGET brief taken => [\"v\", \"ours\"]\nPERSIST brief => 1\nSELECT 0 => OK\nDBSIZE => 0",
    );
    assert_eq!(from.info("migrate_cached_sockets"), "1");
}

#[test]
fn a_key_stays_if_the_target_does_not_answer_and_goes_once_it_is_back() {
    let (source, target) = (Server::start(&[]), Server::start(&[]));
    let (mut client, migrate) =
        (source.connect(), format!("MIGRATE 127.0.0.1 {} k 0", target.port()));
    target.signal(Signal::STOP);
    client.check(&format!("SET k v => OK\n{migrate} 20 => -IOERR ...\nEXISTS k => 1"));
    target.signal(Signal::CONT);
    client.check(&format!("{migrate} 60000 COPY => OK"));
    let target = target.kill().start();
    client.check(&format!("{migrate} 60000 => OK\nEXISTS k => 0"));
    target.connect().check("GET k => \"v\"");
}

#[cfg(target_os = "linux")]
#[test]
fn migrations_and_the_link_to_a_primary_leave_from_the_configured_address() {
    let source = Server::start(&["--bind-source-addr", "127.0.0.2"]);
    let target = Server::start(&["--requirepass", "secret"]);
    let (mut from, mut to, port) = (source.connect(), target.connect(), target.port());
    to.check("AUTH secret => OK");
    let mut arrivals = || to.run("CLIENT LIST").to_string().matches(" addr=127.0.0.2:").count();
    from.check(&format!(
        "CONFIG SET bind-source-addr nowhere => -ERR CONFIG SET failed ...
         SET k v => OK
         MIGRATE 127.0.0.1 {port} k 0 60000 AUTH secret => OK"
    ));
    assert_eq!(arrivals(), 1);
    from.check(&format!("CONFIG SET masterauth secret => OK\nREPLICAOF 127.0.0.1 {port} => OK"));
    redoubt_harness::eventually("the replica connects", || {
        to.run("INFO replication").to_string().contains("ip=127.0.0.2")
    });
}
