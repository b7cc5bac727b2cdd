//! Files and flags.

use std::ffi::OsString;
use std::fs;

use redoubt_config::{Config, LogLevel, OutputLimit, SaveRule};
use tempfile::TempDir;

fn flags(args: &[&str]) -> Result<Config, String> {
    let loaded = Config::from_args(args.iter().map(OsString::from));
    loaded.map(|loaded| loaded.config).map_err(|error| error.to_string())
}

/// Loads the first of `files`. In their text and in an error, `DIR` stands for their folder.
fn load_files(files: &[(&str, &str)]) -> Result<Config, String> {
    let folder = TempDir::new().unwrap();
    let dir = folder.path().to_str().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text.replace("DIR", dir)).unwrap();
    }
    flags(&[&format!("{dir}/{}", files[0].0)]).map_err(|error| error.replace(dir, "DIR"))
}

fn load(text: impl AsRef<[u8]>, args: &[&str]) -> Result<Config, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    let path = file.path().to_str().unwrap();
    flags(&[&[path], args].concat()).map_err(|error| error.replace(path, "FILE"))
}

fn rules(config: &Config) -> Vec<(u64, u64)> {
    config.save.iter().map(|&SaveRule { seconds, changes }| (seconds, changes)).collect()
}

#[test]
fn no_arguments_give_the_defaults_in_the_current_folder() {
    let loaded = Config::from_args([]).unwrap();
    assert_eq!(loaded.file, None);
    assert_eq!(
        loaded.config,
        Config { dir: std::env::current_dir().unwrap(), ..Config::default() }
    );
}

#[test]
fn a_file_takes_any_case_quotes_units_and_old_names() {
    let text = r#"
        # Don't mind this quote.
        PORT 7000
        LogLevel WARNING
        requirepass "a b\x00\n#"
        proto-max-bulk-len 2MB
        client-query-buffer-limit 2m
        hash-max-ziplist-entries 7
        list-max-ziplist-entries 9
        slaveof no one
        bind 127.0.0.1 -::1
        unixsocketperm 770
        client-output-buffer-limit normal 1kb 1k 5
    "#;
    let config = load(text, &[]).unwrap();
    assert_eq!((config.port, config.loglevel), (7000, LogLevel::Warning));
    assert_eq!(config.requirepass, b"a b\0\n#");
    assert_eq!((config.proto_max_bulk_len, config.client_query_buffer_limit), (2 << 20, 2_000_000));
    assert_eq!((config.hash_max_listpack_entries, config.unixsocketperm), (7, 0o770));
    assert_eq!(config.bind, ["127.0.0.1", "-::1"]);
    let limits = config.client_output_buffer_limit;
    assert_eq!(limits.normal, OutputLimit { hard: 1024, soft: 1000, soft_seconds: 5 });
    assert_eq!(limits.pubsub.hard, 32 << 20);
}

#[test]
fn every_encoding_reads_like_a_clean_file() {
    let clean = "port 7000\n# Größe\nrequirepass pässword\n";
    let expected = load(clean, &[]).unwrap();
    assert_eq!(expected.requirepass, "pässword".as_bytes());
    for text in [clean.to_owned(), format!("\u{feff}{clean}")] {
        for text in ["\n", "\r\n", "\r", "\r\r\n"].map(|ending| text.replace('\n', ending)) {
            let variants: [Vec<u8>; 5] = [
                text.clone().into_bytes(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                text.chars().map(u32::from).flat_map(u32::to_le_bytes).collect(),
                text.chars().map(u32::from).flat_map(u32::to_be_bytes).collect(),
            ];
            for bytes in variants {
                assert_eq!(load(&bytes, &[]).as_ref(), Ok(&expected), "{bytes:?}");
            }
        }
    }
    assert_eq!(load(b"# Gr\xf6\xdfe\nport 7000", &[]).unwrap().port, 7000);
    assert!(load(b"\xff\xfep\0o", &[]).unwrap_err().contains("starts as UTF-16"));
}

#[test]
fn save_lines_replace_the_default_and_then_add_up() {
    assert_eq!(rules(&load("save 9 1\nsave 8 2 7 3", &[]).unwrap()), [(9, 1), (8, 2), (7, 3)]);
    assert_eq!(rules(&load("save 9 1\nsave \"\"\nsave 8 2", &[]).unwrap()), [(8, 2)]);
    assert_eq!(rules(&load("save 9 1", &["--save", "8 2"]).unwrap()), [(9, 1), (8, 2)]);
    for args in [&["--save"][..], &["--save", ""], &["--save", "--port", "1"]] {
        assert_eq!(rules(&load("save 9 1", args).unwrap()), []);
    }
}

#[test]
fn flags_follow_the_rules_of_redis() {
    let args = ["--port 7001", "--logfile", "--odd", "--bind", "a", "-b", "--requirepass", "x \"y"];
    let config = load("port 7000\nhz 20", &args).unwrap();
    assert_eq!((config.port, config.hz), (7001, 20));
    assert_eq!(config.logfile.to_str(), Some("--odd"));
    assert_eq!(config.bind, ["a", "-b"]);
    assert_eq!(config.requirepass, b"x \"y");
    assert_eq!(
        flags(&["--port", "--hz", "1"]).unwrap_err(),
        r#"command line: 'port "--hz" "1"': wrong number of arguments"#
    );
    assert!(flags(&["--port=1"]).unwrap_err().ends_with("between an option and its value"));
}

#[test]
fn a_bad_line_is_reported_with_its_place_and_cause_but_no_secret() {
    let unknown = "Bad directive or wrong number of arguments: no such option; the nearest is";
    for (line, error) in [
        ("maxclient 5", &format!("'maxclient': {unknown} 'maxclients'")[..]),
        ("requirepas secret", &format!("'requirepas': {unknown} 'requirepass'")),
        ("port 70000", "'port 70000': argument must be between 0 and 65535 inclusive"),
        ("requirepass two words", "'requirepass': wrong number of arguments"),
        ("requirepass \"open", "'requirepass': Unbalanced quotes in configuration line"),
        ("hz 1 # x", "'hz 1 # x': wrong number of arguments (a comment needs a line of its own)"),
        ("bind a #b", "'bind a #b': wrong number of arguments (a comment needs a line of its own)"),
        ("save 1", "'save 1': Invalid save parameters"),
        ("dir /no/such", "'dir /no/such': No such file or directory"),
        ("hz \x1b", "'hz \\u{1b}': argument couldn't be parsed into an integer"),
    ] {
        assert_eq!(load(format!("\n#\n{line}\n"), &[]), Err(format!("FILE, line 3: {error}")));
    }
    assert!(flags(&["/no/such"]).unwrap_err().starts_with("can't open config file '/no/such'"));
}

#[test]
fn an_unsupported_promise_stops_the_start_unless_it_is_overridden() {
    assert_eq!(
        load("loadmodule x.so", &[]).unwrap_err(),
        "FILE, line 1: 'loadmodule x.so': Redoubt does not support loadmodule and will not ignore \
         it: it must be left unset"
    );
    assert!(load("socket-mark-id 1", &[]).unwrap_err().ends_with("only '0' is accepted"));
    assert!(load("socket-mark-id 1\ndir /no/such", &["--socket-mark-id 0", "--dir /"]).is_ok());
}

#[test]
fn includes_apply_in_place_in_order_of_name_and_relative_to_dir() {
    let config = load_files(&[
        ("main", "port 1\ndir DIR\ninclude d/*.conf\ninclude none/*\ninclude DIR/d/other\nhz 4"),
        ("d/b.conf", "port 3\nhz 3"),
        ("d/a.conf", "port 2\ntimeout 2"),
        ("d/.hidden.conf", "nonsense"),
        ("d/other", "databases 5"),
    ]);
    let config = config.unwrap();
    assert_eq!((config.port, config.timeout, config.hz, config.databases), (3, 2, 4, 5));
}

#[test]
fn a_fault_in_an_include_names_the_file_that_has_it() {
    let error = |inner| load_files(&[("a", "include DIR/b"), ("b", inner)]).unwrap_err();
    assert_eq!(error("\ninclude DIR/a"), "DIR/b, line 2: 'include DIR/a': 'DIR/a' includes itself");
    assert_eq!(error("hz"), "DIR/b, line 1: 'hz': wrong number of arguments");
    assert!(error("include DIR/c").contains("can't open config file 'DIR/c'"));
}
