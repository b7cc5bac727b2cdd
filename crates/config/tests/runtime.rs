//! CONFIG GET and CONFIG SET.

use proptest::prelude::*;
use redoubt_config::{Config, SetError, is_sensitive};

fn get(config: &Config, patterns: &[&str]) -> Vec<String> {
    let patterns: Vec<_> = patterns.iter().map(|pattern| pattern.as_bytes()).collect();
    let pairs = config.get(&patterns).into_iter();
    pairs.map(|(name, value)| format!("{name}={}", String::from_utf8_lossy(&value))).collect()
}

fn set(pairs: &[(&str, &str)], allow_protected: bool) -> Result<Config, String> {
    let pairs: Vec<_> =
        pairs.iter().map(|(name, value)| (name.as_bytes(), value.as_bytes())).collect();
    Config::default().with_changes(&pairs, allow_protected).map_err(|error| error.to_string())
}

fn failed(name: &str, cause: &str) -> Result<Config, String> {
    Err(SetError::could_not_apply(name, cause).to_string())
}

#[test]
fn get_matches_names_and_old_names_once_each() {
    let config = Config::default();
    assert_eq!(
        get(&config, &["HZ", "hz", "h?", "*-PRIORITY", "nothing", "user"]),
        ["HZ=10", "replica-priority=100", "slave-priority=100"]
    );
    assert_eq!(get(&config, &["key-load-*"]), [""; 0]);
    assert_eq!(get(&config, &["key-load-delay"]), ["key-load-delay=0"]);
}

#[test]
fn values_come_back_in_the_form_of_redis() {
    for (name, value, expected) in [
        ("hz", "0", "1"),
        ("hz", "9999", "500"),
        ("loglevel", "DEBUG", "debug"),
        ("zset-max-ziplist-value", "1K", "1000"),
        ("save", "", ""),
        ("save", "1 0", "1 0"),
        ("bind", "", ""),
        ("shutdown-on-sigint", "force now nosave", "nosave now force"),
        ("shutdown-on-sigint", "default now", "now"),
        ("latency-tracking-info-percentiles", "0 50.0 99.1234567", "0 50 99.123457"),
        ("maxmemory-clients", "0%", "0"),
        ("dir", "/dev/../", "/"),
        (
            "client-output-buffer-limit",
            "replica 1kb 2 3 pubsub 4 5 6",
            "normal 0 0 0 slave 1024 2 3 pubsub 4 5 6",
        ),
    ] {
        let config = set(&[(name, value)], true).unwrap();
        assert_eq!(get(&config, &[name]), [format!("{name}={expected}")]);
    }
}

#[test]
fn a_bad_value_gets_the_error_of_redis() {
    for (name, value, cause) in [
        ("hz", "01", "argument couldn't be parsed into an integer"),
        ("maxclients", "0", "argument must be between 1 and 4294967295 inclusive"),
        ("maxmemory", "-1", "argument must be a memory value"),
        (
            "maxmemory",
            &"9".repeat(50),
            "argument must be between 0 and 18446744073709551615 inclusive",
        ),
        ("maxmemory-clients", "101%", "percentage argument must be less or equal to 100"),
        ("rdbcompression", "1", "argument must be 'yes' or 'no'"),
        ("appendfsync", "x", "argument(s) must be one of the following: everysec, always, no"),
        ("save", "0 1", "Invalid save parameters"),
        ("dbfilename", "../x", "dbfilename can't be a path, just a filename"),
        ("dir", "/dev/null", "Not a directory"),
        ("notify-keyspace-events", "Q", "Invalid event class character. Use 'Ag$lshzxeKEtmdn'."),
        ("cluster-announce-ip", "a\nb", "argument must be an IP address or a host name"),
        (
            "shutdown-on-sigterm",
            "save nosave",
            "shutdown options SAVE and NOSAVE can't be used simultaneously",
        ),
    ] {
        assert_eq!(set(&[("timeout", "1"), (name, value)], true), failed(name, cause));
    }
}

#[test]
fn names_are_checked_before_any_value() {
    let after_bad_value = |name| set(&[("hz", "x"), (name, "1")], false);
    assert_eq!(after_bad_value("HZ"), failed("HZ", "duplicate parameter"));
    assert_eq!(after_bad_value("dir"), failed("dir", "can't set protected config"));
    assert_eq!(
        after_bad_value("databases").unwrap_err(),
        "CONFIG SET failed (possibly related to argument 'databases') - can't set immutable config"
    );
    assert_eq!(
        after_bad_value("a\r\nb").unwrap_err(),
        r"Unknown option or number of arguments for CONFIG SET - 'a\r\nb'"
    );
}

#[test]
fn every_settable_option_accepts_what_get_gave() {
    let config = set(&[("dir", "/")], true).unwrap();
    for (name, value) in config.get(&[b"*"]) {
        match config.with_changes(&[(name.as_bytes(), &value)], true) {
            Ok(changed) => assert_eq!(changed, config, "{name}"),
            Err(error) => assert!(error.to_string().ends_with("immutable config"), "{error}"),
        }
    }
}

#[test]
fn secrets_are_marked_and_stay_out_of_debug_output() {
    assert!(is_sensitive(b"RequirePass") && is_sensitive(b"masterauth") && !is_sensitive(b"port"));
    let config = set(&[("requirepass", "secret"), ("hz", "5")], false).unwrap();
    assert_eq!(format!("{config:?}"), r#"Config { hz: "5", requirepass: "(redacted)", .. }"#);
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(32))]

    #[test]
    fn a_value_is_refused_or_comes_back_in_a_form_that_sets_the_same(
        value in "(-?[0-9]{1,21}(kb|%)?|yes|normal|save|[ -~]{0,3}| ){0,4}",
    ) {
        let config = Config::default();
        for (name, _) in config.get(&[b"*"]) {
            let name = name.as_bytes();
            if let Ok(changed) = config.with_changes(&[(name, value.as_bytes())], false) {
                let shown = changed.get(&[name]);
                let again = config.with_changes(&[(name, &shown[0].1)], false).unwrap();
                prop_assert_eq!(again.get(&[name]), shown);
            }
        }
    }
}
