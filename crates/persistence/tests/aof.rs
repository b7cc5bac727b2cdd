//! Reading logs that are whole, cut off and damaged.

use std::fs::{self, File};

use redoubt_persistence::aof::{self, Batch, Fault, Item, Reader};
use redoubt_protocol::encode_command;
use tempfile::NamedTempFile;

fn batch(commands: &[&str], sealed: bool) -> Vec<u8> {
    let mut batch = Batch::default();
    batch.add_time(7);
    for command in commands {
        encode_command(batch.tail(), &command.split(' ').collect::<Vec<_>>());
    }
    batch.finish(sealed).to_vec()
}

fn file_of(bytes: &[u8]) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    file
}

/// The commands up to the first fault, and that fault.
fn read(bytes: &[u8]) -> (Vec<String>, Option<Fault>) {
    let mut reader = Reader::new(File::open(file_of(bytes)).unwrap(), 0).unwrap();
    let mut commands = Vec::new();
    loop {
        match reader.next_item() {
            Ok(Some(Item::Command(args))) => {
                commands.push(String::from_utf8_lossy(&args.join(&b' ')).into())
            }
            Ok(Some(_)) => {}
            end => return (commands, end.err()),
        }
    }
}

#[test]
fn commands_of_any_size_read_back() {
    let (long, wide) =
        (format!("SET k {}", "v".repeat(700_000)), format!("DEL{}", " k".repeat(100_000)));
    for sealed in [false, true] {
        let commands = ["SET  ", &long, &wide, "DEL \r\n#"];
        let (found, fault) = read(&batch(&commands, sealed));
        assert!(found == commands && fault.is_none(), "{fault:?}");
    }
}

#[test]
fn wherever_a_file_is_cut_off_it_is_sound_up_to_the_last_whole_unit() {
    for sealed in [false, true] {
        let (first, second) =
            (batch(&["SET a 1"], sealed), batch(&["MULTI", "DEL a", "EXEC"], sealed));
        let whole = [&first[..], &second].concat();
        let dated = first.len() + if sealed { 0 } else { "#TS:7\r\n".len() };
        for len in dated + 1..whole.len() {
            let fault = read(&whole[..len]).1.unwrap();
            assert!(
                fault.cause.is_cut_off() && fault.sound.offset == dated as u64,
                "{len}: {fault:?}"
            );
        }
    }
}

#[test]
fn no_flipped_bit_in_a_sealed_log_changes_a_command_or_passes_for_a_crash() {
    let commands = ["SET a 1", "SET b 2"];
    let whole = commands.map(|command| batch(&[command], true)).concat();
    for bit in 0..whole.len() * 8 {
        let mut bytes = whole.clone();
        bytes[bit / 8] ^= 1 << (bit % 8);
        let (found, fault) = read(&bytes);
        assert_eq!(found, commands[..found.len()], "bit {bit}");
        assert!(fault.map_or(found.len() == 2, |fault| !fault.cause.is_cut_off()), "bit {bit}");
    }
}

#[test]
fn damage_is_named_and_no_stated_length_is_trusted() {
    for (bytes, cause) in [
        ("\0\0\0", "expected '*'"),
        ("*0\r\n", "no name"),
        ("*-1\r\n", "not a number"),
        ("*1\r\n+a\r\n", "expected '$'"),
        ("*1\r\n$1\r\nab\r\n", "not as long"),
        ("*1\r\n$99999999999999999999\r\n", "not a number"),
        ("*999999999999\r\n$999999999999999\r\n", "cut off"),
        ("*1\r\n$4\r\nexec\r\n", "without a MULTI"),
        (&"#".repeat(2000), "no end"),
    ] {
        let fault = read(bytes.as_bytes()).1.unwrap().to_string();
        assert!(fault.contains(cause), "{bytes:?}: {fault}");
    }
}

#[test]
fn a_cut_within_a_sealed_batch_leaves_it_sealed() {
    let file = file_of(&batch(&["SET a 1", "FLUSHALL", "SET b 2"], true));
    aof::cut(file.path(), aof::check(file.path(), None).last_flush.unwrap()).unwrap();
    assert_eq!(fs::read(&file).unwrap(), batch(&["SET a 1"], true));
}
