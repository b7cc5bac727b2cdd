use redoubt_harness::{Server, eventually};

#[test]
fn expired_keys_go_away_without_being_asked_for() {
    const KEYS: usize = 20_000;
    let server = Server::start(&[]);
    let mut client = server.connect();
    client.check("SET lasting v EX 1000 => OK");
    client.send_raw(
        (0..KEYS).map(|key| format!("SET {key} v PX 50\r\n")).collect::<String>().as_bytes(),
    );
    (0..KEYS).for_each(|_| client.check("=> OK"));
    eventually("they have expired", || client.run("DBSIZE").as_integer() == Some(1));
    assert_eq!(client.info_number("expired_keys"), KEYS as u64);
}
