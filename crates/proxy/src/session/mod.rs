//! One client's connection.
//!
//! Most commands pass through its pipeline, many at a time. One that needs a conversation with a
//! node is a [`Job`]: it starts when the pipeline is idle, and nothing follows it until it is done.

mod front;
mod handshake;
mod private;
mod requests;
mod subscriptions;
mod transaction;

use std::cell::RefMut;
use std::net::SocketAddr;
use std::rc::Rc;

use tokio::io::AsyncWriteExt;

use crate::Settings;
use crate::fault::Fault;
use crate::pipeline::{Errand, Pipeline};
use crate::state::{ClientKey, Shared};
use crate::topology::Target;
use crate::wire::Stream;
use front::Front;
use handshake::Handshake;
use private::Connections;
use subscriptions::{Change, Subscriptions};
use transaction::{Transaction, Watch};

/// A client's place in the proxy, which it leaves when this is dropped.
struct Seat {
    proxy: Shared,
    key: ClientKey,
    settings: Rc<Settings>,
}

impl Seat {
    fn pipeline(&self) -> RefMut<'_, Pipeline> {
        RefMut::map(self.proxy.borrow_mut(), |proxy| &mut proxy.clients[self.key])
    }

    /// Ends a job with this reply.
    fn conclude(&self, outcome: Result<Vec<u8>, Fault>) {
        match outcome {
            Err(Fault::InDoubt) => self.proxy.borrow_mut().stats.writes_in_doubt += 1,
            Err(Fault::TimedOut(_)) => self.proxy.borrow_mut().stats.timeouts += 1,
            Err(Fault::Revoked) => self.pipeline().is_closing = true,
            _ => {}
        }
        self.pipeline().output.buffer().extend(outcome.unwrap_or_else(Fault::encoded));
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.proxy.borrow_mut().clients.remove(self.key);
    }
}

/// What a server would remember of a connection.
#[derive(Default)]
struct Session {
    /// Protected mode applies to it.
    is_guarded: bool,
    is_authenticated: bool,
    /// Why it cannot be the default user, as the reply to the request that made it try.
    rebuff: Option<Vec<u8>>,
    name: Option<Vec<u8>>,
    transaction: Option<Transaction>,
    watch: Option<Watch>,
    connections: Connections,
    subscriptions: Subscriptions,
}

enum Job {
    Handshake(Handshake),
    /// A command that would hold up a shared connection.
    Alone {
        errand: Errand,
        request: Vec<u8>,
        blocks: bool,
    },
    Watch(Target, Vec<u8>),
    Exec(Transaction),
    Subscriptions(Change),
}

impl Job {
    /// Whether it ends with its client, as a blocked command does in a server.
    fn needs_listener(&self) -> bool {
        matches!(self, Self::Alone { blocks: true, .. })
    }

    async fn run(self, session: &mut Session, seat: &Seat) {
        match self {
            Self::Handshake(handshake) => handshake.run(session, seat).await,
            Self::Alone { errand, request, blocks } => {
                let outcome = session.connections.call(seat, errand, &request, blocks).await;
                seat.conclude(outcome.map(|(_, reply)| reply));
            }
            Self::Watch(target, request) => {
                seat.conclude(session.watch(seat, target, &request).await)
            }
            Self::Exec(transaction) => seat.conclude(session.exec(seat, transaction).await),
            Self::Subscriptions(change) => session.subscriptions.change(seat, change).await,
        }
    }
}

/// Serves a client until it leaves.
pub async fn serve(proxy: Shared, mut stream: Stream, peer: SocketAddr) {
    let settings = proxy.borrow().settings.clone();
    if proxy.borrow().clients.len() >= settings.max_clients {
        proxy.borrow_mut().stats.rejected_connections += 1;
        _ = stream.write_all(b"-ERR max number of clients reached\r\n").await;
        _ = stream.shutdown().await;
        return;
    }
    let key = {
        let proxy = &mut *proxy.borrow_mut();
        proxy.stats.connections += 1;
        proxy.clients.insert(Pipeline::new(proxy.stats.connections))
    };
    let is_guarded = settings.protected_mode && !peer.ip().to_canonical().is_loopback();
    let (seat, mut front) = (Seat { proxy, key, settings }, Front::new(stream));
    let mut session = Session { is_guarded, ..Session::default() };
    while let Some(job) = front.next_job(&mut session, &seat).await {
        let needs_listener = job.needs_listener();
        // Boxed, so that a client without jobs does not carry room for one.
        let work = Box::pin(job.run(&mut session, &seat));
        if !front.attend(work, needs_listener, &seat).await {
            break;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use redoubt_protocol::Client;

    use super::*;
    use crate::state::Proxy;

    #[tokio::test]
    async fn protected_mode_turns_away_a_client_on_another_machine_that_has_no_password() {
        let proxy = Proxy::new(Settings {
            seeds: Vec::new(),
            own_login: Vec::new(),
            tls: None,
            protected_mode: true,
            read_from_replicas: false,
            timeout: Duration::from_secs(1),
            max_clients: 1,
            buffer_limit: 1 << 20,
        });
        let (near, far) = tokio::io::duplex(1024);
        let client = async move {
            let mut client = Client::new(near);
            for request in [["GET", "k"], ["HELLO", "3"], ["SUBSCRIBE", "news"]] {
                let error = client.call(&request).await.unwrap_err().to_string();
                assert!(error.starts_with("NOAUTH") && error.contains("protected mode"), "{error}");
            }
        };
        tokio::join!(serve(proxy, Box::new(far), "192.0.2.1:1".parse().unwrap()), client);
    }
}
