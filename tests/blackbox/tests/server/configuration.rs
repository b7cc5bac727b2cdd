use std::net::TcpStream;

use redoubt_harness::{Connection, Launch, Port, Server};

#[test]
fn flags_override_a_file_as_windows_saves_it() {
    let file = "\u{feff}# caf\u{e9}\r\nHZ 20\r\nhash-max-ziplist-entries 7\r\ntimeout 5\r\n";
    let server = Launch::ours().config_file(file).args(&["--timeout", "0"]).start();
    server.connect().check(r#"CONFIG GET hz hash-max-listpack-entries timeout => ["hz", "20", "hash-max-listpack-entries", "7", "timeout", "0"]"#);
}

#[test]
fn a_bad_line_stops_the_start_and_says_where() {
    let (output, _) = Launch::ours().config_file("hz 10\nmaxclinets 5\n").fail();
    assert!(output.contains("redis.conf, line 2") && output.contains("'maxclients'"), "{output}");
}

#[test]
fn a_rewritten_file_keeps_changes_across_a_restart() {
    let server = Launch::ours().config_file("# mine\n").start();
    server.connect().check("CONFIG SET requirepass \"a b\\nport 1\" => OK\nCONFIG REWRITE => OK");
    server.stop().start().connect().check("PING => -NOAUTH ...\nAUTH \"a b\\nport 1\" => OK");
}

#[test]
fn the_port_can_change_and_a_failed_change_leaves_everything_as_it_was() {
    let (server, rival, port) = (Server::start(&[]), Server::start(&[]), Port::reserve());
    let mut client = server.connect();
    client.check(&format!("CONFIG SET hz 50 port {} => -ERR CONFIG SET failed (possibly related to argument 'port')...", rival.port()));
    server.connect().check(r#"CONFIG GET hz => ["hz", "10"]"#);

    client.check(&format!("CONFIG SET port {} => OK", port.number()));
    Connection::tcp(("127.0.0.1", port.number())).check("PING => PONG");
    assert!(TcpStream::connect(server.address()).is_err());
}

#[test]
fn paths_cannot_be_changed_unless_that_is_enabled() {
    Server::start(&[])
        .connect()
        .check("CONFIG SET dbfilename other.rdb => -ERR CONFIG SET failed ...");
    Server::start(&["--enable-protected-configs", "local"])
        .connect()
        .check("CONFIG SET dbfilename other.rdb => OK");
}

#[test]
fn there_are_no_modules_and_none_can_be_loaded() {
    Server::start(&[]).connect().check(
        "MODULE LIST => []
         MODULE LOAD json.so => -ERR Error loading the extension: Redoubt does not support modules
         MODULE UNLOAD json => -ERR Error unloading module: no such module with that name",
    );
}
