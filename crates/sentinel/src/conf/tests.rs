//! Reading and writing the lines of sentinel.conf.

use redoubt_protocol::words;

use super::*;

fn read(text: &str) -> Result<Stored, (usize, Error)> {
    let lines: Vec<_> = text.lines().map(|line| words::split(line.as_bytes()).unwrap()).collect();
    Stored::from_lines(&lines)
}

#[test]
fn lines_in_any_order_read_back_as_they_are_written() {
    let (me, other) = ("a".repeat(40), "b".repeat(40));
    let stored = read(&format!(
        "auth-pass cache \"two words\\n\"
        known-slave cache ::1 6380
        MONITOR cache db.example 6379 2
        known-sentinel cache 10.0.0.2 26379 {other}
        known-sentinel cache 10.0.0.3 0 {me}
        rename-command cache CONFIG secret
        down-after-milliseconds cache 500
        leader-epoch cache 7
        resolve-hostnames yes
        myid {me}"
    ))
    .unwrap();
    let group = &stored.groups[0];
    assert_eq!(group.primary.to_string(), "db.example:6379");
    assert_eq!((group.leader_epoch, group.options.down_after), (7, 500));
    assert_eq!((group.replicas.len(), group.sentinels.len()), (1, 1));
    assert_eq!(group.options.auth_pass, b"two words\n");
    assert_eq!(group.options.renamed("config"), Some(&b"secret"[..]));
    assert_eq!(Stored::from_lines(&stored.to_lines()).unwrap(), stored);
}

#[test]
fn a_wrong_line_is_named_with_its_fault() {
    for (line, fault) in [
        ("monitor other 10.0.0.1 6379 0", "Quorum must be"),
        ("monitor other 10.0.0.1 65536 1", "Invalid port"),
        ("monitor other db.example 6379 1", "Invalid IP address"),
        ("monitor a,b 10.0.0.1 6379 1", "without spaces or commas"),
        ("monitor other 10.0.0.1", "Unrecognized"),
        ("parallel-syncs other 1", "No such master"),
        ("down-after-milliseconds cache -1", "Invalid value"),
        ("myid short", "Malformed"),
        ("colour cache blue", "Unrecognized"),
    ] {
        let (index, error) = read(&format!("monitor cache 10.0.0.1 6379 2\n{line}")).unwrap_err();
        assert!(index == 1 && error.to_string().contains(fault), "{line}: {error}");
    }
}
