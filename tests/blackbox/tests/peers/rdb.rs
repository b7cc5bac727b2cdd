//! Snapshots cross between Redoubt and the real servers with equal contents.

use std::collections::BTreeMap;
use std::fs;

use redoubt_harness::peers::{REDIS_7, REDIS_8, VALKEY_9};
use redoubt_harness::{Connection, Frame, Launch, Server};

const DATABASES: [&str; 2] = ["SELECT 0", "SELECT 11"];

/// Makes the element with an index. Different indexes give different elements.
type Style = fn(usize) -> Vec<u8>;

const STYLES: [Style; 4] = [
    |index| (index as i64 - 3).to_string().into_bytes(),
    |index| (i64::MIN / (index as i64 + 1)).to_string().into_bytes(),
    |index| [b"\0\xff\r\n", &index.to_le_bytes()[..]].concat(),
    |index| format!("{index},").repeat(if index == 0 { 300_000 } else { 40 }).into_bytes(),
];

const SCORES: [&str; 6] = ["1", "-inf", "inf", "0.1", "-2.5e300", "9007199254740993"];

/// Every type in every encoding, on both sides of each limit, some with deadlines.
pub fn fill(client: &mut Connection) {
    for (style_index, style) in STYLES.into_iter().enumerate() {
        client.run(DATABASES[style_index % 2]);
        for len in [1, 100, 200, 600] {
            for command in ["SET", "RPUSH", "SADD", "HSET", "ZADD"] {
                let key = format!("{command} {style_index} {len}");
                let elements = (0..len).flat_map(|index| match command {
                    "SET" if index + 1 < len => vec![],
                    "HSET" => vec![style(index), style(index + 1)],
                    "ZADD" => vec![SCORES[index % SCORES.len()].into(), style(index)],
                    _ => vec![style(index)],
                });
                let args: Vec<_> =
                    [command.into(), key.clone().into()].into_iter().chain(elements).collect();
                assert!(!matches!(client.call(&args), Frame::Error(_)), "{key}");
                if len == 100 {
                    client.call(&["PEXPIREAT", &key, "99999999999999"]);
                }
            }
        }
    }
}

/// A key's type, deadline and elements, in a form that does not depend on the server.
pub type Description = (String, Frame, Vec<Vec<Vec<u8>>>);

pub fn contents(server: &Server) -> BTreeMap<String, Description> {
    let mut client = server.connect();
    let mut contents = BTreeMap::new();
    for select in DATABASES {
        client.run(select);
        for key in client.run("KEYS *").as_array().unwrap() {
            let key = key.as_str().unwrap();
            let kind = client.call(&["TYPE", key]).to_string();
            let (reply, width) = match kind.as_str() {
                "string" => (client.call(&["MGET", key]), 1),
                "list" => (client.call(&["LRANGE", key, "0", "-1"]), 1),
                "set" => (client.call(&["SMEMBERS", key]), 1),
                "hash" => (client.call(&["HGETALL", key]), 2),
                _ => (client.call(&["ZRANGE", key, "0", "-1", "WITHSCORES"]), 2),
            };
            let bytes = |frame: &Frame| frame.as_bytes().unwrap().to_vec();
            let mut elements: Vec<Vec<_>> = reply
                .as_array()
                .unwrap()
                .chunks(width)
                .map(|group| group.iter().map(bytes).collect())
                .collect();
            match kind.as_str() {
                "set" | "hash" => elements.sort(),
                // Versions differ in how many digits of a score they print.
                "zset" => elements.iter_mut().for_each(|pair| {
                    let score: f64 = str::from_utf8(&pair[1]).unwrap().parse().unwrap();
                    pair[1] = score.to_le_bytes().into();
                }),
                _ => {}
            }
            let deadline = client.call(&["PEXPIRETIME", key]);
            contents.insert(format!("{select}: {key}"), (kind, deadline, elements));
        }
    }
    contents
}

pub fn with_snapshot_of(source: &Server, target: Launch) -> Launch {
    source.connect().check("SAVE => OK");
    fs::copy(source.dir().join("dump.rdb"), target.dir().join("dump.rdb")).unwrap();
    target
}

fn check_crossing(source: Launch, target: Launch) {
    let source = source.start();
    fill(&mut source.connect());
    let target = with_snapshot_of(&source, target).start();
    let (saved, loaded) = (contents(&source), contents(&target));
    assert_eq!((saved.len(), loaded.len()), (80, 80));
    for (key, value) in &saved {
        assert!(loaded.get(key) == Some(value), "{key} differs");
    }
}

#[test]
#[ignore = "needs the peers"]
fn we_load_what_the_peers_save() {
    for peer in [REDIS_7, REDIS_8, VALKEY_9] {
        check_crossing(Launch::peer(peer), Launch::ours());
    }
}

#[test]
#[ignore = "needs the peers"]
fn the_peers_load_what_we_save_and_find_it_sound() {
    for peer in [REDIS_8, VALKEY_9] {
        for options in [&[][..], &["--rdbcompression", "no", "--rdbchecksum", "no"]] {
            let strict = Launch::peer(peer).args(&["--sanitize-dump-payload", "yes"]);
            check_crossing(Launch::ours().args(options), strict);
        }
    }
}

#[test]
#[ignore = "needs the peers"]
fn redis_7_0_loads_version_10() {
    let strict = Launch::peer(REDIS_7).args(&["--sanitize-dump-payload", "yes"]);
    check_crossing(Launch::ours().args(&["--rdb-version", "10"]), strict);
}

#[test]
#[ignore = "needs the peers"]
fn function_libraries_cross_both_ways() {
    let load =
        r##"FUNCTION LOAD "#!lua name=l\nredis.register_function('f', function() return 7 end)""##;
    for peer in [REDIS_8, VALKEY_9] {
        let source = Launch::peer(peer).start();
        source.connect().run(load);
        let ours = with_snapshot_of(&source, Launch::ours()).start();
        ours.connect().check("FCALL f 0 => 7");
        with_snapshot_of(&ours, Launch::peer(peer)).start().connect().check("FCALL f 0 => 7");
    }
}
