//! A command as it may be shown to an operator: without the secrets among its arguments.

use std::time::Duration;

use redoubt_protocol::words::quote;

const REDACTED: &[u8] = b"(redacted)";

/// The words of a request for the command with the full name `name`, with secrets replaced. That
/// holds for a malformed request too, since a mistyped command carries the same password.
pub fn redact<'a>(name: &str, args: &[&'a [u8]]) -> Vec<&'a [u8]> {
    // How many of the arguments after `word` are secret.
    let secrets_after = |position: usize, word: &[u8]| {
        let is = |keyword: &str| word.eq_ignore_ascii_case(keyword.as_bytes());
        match (name, position) {
            ("auth", 0) | ("acl|setuser" | "acl|getuser" | "acl|deluser", 1) => args.len(),
            ("hello", 1..) if is("auth") => 2,
            ("migrate", 6..) if is("auth") => 1,
            ("migrate", 6..) if is("auth2") => 2,
            ("config|set", 2..) if redoubt_config::is_sensitive(word) => 1,
            _ => 0,
        }
    };
    let mut hidden = 0;
    let show = |(position, &word): (usize, &&'a [u8])| {
        let shown = if hidden > 0 { REDACTED } else { word };
        hidden = secrets_after(position, word).max(hidden.max(1) - 1);
        shown
    };
    args.iter().enumerate().map(show).collect()
}

/// The line that MONITOR sends for a command that ran at Unix time `time`.
pub fn monitor_line(time: Duration, db: usize, source: &str, args: &[&[u8]]) -> String {
    let mut line = format!("{}.{:06} [{db} {source}]", time.as_secs(), time.subsec_micros());
    for arg in args {
        line.push(' ');
        line.push_str(&quote(arg));
    }
    line
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_are_replaced_and_nothing_else() {
        for (name, request, expected) in [
            ("auth", "AUTH me pw extra", "AUTH # # #"),
            ("hello", "HELLO 3 auth me pw SETNAME x", "HELLO 3 auth # # SETNAME x"),
            ("hello", "HELLO 3 SETNAME auth AUTH me pw", "HELLO 3 SETNAME auth # # #"),
            ("hello", "HELLO AUTH pw", "HELLO AUTH #"),
            (
                "migrate",
                "MIGRATE h 1 auth 0 9 AUTH2 me pw COPY",
                "MIGRATE h 1 auth 0 9 AUTH2 # # COPY",
            ),
            ("config|set", "CONFIG SET hz 5 RequirePass pw", "CONFIG SET hz 5 RequirePass #"),
            ("acl|setuser", "ACL SETUSER me >pw", "ACL SETUSER # #"),
            ("set", "SET auth requirepass", "SET auth requirepass"),
        ] {
            let args: Vec<_> = request.split(' ').map(str::as_bytes).collect();
            let shown = String::from_utf8(redact(name, &args).join(&b' ')).unwrap();
            assert_eq!(shown, expected.replace('#', "(redacted)"));
        }
    }

    #[test]
    fn a_monitor_line_stays_one_line() {
        let line = monitor_line(Duration::new(7, 5000), 2, "lua", &[b"set", b"a\r\n\"\xff", b""]);
        assert_eq!(line, r#"7.000005 [2 lua] "set" "a\r\n\"\xff" """#);
    }
}
