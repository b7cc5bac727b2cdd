//! What the program says about sound and damaged snapshots.

use std::process::Command;

/// `=a` is a string in database 0; `list`, in database 20, has two elements and has expired.
const SNAPSHOT: &[u8] = b"REDIS0009\x00\x02=a\x01v\xfe\x14\xfc\xe9\x03\0\0\0\0\0\0\x01\x04list\x02\
    \x28aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa\x01b\xff\0\0\0\0\0\0\0\0";

fn run(args: &[&str], snapshot: &[u8]) -> (bool, String) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, snapshot).unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_redis-check-rdb"))
        .args(args)
        .arg(file.path())
        .output()
        .unwrap();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn a_sound_snapshot_is_counted_and_a_damaged_one_is_placed() {
    let (is_sound, text) = run(&[], SNAPSHOT);
    assert!(is_sound && text.contains("RDB looks OK"), "{text}");
    assert!(text.ends_with("2 keys read\n[info] 1 expires\n[info] 1 already expired\n"), "{text}");
    for args in [&[][..], &["--memory-csv"]] {
        let (is_sound, text) = run(args, &SNAPSHOT[..40]);
        assert!(!is_sound && text.contains("in key \"list\": unexpected end of file"), "{text}");
    }
}

#[test]
fn the_report_has_a_row_for_each_key_that_is_big_enough() {
    let (_, text) = run(&["--memory-csv"], SNAPSHOT);
    let rows: Vec<Vec<_>> = text.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows[1], ["0", "string", r"\x3da", rows[1][3], "embstr", "1", ""]);
    assert_eq!(
        rows[2],
        ["20", "list", "list", rows[2][3], "listpack", "2", "1970-01-01T00:00:01.001Z"]
    );
    let (_, text) = run(&["--memory-csv", "--min-bytes", rows[2][3]], SNAPSHOT);
    assert_eq!(text.lines().collect::<Vec<_>>(), [rows[0].join(","), rows[2].join(",")]);
}
