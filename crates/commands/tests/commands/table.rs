use redoubt_commands::table::{self, Index};

#[test]
fn every_row_is_documented_and_found_in_any_letter_case() {
    let index = Index::default();
    for command in table::all() {
        let found = index.get_by_full_name(command.name.to_uppercase().as_bytes());
        assert_eq!(found.map(|found| found.id), Some(command.id), "{}", command.name);
        assert!(!command.since.is_empty() && command.summary.ends_with('.'), "{}", command.name);
    }
}

#[test]
fn keys_are_found_by_their_specs() {
    let args: Vec<&[u8]> = "mset a 1 b 2".split(' ').map(str::as_bytes).collect();
    let command = Index::default().resolve(&args).unwrap();
    let keys: Vec<_> = command.exact_keys(&args).unwrap().into_iter().map(|(key, _)| key).collect();
    assert_eq!(keys, [b"a", b"b"]);
    assert_eq!(command.key_range, (1, -1, 2));
}

#[test]
fn the_manual_is_up_to_date() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/commands.md");
    let manual = redoubt_commands::table::manual();
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(path, &manual).unwrap();
    }
    let is_current = std::fs::read_to_string(path).unwrap() == manual;
    assert!(is_current, "run `UPDATE_DOCS=1 cargo test -p redoubt-commands manual`");
}
