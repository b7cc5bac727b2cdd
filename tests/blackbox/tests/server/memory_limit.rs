use redoubt_harness::{Connection, Frame, Server, eventually};

/// Leaves room for about 1000 of the keys that [`fill`] writes.
fn limit(client: &mut Connection, policy: &str) -> u64 {
    let limit = client.info_number("used_memory") + 1_000_000;
    client.check(&format!("CONFIG SET maxmemory {limit} maxmemory-policy {policy} => OK"));
    limit
}

fn fill(client: &mut Connection, keys: std::ops::Range<u32>, options: &str) -> Frame {
    let value = "x".repeat(900);
    keys.map(|key| client.run(&format!("SET {key} {value} {options}"))).last().unwrap()
}

#[test]
fn every_evicting_policy_keeps_within_the_limit() {
    for scope in ["allkeys", "volatile"] {
        for order in ["lru", "lfu", "random", "ttl"]
            .iter()
            .filter(|&&order| (scope, order) != ("allkeys", "ttl"))
        {
            let server = Server::start(&[]);
            let mut client = server.connect();
            client.check("SET lasting v => OK");
            let limit = limit(&mut client, &format!("{scope}-{order}"));
            assert_eq!(fill(&mut client, 0..2000, "EX 1000").to_string(), "OK");
            assert!(client.info_number("used_memory") < limit + 50_000);
            assert!((800..1300).contains(&client.info_number("evicted_keys")), "{scope}-{order}");
            assert!(scope == "allkeys" || client.run("EXISTS lasting") == Frame::Integer(1));
        }
    }
}

#[test]
fn keys_in_frequent_use_survive() {
    let server = Server::start(&["--lfu-decay-time", "0"]);
    let mut client = server.connect();
    limit(&mut client, "allkeys-lfu");
    fill(&mut client, 0..20, "");
    let hot = format!("TOUCH {}", (0..20).map(|key| format!("{key} ")).collect::<String>());
    client.check(&format!("{hot} => 20"));
    fill(&mut client, 20..3000, "");
    client.check(&format!("{hot} => 20"));
}

#[test]
fn with_nothing_to_evict_only_growth_is_refused() {
    for policy in ["noeviction", "volatile-lru"] {
        let server = Server::start(&[]);
        let mut client = server.connect();
        limit(&mut client, policy);
        assert!(fill(&mut client, 0..1500, "").to_string().starts_with("-OOM "));
        client.check("STRLEN 0 => 900\nFLUSHALL => OK\nSET k v => OK");
    }
}

#[test]
fn lowering_the_limit_evicts_without_further_commands() {
    let server = Server::start(&["--notify-keyspace-events", "Ee"]);
    let (mut client, mut listener) = (server.connect(), server.connect());
    fill(&mut client, 0..500, "");
    listener.run("SUBSCRIBE __keyevent@0__:evicted");
    client.check("CONFIG SET maxmemory 1 maxmemory-policy allkeys-random => OK");
    (0..500).for_each(|_| listener.check("=> [\"message\", ..."));
}

#[test]
fn the_largest_client_is_evicted_unless_it_is_exempt() {
    let server = Server::start(&["--maxmemory-clients", "3mb"]);
    let (mut exempt, mut victim, mut observer) =
        (server.connect(), server.connect(), server.connect());
    exempt.check("CLIENT NO-EVICT on => OK\nMULTI => OK");
    exempt.call(&["ECHO", &"x".repeat(1_200_000)]);
    victim.check("MULTI => OK");
    let _ = victim.try_send_raw(format!("ECHO {}\r\n", "x".repeat(50_000)).repeat(45).as_bytes());
    eventually("a client is evicted", || observer.info("evicted_clients") == "1");
    exempt.check("DISCARD => OK");
}

#[test]
fn invalidations_of_evicted_keys_do_not_evict_more() {
    let server = Server::start(&["--maxmemory-eviction-tenacity", "100"]);
    let mut client = server.connect();
    let mut readers: Vec<_> = (0..5).map(|_| server.connect()).collect();
    for reader in &mut readers {
        reader.check("HELLO 3 => ...\nCLIENT TRACKING ON => OK");
    }
    for number in 0..200 {
        let key = format!("{number:1000}");
        client.call(&["SET", &key, "v"]);
        readers.iter_mut().for_each(|reader| drop(reader.call(&["GET", &key])));
    }
    let limit = client.info_number("used_memory") - 20_000;
    client.check(&format!("CONFIG SET maxmemory {limit} maxmemory-policy allkeys-random => OK"));
    eventually("keys are evicted", || client.info_number("evicted_keys") > 0);
    assert!(client.run("DBSIZE").as_integer() > Some(0));
}

#[test]
fn a_request_above_the_limit_for_clients_does_not_run() {
    let server = Server::start(&["--maxmemory-clients", "1000000"]);
    let mut client = server.connect();
    assert_eq!(client.call(&["SET", "fits", &"v".repeat(990_000)]).to_string(), "OK");
    let request =
        format!("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$1000000\r\n{}\r\n", "v".repeat(1_000_000));
    drop(client.try_send_raw(request.as_bytes()));
    assert_eq!(client.try_receive(), None);
    server.connect().check("EXISTS k => 0");
}

#[test]
fn lowering_the_limit_for_clients_takes_effect_at_once() {
    let server = Server::start(&[]);
    let (mut client, mut large) = (server.connect(), server.connect());
    large.send_raw(format!("*1\r\n$500001\r\n{}", "v".repeat(500_000)).as_bytes());
    eventually("it has arrived", || {
        client.text("CLIENT LIST").contains(" qbuf=500000 qbuf-free=3 ")
    });
    client.check("CONFIG SET maxmemory-clients 200000 => OK");
    assert_eq!(client.info_number("evicted_clients"), 1);
}

#[test]
fn a_flush_frees_on_the_side_and_answers_when_the_memory_is_back() {
    let server = Server::start(&["--enable-debug-command", "yes"]);
    let mut client = server.connect();
    client.check("DEBUG POPULATE 20000 => OK");
    client.send_raw(b"FLUSHALL\r\nDBSIZE\r\nSET k v\r\nFLUSHDB SYNC\r\nINFO memory\r\n");
    client.check("=> OK\n=> 0\n=> OK\n=> OK");
    assert!(client.receive().as_str().unwrap().contains("lazyfreed_objects:20001\r"));
    client.check("SET k v => OK\nMULTI => OK\nFLUSHALL => QUEUED\nEXEC => [OK]");
}

#[test]
fn a_request_that_could_never_fit_is_not_waited_for() {
    let server = Server::start(&["--maxmemory-clients", "1000000"]);
    let mut client = server.connect();
    client.send_raw(b"*1\r\n$2000000\r\n");
    assert_eq!(client.try_receive(), None);
}

#[test]
fn the_side_thread_that_frees_keeps_little_memory() {
    let server = Server::start(&[]);
    let mut client = server.connect();
    client.check("SET k v => OK");
    let before = client.info_number("used_memory");
    client.check("FLUSHALL => OK");
    assert!(client.info_number("used_memory") < before + 200_000);
}

#[test]
fn a_tiny_output_limit_lets_small_replies_through() {
    let server = Server::start(&["--client-output-buffer-limit", "normal 10 0 0"]);
    assert_eq!(server.connect().info_number("client_output_buffer_limit_disconnections"), 0);
}
