//! A client of a whole cluster, or of one server.

use std::collections::HashMap;
use std::time::Instant;

use redoubt_protocol::{Slot, words};

use crate::{Connection, Frame, PATIENCE, Server};

/// It follows redirects, and repeats a command only after a reply which says that it did not run.
pub struct Router {
    seed: String,
    owners: HashMap<Slot, String>,
    connections: HashMap<String, Connection>,
}

impl Router {
    /// Asks `seed` first about each slot.
    pub fn new(seed: &Server) -> Self {
        Self { seed: seed.address(), owners: HashMap::new(), connections: HashMap::new() }
    }

    /// Runs a command, written as it would be typed, whose first argument is its key.
    #[track_caller]
    pub fn run(&mut self, command: &str) -> Frame {
        let slot = Slot::of(&words::split(command.as_bytes()).expect("balanced quotes")[1]);
        let (mut asked, start) = (None::<String>, Instant::now());
        loop {
            let address = asked.as_ref().or(self.owners.get(&slot)).unwrap_or(&self.seed);
            let node = self.connections.entry(address.clone());
            let node = node.or_insert_with(|| Connection::tcp(address));
            if asked.take().is_some() {
                node.run("ASKING");
            }
            let reply = node.run(command);
            let Frame::Error(error) = &reply else { return reply };
            assert!(start.elapsed() < PATIENCE, "{command} => {reply}");
            match error.split(' ').collect::<Vec<_>>()[..] {
                ["MOVED", _, owner] => drop(self.owners.insert(slot, owner.into())),
                ["ASK", _, importer] => asked = Some(importer.into()),
                ["CLUSTERDOWN" | "TRYAGAIN" | "LOADING", ..] => drop(self.owners.remove(&slot)),
                _ => return reply,
            }
        }
    }
}
