use std::fs;
use std::os::unix::net::UnixDatagram;
use std::process::Command;

use redoubt_harness::{Connection, Launch, PATIENCE, Port, Server, eventually, program};
use serde_json::Value;

#[test]
fn a_daemon_writes_its_pid_file_and_log_and_cleans_up() {
    let (status, launch) = Launch::ours()
        .args(&["--daemonize", "yes", "--pidfile", "redis.pid", "--logfile", "redis.log"])
        .spawn()
        .wait();
    assert!(status.success());
    let read = |name| fs::read_to_string(launch.dir().join(name)).unwrap_or_default();
    eventually("the daemon is ready", || {
        read("redis.log").contains("Ready to accept connections tcp")
    });
    let (mut client, pid_file) = (Connection::tcp(("127.0.0.1", launch.port())), read("redis.pid"));
    let pid = client.info("process_id");
    client.send("SHUTDOWN");
    assert_eq!(client.try_receive(), None);
    assert_eq!((pid_file, read("redis.pid")), (format!("{pid}\n"), String::new()));

    let shape: String = read("redis.log")
        .lines()
        .next()
        .unwrap()
        .replace(&pid, "P")
        .replace(|c: char| c.is_ascii_digit(), "0");
    assert_eq!(
        (&shape[..7], &shape[10..]),
        ("P:M 00 ", " 0000 00:00:00.000 * Redoubt is starting")
    );
}

#[test]
fn replies_before_a_shutdown_arrive_and_nothing_runs_after_it() {
    let server = Server::start(&[]);
    let mut client = server.connect();
    client.send_raw(b"PING\r\nSHUTDOWN NOSAVE\r\nPING\r\n");
    client.check("=> PONG");
    assert_eq!(client.try_receive(), None);
    assert!(server.wait().0.success());
}

#[test]
fn a_taken_port_stops_the_start() {
    let server = Server::start(&[]);
    let (output, _) = Launch::ours().args(&["--port", &server.port().to_string()]).fail();
    assert!(
        output.contains("Address already in use") && output.contains("Failed listening on port"),
        "{output}"
    );
}

#[test]
fn systemd_is_told_when_the_server_is_ready() {
    let folder = tempfile::tempdir().unwrap();
    let manager = UnixDatagram::bind(folder.path().join("notify")).unwrap();
    manager.set_read_timeout(Some(PATIENCE)).unwrap();
    let mut child = Command::new(program("redis-server"))
        .args([
            "--port",
            "0",
            "--unixsocket",
            "s",
            "--supervised",
            "systemd",
            "--daemonize",
            "yes",
            "--logfile",
            "log",
        ])
        .current_dir(&folder)
        .env("NOTIFY_SOCKET", folder.path().join("notify"))
        .spawn()
        .unwrap();
    let mut message = [0; 256];
    let received = manager.recv(&mut message);
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(message[..received.unwrap()].ends_with(b"READY=1\n"));
}

#[test]
fn the_log_can_be_json_and_user_text_stays_inside_its_record() {
    let server = Server::start(&["--log-format", "json"]);
    let absent = Port::reserve();
    server.connect().check(&format!("REPLICAOF 127.0.0.1 {} => OK", absent.number()));
    server.connect().check(
        r#"CLIENT SETNAME "a\"}{\\" => OK
        REPLICAOF NO ONE => OK"#,
    );
    let log = server.stop().log();
    let records: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let first = &records[0];
    assert_eq!([&first["level"], &first["role"]], ["notice", "primary"]);
    assert_eq!(first["message"], "Redoubt is starting");
    assert!(first["pid"].is_u64() && first["timestamp"].as_str().unwrap().ends_with('Z'));
    assert!(records.iter().any(|it| it["message"].as_str().unwrap().contains(r#"a"}{\"#)), "{log}");
}

#[test]
fn advice_names_the_remedy_and_can_be_silenced() {
    let flags = ["--tcp-backlog", "2000000000", "--repl-diskless-sync-delay", "0"];
    for ignored in ["", "persistence somaxconn"] {
        let primary = Launch::ours().args(&flags).args(&["--ignore-warnings", ignored]).start();
        assert!(!primary.log().contains("no persistence"));
        Launch::ours().replica_of(&primary).start().catch_up_with(&primary);
        let remedies = ["sysctl net.core.somaxconn=2000000000", "Set 'appendonly yes'"];
        assert_eq!(remedies.map(|it| primary.log().contains(it)), [ignored.is_empty(); 2]);
    }
}
