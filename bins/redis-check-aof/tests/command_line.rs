//! What the program says about logs, and what it leaves of them.

use std::fs::{self, File};
use std::process::Command;

use tempfile::TempDir;

const SET: &str = "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$1\r\nv\r\n";
const MULTI: &str = "*1\r\n$5\r\nMULTI\r\n";
const EXEC: &str = "*1\r\n$4\r\nEXEC\r\n";
const FLUSH: &str = "*1\r\n$7\r\nflushdb\r\n";

struct Log(TempDir);

impl Log {
    fn of(base: &[&str], increment: &[&str]) -> Self {
        let log = Self(TempDir::new().unwrap());
        log.write("a.manifest", "file base seq 1 type b\nfile incr seq 1 type i\n");
        log.write("base", &base.concat());
        log.write("incr", &increment.concat());
        log
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.0.path().join(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    #[track_caller]
    fn check(&self, args: &str, answer: &str, succeeds: bool, says: &str) {
        self.write("answer", answer);
        let output = Command::new(env!("CARGO_BIN_EXE_redis-check-aof"))
            .args(args.split(' '))
            .current_dir(&self.0)
            .stdin(File::open(self.0.path().join("answer")).unwrap())
            .output()
            .unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(output.status.success() == succeeds && text.contains(says), "{text}");
    }
}

#[test]
fn a_fix_says_what_it_cuts_asks_and_keeps_the_bytes() {
    let log = Log::of(&[SET], &[SET, MULTI, SET]);
    log.check("a.manifest", "", false, "INCR AOF incr is not valid");
    log.check("--fix a.manifest", "n\n", false, "from 69 bytes, with 42 bytes, to 27 bytes");
    assert_eq!(log.read("incr").len(), 69);
    log.check("--fix a.manifest", "y\n", true, "Successfully truncated AOF incr");
    assert_eq!([log.read("incr"), log.read("incr.cut-1")], [SET, &[MULTI, SET].concat()]);
    log.check("a.manifest", "", true, "All AOF files and manifest are valid");

    log.write("incr", "junk");
    log.check("--fix incr", "y\n", true, "kept in incr.cut-2");
}

#[test]
fn a_cut_before_the_last_file_takes_the_later_ones_and_must_be_asked_for() {
    let log = Log::of(&[SET, "*x"], &[SET]);
    log.check("--fix a.manifest", "y\n", false, "because it is not the last file");
    log.check("--fix --cut-later-files a.manifest", "y\n", true, "Successfully");
    assert_eq!(
        ["base", "base.cut-1", "incr", "incr.cut-1"].map(|name| log.read(name)),
        [SET, "*x", "", SET]
    );
}

#[test]
fn the_last_flush_is_undone_with_its_transaction() {
    let log = Log::of(&[SET], &[FLUSH, SET, MULTI, SET, FLUSH, EXEC, SET]);
    log.check("--undo-flush a.manifest", "y\n", true, "Successfully");
    assert_eq!(log.read("incr"), [FLUSH, SET].concat());
    Log::of(&[SET], &[SET]).check("--undo-flush a.manifest", "y\n", false, "has no FLUSHALL");
}

#[test]
fn a_log_is_cut_after_a_time() {
    let log = Log::of(&["#TS:10\r\n", SET], &["#TS:20\r\n", SET, "#TS:21\r\n", SET]);
    log.check("--truncate-to-timestamp 9 a.manifest", "", false, "nothing before timestamp 9");
    log.check("--truncate-to-timestamp 21 a.manifest", "", true, "are valid");
    log.check("--truncate-to-timestamp 20 a.manifest", "", true, "to timestamp 20");
    assert_eq!(log.read("incr"), ["#TS:20\r\n", SET].concat());
    Log::of(&[SET], &[]).check("--truncate-to-timestamp 1 a.manifest", "", false, "no timestamps");
}

#[test]
fn what_cutting_cannot_repair_is_left_alone() {
    let log = Log::of(&["REDIS0011\x00\x05ab"], &[SET]);
    log.check("--fix --cut-later-files a.manifest", "y\n", false, "restore it from a backup");
    log.check("--fix missing", "y\n", false, "No such file");
    log.write("a.manifest", "junk\n");
    log.check("--fix a.manifest", "y\n", false, "Invalid AOF manifest");
    assert_eq!([log.read("a.manifest"), log.read("incr")], ["junk\n", SET]);
}
