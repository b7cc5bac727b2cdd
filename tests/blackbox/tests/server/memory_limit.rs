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
