//! The code that the docs give.

use std::process::Command;

use redoubt_harness::{Server, peers};

use crate::clients::output_of;

#[test]
#[ignore = "needs the peers"]
fn every_recipe_does_what_it_says() {
    let (servers, root) = ([(); 3].map(|()| Server::start(&[])), env!("CARGO_MANIFEST_DIR"));
    let mut python = Command::new(peers::python());
    python.arg(format!("{root}/tests/peers/applications/recipes.py"));
    python.arg(format!("{root}/../../docs/recipes.md"));
    python.args(servers.iter().map(|server| server.port().to_string()));
    assert!(output_of(&mut python).ends_with("done\n"));
}
