//! The reference page matches the table.

use std::{env, fs};

#[test]
fn the_reference_page_is_up_to_date() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/configuration.md");
    let manual = redoubt_config::manual();
    if env::var_os("UPDATE_DOCS").is_some() {
        fs::write(path, &manual).unwrap();
    }
    let is_current = fs::read_to_string(path).unwrap() == manual;
    assert!(is_current, "run `UPDATE_DOCS=1 cargo test -p redoubt-config`");
}
