//! AOF folders cross between Redoubt and the real servers with equal contents.

use std::fs;

use redoubt_harness::peers::{REDIS_7, REDIS_8, VALKEY_9};
use redoubt_harness::{Connection, Frame, Launch, eventually};

use crate::rdb::{contents, fill};

const WRITES: &str = r##"SELECT 5
    XADD s 1 f v
    XADD s 2 f v g w
    XADD s 3 f v
    XGROUP CREATE s g 0
    XREADGROUP GROUP g a COUNT 2 STREAMS s >
    XGROUP CREATECONSUMER s g idle
    XDEL s 3
    XGROUP CREATE empty g $ MKSTREAM
    HSET h a 1 b 2
    FUNCTION LOAD "#!lua name=l\nredis.register_function('f', function() return 7 end)""##;
const READS: &str = "SELECT 5\nXRANGE s - +\nXPENDING s g\nXLEN empty\nXADD s 3-* f v\nFCALL f 0";

fn replies(client: &mut Connection, commands: &str) -> Vec<Frame> {
    let run = |command| match client.run(command) {
        Frame::Error(error) => panic!("{command}: {error}"),
        reply => reply,
    };
    commands.lines().map(run).collect()
}

/// The data crosses as incremental writes, as a plain base, and as a snapshot.
fn check_crossing(source: Launch, target: impl Fn() -> Launch, has_field_deadlines: bool) {
    let options = ["--appendonly", "yes", "--aof-timestamp-enabled", "yes"];
    let source = source.args(&options).args(&["--auto-aof-rewrite-percentage", "0"]).start();
    let (mut client, mut reads) = (source.connect(), READS.to_owned());
    fill(&mut client);
    replies(&mut client, WRITES);
    if has_field_deadlines {
        replies(&mut client, "HPEXPIREAT h 9000000000000 FIELDS 1 a");
        reads += "\nHPEXPIRETIME h FIELDS 2 a b";
    }
    let expected = contents(&source);
    for preamble in [None, Some("no"), Some("yes")] {
        if let Some(preamble) = preamble {
            replies(
                &mut client,
                &format!("CONFIG SET aof-use-rdb-preamble {preamble}\nBGREWRITEAOF"),
            );
            eventually("the rewrite has ended", || client.info("aof_rewrite_in_progress") == "0");
        }
        let target = target().args(&options);
        let folder = target.dir().join("appendonlydir");
        fs::create_dir(&folder).unwrap();
        for entry in fs::read_dir(source.dir().join("appendonlydir")).unwrap().flatten() {
            // A file that the rewrite has replaced may vanish meanwhile.
            let _ = fs::copy(entry.path(), folder.join(entry.file_name()));
        }
        let target = target.start();
        assert!(contents(&target) == expected, "preamble {preamble:?}");
        assert_eq!(replies(&mut target.connect(), &reads), replies(&mut client, &reads));
    }
}

#[test]
#[ignore = "needs the peers"]
fn we_load_the_logs_of_the_peers() {
    for peer in [REDIS_7, REDIS_8, VALKEY_9] {
        check_crossing(
            Launch::peer(peer).args(&["--appendfsync", "always"]),
            Launch::ours,
            peer != REDIS_7,
        );
    }
}

#[test]
#[ignore = "needs the peers"]
fn the_peers_load_our_logs_with_their_checksums() {
    for (peer, version) in [(REDIS_7, "10"), (REDIS_8, "11"), (VALKEY_9, "11")] {
        let ours = Launch::ours().args(&["--aof-checksums", "yes", "--rdb-version", version]);
        check_crossing(ours, || Launch::peer(peer), peer == REDIS_8);
    }
}
