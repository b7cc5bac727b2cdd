use redoubt_harness::{Server, eventually};

#[test]
fn a_password_guards_everything_but_logging_in() {
    let server = Server::start(&["--requirepass", "secret"]);
    server.connect().check(
        "
        GET k => -NOAUTH Authentication required.
        HELLO 3 => -NOAUTH HELLO must be called ...
        AUTH wrong => -WRONGPASS ...
        AUTH nobody secret => -WRONGPASS ...
        AUTH secret => OK
        GET k => nil
        RESET => RESET
        GET k => -NOAUTH ...
        HELLO 3 AUTH default secret => {...
        GET k => nil
    ",
    );
}

#[test]
fn each_connection_has_its_own_database() {
    let server = Server::start(&[]);
    let mut first = server.connect();
    first.check("SELECT 3 => OK\nSET k v => OK");
    server.connect().check("GET k => nil");
    assert_eq!(first.info("db3"), "keys=1,expires=0,avg_ttl=0,subexpiry=0");
}

#[test]
fn clients_are_listed_and_killed_by_filters() {
    let server = Server::start(&[]);
    let (mut admin, mut victim) = (server.connect(), server.connect());
    victim.check(
        r#"
        CLIENT SETNAME "a b" => -ERR Client names cannot contain spaces, newlines or special characters.
        CLIENT SETNAME worker => OK
        CLIENT SETINFO lib-name demo => OK
    "#,
    );
    let id = victim.run("CLIENT ID");
    let line = admin.text(&format!("CLIENT LIST ID {id}"));
    assert!(
        [" name=worker ", " cmd=client|id ", " lib-name=demo "]
            .iter()
            .all(|part| line.contains(part)),
        "{line}"
    );
    admin.check("CLIENT KILL TYPE normal MAXAGE 1000 => 0\nCLIENT KILL TYPE normal => 1");
    assert_eq!(victim.try_receive(), None);
    admin.check("CLIENT KILL SKIPME no => 1");
    assert_eq!(admin.try_receive(), None);
}

#[test]
fn replies_can_be_switched_off_or_skipped() {
    let server = Server::start(&[]);
    server.connect().check(
        "
        CLIENT REPLY SKIP
        INCR n
        INCR n => 2
        CLIENT REPLY OFF
        INCR n
        CLIENT REPLY ON => OK
        INCR n => 4
    ",
    );
}

#[test]
fn idle_clients_are_closed_after_the_timeout() {
    let server = Server::start(&["--timeout", "1"]);
    assert_eq!(server.connect().try_receive(), None);
}

#[test]
fn info_counts_what_has_happened() {
    let server = Server::start(&[]);
    let mut client = server.connect();
    client.check(
        "SET k v => OK\nGET k => \"v\"\nGET other => nil\nINCR k => -ERR ...\nINCR => -ERR ...",
    );
    let counts =
        ["keyspace_hits", "keyspace_misses", "errorstat_ERR", "rdb_changes_since_last_save"]
            .map(|field| client.info(field));
    assert_eq!(counts, ["1", "1", "count=2", "1"]);
    assert!(client.info("cmdstat_incr").ends_with("rejected_calls=1,failed_calls=1"));

    let before = client.info_number("used_memory");
    client.check("SETRANGE big 9999999 x => 10000000");
    assert!(client.info_number("used_memory") > before + 10_000_000);
    client.check("UNLINK big => 1");
    eventually("the value is freed", || client.info("lazyfreed_objects") == "1");
    assert!(client.info_number("used_memory") < before + 1_000_000);

    client.check("CONFIG RESETSTAT => OK");
    assert_eq!(client.info("keyspace_hits"), "0");
}
