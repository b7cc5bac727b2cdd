//! The same random commands, sent to a primary alone, and what its replica holds afterwards.

use rand::SeedableRng;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use redoubt_harness::{Connection, Frame, Server};

use crate::pair::Pair;
use crate::replies::{compare, leaves};
use crate::{Request, Verdict, data, families};

const COMMANDS_PER_FAMILY: usize = 300;

/// Sends `primary` the commands of each family in turn, and calls `after_family` after each. Any
/// command that the replica does not know is left out, and so is one that needs Valkey to read
/// numbers as loosely as Redis does.
pub fn write_randomly(
    seed: u64,
    primary: &Server,
    replica: &Server,
    mut after_family: impl FnMut(),
) {
    let mut rng = SmallRng::seed_from_u64(seed);
    let (mut pair, mut replica) = (Pair::connect(primary, primary), replica.connect());
    let is_valkey = replica.text("INFO server").contains("valkey_version");
    for mut rules in families::typed() {
        rules.extend(families::generic());
        for _ in 0..COMMANDS_PER_FAMILY {
            let rule = rules.choose_weighted(&mut rng, |rule| rule.weight).expect("a rule");
            let request = rule.generate(&mut rng);
            let is_known = replica.call(&[b"COMMAND", &b"INFO"[..], &request[0]])
                != Frame::Array(vec![Frame::Null]);
            let is_refused = is_valkey && reads_odd_numbers(&request);
            if is_known && !is_refused && (rule.precondition)(&mut pair, &request) {
                pair.ours.call(&request);
            }
        }
        after_family();
    }
}

/// Valkey refuses a hexadecimal score, and SORT by number of an element such as the empty string.
fn reads_odd_numbers(request: &Request) -> bool {
    let has = |wanted: &[u8]| request.iter().any(|word| word.eq_ignore_ascii_case(wanted));
    request.iter().any(|word| word.starts_with(b"0x")) || (has(b"SORT") && !has(b"ALPHA"))
}

/// Waits for `replica`, and compares the two in all but encodings, which depend on the version.
#[track_caller]
pub fn assert_same_contents(replica: &Server, primary: &Server) {
    replica.catch_up_with(primary);
    // In RESP3 a score is a number, whichever notation the version prints it in.
    let mut pair = Pair::connect(replica, primary);
    pair.ask(&[b"HELLO", b"3"]);
    if let Err((_, how)) = data::compare_each(&mut pair, compare_key) {
        panic!("the replica (ours) differs from its primary (peer): {how}");
    }
    assert_eq!(replica.connect().info_number("unexpected_error_replies"), 0);
}

/// The contents, and with them the state of consumer groups.
fn compare_key(pair: &mut Pair, key: &[u8]) -> Verdict {
    data::compare_contents(pair, key)?;
    match pair.peer.call(&[b"TYPE", key]).as_str() {
        Some("stream") => compare_groups(pair, key),
        _ => Ok(()),
    }
}

/// Consumers without entries and the counts of reads are left out: real servers replicate them
/// only in part.
fn compare_groups(pair: &mut Pair, key: &[u8]) -> Verdict {
    let describe = |connection: &mut Connection| {
        let (groups, mut description) =
            (leaves(&connection.call(&[b"XINFO", &b"GROUPS"[..], key])), Vec::new());
        for field in groups.chunks(2) {
            match (field[0].as_str(), field[1].as_bytes()) {
                (Some("name"), Some(name)) => description
                    .extend([field[1].clone(), connection.call(&[b"XPENDING", key, name])]),
                (Some("last-delivered-id"), _) => description.push(field[1].clone()),
                _ => {}
            }
        }
        Frame::Array(description)
    };
    compare("the groups differ", &describe(&mut pair.ours), &describe(&mut pair.peer))
}
