use redoubt_harness::{Connection, Server, eventually};

/// Sends `command` on a new connection, and returns once the client waits.
pub fn blocked(server: &Server, command: &str) -> Connection {
    let (mut client, mut observer) = (server.connect(), server.connect());
    let id = client.run("CLIENT ID");
    client.send(command);
    eventually("the client waits", || {
        observer.text(&format!("CLIENT LIST ID {id}")).contains("flags=b")
    });
    client
}

#[test]
fn waiting_clients_are_served_in_order_of_arrival() {
    let server = Server::start(&[]);
    let mut clients =
        ["BLPOP other q 0", "BRPOP q 0", "BLPOP q 0"].map(|command| blocked(&server, command));
    let mut producer = server.connect();
    producer.check("RPUSH q a b => 2\nEXISTS q => 0\nRPUSH q c => 1");
    for (client, element) in clients.iter_mut().zip(["a", "b", "c"]) {
        client.check(&format!(r#"=> ["q", "{element}"]"#));
    }
    assert_eq!(producer.info("total_blocking_keys"), "0");
}

#[test]
fn requests_behind_a_waiting_one_run_after_it() {
    let server = Server::start(&[]);
    let mut client = blocked(&server, "BZPOPMIN z 0");
    client.send("ZCARD z");
    server.connect().check("SET z text => OK\nDEL z => 1\nZADD z 1 a 2 b => 2");
    client.check("=> [\"z\", \"a\", \"1\"]\n=> 1");
}

#[test]
fn a_served_move_serves_the_next_client_in_turn() {
    let server = Server::start(&[]);
    let (mut last, mut first) =
        (blocked(&server, "BLPOP b 0"), blocked(&server, "BLMOVE a b LEFT LEFT 0"));
    server.connect().check("LPUSH a x => 1");
    first.check(r#"=> "x""#);
    last.check(r#"=> ["b", "x"]"#);
}

#[test]
fn nobody_is_served_in_the_middle_of_a_transaction_and_nothing_waits_in_one() {
    let server = Server::start(&[]);
    let mut waiter = blocked(&server, "BLPOP q 0");
    server.connect().check(
        r#"
        MULTI => OK
        RPUSH q gone => QUEUED
        DEL q => QUEUED
        BLPOP q 0 => QUEUED
        RPUSH q kept => QUEUED
        EXEC => [1, 1, nil[], 1]
    "#,
    );
    waiter.check(r#"=> ["q", "kept"]"#);
}

#[test]
fn a_wait_ends_at_its_timeout_or_on_request() {
    let server = Server::start(&[]);
    let mut client = server.connect();
    client.check("BLMOVE a b LEFT LEFT 0.01 => nil[]");
    let (id, mut admin) = (client.run("CLIENT ID"), server.connect());
    client.send("BLPOP q 9000000000000");
    eventually("it is unblocked", || {
        admin.run(&format!("CLIENT UNBLOCK {id} ERROR")).as_integer() == Some(1)
    });
    client.check("=> -UNBLOCKED ...\nPING => PONG");
}

#[test]
fn a_client_that_has_left_takes_no_element() {
    let server = Server::start(&[]);
    let mut producer = server.connect();
    for len in 1..20 {
        drop(blocked(&server, &format!("BLPOP q{len} 0")));
        producer.check(&format!("RPUSH q{len} x => 1\nLLEN q{len} => 1"));
    }
}

#[test]
fn a_pause_holds_writes_and_expiry_but_not_reads() {
    let server = Server::start(&[]);
    let mut admin = server.connect();
    admin.check("MULTI => OK\nSET brief v PX 1 => QUEUED\nCLIENT PAUSE 100000 WRITE => QUEUED\nEXEC => [OK, OK]");
    let mut writer = blocked(&server, "SET k v");
    eventually("the key is hidden", || admin.run("EXISTS brief").as_integer() == Some(0));
    admin.check("DBSIZE => 1\nCLIENT UNPAUSE => OK");
    writer.check("=> OK");
    admin.check("CLIENT PAUSE 20 => OK\nGET k => \"v\"");
}
