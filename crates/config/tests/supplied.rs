//! `from-env`, `from-file` and `--initial-config`.

use std::fs;

use redoubt_config::{Config, LoadError, Loaded};
use tempfile::TempDir;

/// A folder of files, in whose contents and arguments `@` stands for its path.
struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(TempDir::new().unwrap());
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    fn expand(&self, text: &str) -> String {
        text.replace('@', self.0.path().to_str().unwrap())
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.0.path().join(name), self.expand(text)).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn load(&self, args: &str) -> Result<Loaded, LoadError> {
        Config::from_args(args.split(' ').map(|arg| self.expand(arg).into()))
    }
}

#[test]
fn a_supplied_value_is_one_argument_and_is_never_written() {
    let text = "dir /\nfrom-file @/secret requirepass\n";
    let folder = Folder::with(&[("secret", "\u{feff}a \"b\" # c\r\n"), ("conf", text)]);
    let Loaded { config, file, .. } =
        folder.load("@/conf --from-env CARGO_PKG_NAME masterauth").unwrap();
    assert_eq!(config.requirepass, b"a \"b\" # c");
    assert_eq!(config.masterauth, env!("CARGO_PKG_NAME").as_bytes());

    let changed = config.with_changes(&[(b"requirepass", b"new")], false).unwrap();
    changed.rewrite(file.unwrap()).unwrap();
    assert_eq!(folder.read("conf"), folder.expand(text));
}

#[test]
fn a_sentinel_writes_only_the_passwords_that_were_not_supplied() {
    let text = "from-file @/secret sentinel auth-pass one\nsentinel auth-pass two plain\n";
    let folder = Folder::with(&[("secret", "hidden"), ("conf", text)]);
    let Loaded { config, file, sentinel } = folder.load("@/conf --sentinel").unwrap();
    let lines = sentinel.unwrap().words();
    assert_eq!(lines[0], [&b"auth-pass"[..], b"one", b"hidden"]);
    config.rewrite_for_sentinel(&file.unwrap(), &lines).unwrap();
    assert!(folder.read("conf").starts_with(&folder.expand(text)));
    assert!(!folder.read("conf").contains("hidden"));
}

#[test]
fn a_source_without_a_value_stops_the_start() {
    let folder = Folder::with(&[("empty", "\n"), ("two", "hidden\nb\n"), ("secret", "hidden")]);
    for (args, cause) in [
        ("--from-env REDOUBT_TEST_UNSET requirepass", "the variable is not set"),
        ("--from-file @/absent requirepass", "can't read the file"),
        ("--from-file @/empty requirepass", "the value is empty"),
        ("--from-file @/two requirepass", "more than one line"),
        ("--from-file @/secret", "it needs a source and an option"),
        ("--from-file @/secret user app", "'user' is no option that it can set"),
        ("--from-file @/secret port", "couldn't be parsed into an integer"),
    ] {
        let error = folder.load(args).unwrap_err().to_string();
        assert!(error.contains(cause) && !error.contains("hidden"), "{error}");
    }
}

#[test]
fn a_created_file_keeps_changes_and_follows_edits_of_the_initial_one() {
    let initial = "dir /\nreplicaof primary 1\nfrom-file @/secret requirepass\n";
    let folder = Folder::with(&[("secret", "a"), ("initial", &format!("{initial}hz 20\n"))]);
    let load = || folder.load("@/state --initial-config @/initial").unwrap();
    let Loaded { config, file, .. } = load();
    assert!(config.replicaof.is_some());

    folder.write("secret", "");
    Config { replicaof: None, ..config }.rewrite(file.unwrap()).unwrap();
    folder.write("secret", "b");
    folder.write("initial", &format!("{initial}hz 30\n"));
    let config = load().config;
    assert_eq!((config.replicaof, config.hz, config.requirepass), (None, 30, b"b".to_vec()));
}

#[test]
fn nothing_is_created_from_a_missing_file() {
    let folder = Folder::with(&[]);
    let error = folder.load("@/state --initial-config @/absent").unwrap_err().to_string();
    assert!(error.contains("can't open") && !folder.0.path().join("state").exists(), "{error}");
}
