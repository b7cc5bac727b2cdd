//! A primary, two replicas and three Sentinels, of any makes.

use std::net::TcpStream;

use crate::replication::AT_ONCE;
use crate::{Connection, Frame, Launch, Server, eventually};

/// The name that the Sentinels know the primary by.
pub const NAME: &str = "cache";

/// Servers under Sentinel. The first server starts as the primary.
pub struct Watched {
    /// The servers.
    pub servers: Vec<Server>,
    /// The Sentinels.
    pub sentinels: Vec<Server>,
}

impl Launch {
    /// Makes this a Sentinel for `primary`, with a quorum of 2 and these further lines.
    pub fn sentinel_of(self, primary: &Launch, lines: &str) -> Self {
        let port = primary.port();
        let conf = format!("sentinel monitor {NAME} 127.0.0.1 {port} 2\n{lines}\n");
        self.config_file(conf).args(&["--sentinel"])
    }

    /// Starts a Sentinel. Those of the peers do not log that they are ready.
    #[track_caller]
    pub fn start_sentinel(self) -> Server {
        let mut sentinel = self.spawn();
        eventually("the Sentinel listens", || {
            assert!(sentinel.exit_status().is_none(), "it did not start:\n{}", sentinel.log());
            TcpStream::connect(sentinel.address()).is_ok()
        });
        sentinel
    }
}

impl Watched {
    /// Starts them all, and waits until each Sentinel is connected to all the others.
    #[track_caller]
    pub fn start(server: impl Fn() -> Launch, sentinels: [Launch; 3], down_after: u32) -> Self {
        let primary = server().args(&AT_ONCE).start();
        let replicas = [(); 2].map(|()| server().args(&AT_ONCE).replica_of(&primary).start());
        // A peer's replica counts as online only once it has acknowledged a write.
        primary.connect().check("SET started 1 => OK\nWAIT 2 0 => 2");
        let lines = format!(
            "sentinel down-after-milliseconds {NAME} {down_after}\n\
             sentinel failover-timeout {NAME} 10000"
        );
        let sentinels = sentinels.map(|it| it.sentinel_of(&primary, &lines).start_sentinel());
        for mut sentinel in sentinels.iter().map(Server::connect) {
            // A machine that is busy with other tests can stall a process for seconds.
            sentinel.check("SENTINEL DEBUG tilt-period 500 => OK");
            eventually("the Sentinel knows everyone", || {
                count_healthy(&mut sentinel, "REPLICAS") == 2
                    && count_healthy(&mut sentinel, "SENTINELS") == 2
            });
        }
        Self {
            servers: [primary].into_iter().chain(replicas).collect(),
            sentinels: sentinels.into(),
        }
    }

    /// Waits until all Sentinels name one running server other than that on port `old`, and all
    /// other running servers have caught up with it.
    #[track_caller]
    pub fn await_successor(&self, old: u16) -> &Server {
        let mut sentinels: Vec<_> = self.sentinels.iter().map(Server::connect).collect();
        let mut port = old;
        eventually("the Sentinels agree on a new primary", || {
            port = primary_port(&mut sentinels[0]);
            port != old && sentinels.iter_mut().all(|it| primary_port(it) == port)
        });
        let new = self.servers.iter().find(|it| it.port() == port).expect("a running server");
        for other in self.servers.iter().filter(|it| it.port() != port) {
            let follows = format!("master_port:{port}\r");
            eventually("it follows the new primary", || {
                // Sentinels close the connections of a server whose role they change.
                let mut connection = other.connect();
                let _ = connection.try_send_raw(b"INFO replication\r\n");
                connection
                    .try_receive()
                    .is_some_and(|it| it.as_str().is_some_and(|it| it.contains(&follows)))
            });
            other.catch_up_with(new);
        }
        new
    }
}

/// The port that a Sentinel sends clients to.
#[track_caller]
pub fn primary_port(sentinel: &mut Connection) -> u16 {
    let reply = sentinel.run(&format!("SENTINEL GET-MASTER-ADDR-BY-NAME {NAME}"));
    let port = reply.as_array().and_then(|address| address[1].as_str()?.parse().ok());
    port.unwrap_or_else(|| panic!("not an address: {reply}"))
}

/// How many of the `REPLICAS` or `SENTINELS` are connected, up and identified.
#[track_caller]
pub fn count_healthy(sentinel: &mut Connection, kind: &str) -> usize {
    let reply = sentinel.run(&format!("SENTINEL {kind} {NAME}"));
    let is_healthy = |it: &&Frame| {
        let field = |name| it.field(name).and_then(Frame::as_str).unwrap_or_default();
        !field("flags").contains(',') && !field("runid").is_empty()
    };
    reply.as_array().expect("a list").iter().filter(is_healthy).count()
}
