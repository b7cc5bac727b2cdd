//! Clients and proxies route by COMMAND INFO, so each row must say what Redis's says.

use redoubt_harness::peers::REDIS_8;
use redoubt_harness::{Connection, Frame, Launch, Server};

/// How the commands begin that are our own, of Valkey, of modules, or of versions after 8.2.
const NOT_IN_REDIS_8: &[&str] = &[
    "delex",
    "delifeq",
    "bf.",
    "lease.",
    "cluster|migrateslots",
    "cluster|getslotmigrations",
    "cluster|cancelslotmigrations",
];

/// The text of a frame, without the notes on key specs, which are prose.
fn facts(frame: &Frame) -> String {
    match frame {
        Frame::Map(pairs) => {
            let pairs = pairs.iter().filter(|(name, _)| name.as_str() != Some("notes"));
            let pairs: Vec<_> =
                pairs.map(|(name, value)| format!("{name}: {}", facts(value))).collect();
            format!("{{{}}}", pairs.join(", "))
        }
        Frame::Array(items) | Frame::Set(items) => {
            format!("[{}]", items.iter().map(facts).collect::<Vec<_>>().join(", "))
        }
        other => other.to_string(),
    }
}

/// A command's row field by field, without its subcommands, which are compared by themselves.
fn row(client: &mut Connection, name: &str) -> Option<Vec<String>> {
    let Frame::Array(rows) = client.call(&["COMMAND", "INFO", name]) else { panic!("{name}") };
    let Frame::Array(fields) = &rows[0] else { return None };
    Some(fields[..9].iter().map(facts).collect())
}

#[test]
#[ignore = "needs the peers"]
fn every_row_agrees_with_redis() {
    let servers = [Server::start(&[]), Launch::peer(REDIS_8).start()];
    let [mut ours, mut redis] = servers.each_ref().map(Server::connect);
    for client in [&mut ours, &mut redis] {
        client.run("HELLO 3");
    }
    let Frame::Array(names) = ours.run("COMMAND LIST") else { panic!("no list") };
    let mut differences = Vec::new();
    for name in names.iter().filter_map(Frame::as_str) {
        let own = row(&mut ours, name).unwrap();
        match row(&mut redis, name) {
            None if NOT_IN_REDIS_8.iter().any(|start| name.starts_with(start)) => {}
            None => differences.push(format!("{name}: Redis has no such command")),
            Some(theirs) => differences.extend(
                own.iter()
                    .zip(&theirs)
                    .filter(|(own, theirs)| own != theirs)
                    .map(|(own, theirs)| format!("{name}: {own}, where Redis has {theirs}")),
            ),
        }
    }
    assert!(names.len() > 200 && differences.is_empty(), "{}", differences.join("\n"));
}
