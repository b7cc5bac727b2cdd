//! Setting up replicas, and waiting for them.

use crate::{Launch, Server, eventually};

/// Flags that make a primary start a full sync at once.
pub const AT_ONCE: [&str; 2] = ["--repl-diskless-sync-delay", "0"];

impl Launch {
    /// Makes this a replica of `primary` from its start.
    pub fn replica_of(self, primary: &Launch) -> Self {
        self.args(&["--replicaof", "127.0.0.1", &primary.port().to_string()])
    }
}

impl Server {
    /// Sends REPLICAOF.
    #[track_caller]
    pub fn follow(&self, primary: &Launch) {
        self.connect().check(&format!("REPLICAOF 127.0.0.1 {} => OK", primary.port()));
    }

    /// Waits until this replica has all of the stream that `primary` has made so far.
    #[track_caller]
    pub fn catch_up_with(&self, primary: &Server) {
        let (mut replica, mut primary) = (self.connect(), primary.connect());
        eventually("the replica has caught up", || {
            let offset = primary.info_number("master_repl_offset");
            replica.info("master_link_status") == "up"
                && replica.info("master_replid") == primary.info("master_replid")
                && replica.info_number("master_repl_offset") >= offset
        });
    }
}
