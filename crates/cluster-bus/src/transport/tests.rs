//! Two transports, joined over loopback.

use std::fs;
use std::net::SocketAddr;
use std::time::Duration;

use tempfile::TempDir;

use super::*;
use crate::store::file::tests::snapshot;
use crate::wire::tests::ping;
use crate::{Host, LinkId, MAX_NODES, NodeId};

const LINK: LinkId = LinkId::Outbound(NodeId([9; 20]), 1);

struct End {
    transport: Transport,
    events: mpsc::Receiver<Event>,
    address: SocketAddr,
    folder: TempDir,
}

impl End {
    fn start() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let (file, _) = NodesFile::open(&folder.path().join("nodes.conf")).unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let (transport, events) = Transport::start(vec![listener], file, true).unwrap();
        Self { transport, events, address, folder }
    }

    async fn linked_pair() -> (Self, Self) {
        let (mut near, far) = (Self::start(), Self::start());
        near.act(far.dial(LINK)).await;
        assert!(matches!(near.next().await, Event::Connected(LINK)));
        (near, far)
    }

    fn dial(&self, link: LinkId) -> Action {
        Action::Connect(link, self.address.ip().into(), self.address.port())
    }

    async fn act(&self, action: Action) {
        self.transport
            .reserve()
            .await
            .unwrap()
            .send(Batch { now: vec![action], ..Batch::default() });
    }

    async fn save_then(&self, revision: u64, after_save: Vec<Action>) {
        let batch = Batch { now: Vec::new(), save: Some(snapshot(revision)), after_save };
        self.transport.reserve().await.unwrap().send(batch);
    }

    async fn next(&mut self) -> Event {
        tokio::time::timeout(Duration::from_secs(30), self.events.recv()).await.unwrap().unwrap()
    }
}

#[tokio::test]
async fn a_link_carries_messages_both_ways_until_it_is_closed() {
    let (mut near, mut far) = End::linked_pair().await;
    near.act(Action::Send(LINK, ping(1))).await;
    let Event::Received(inbound, origin, message) = far.next().await else { panic!() };
    assert_eq!((*message, origin.local), (ping(1), Some(far.address.ip())));
    far.act(Action::Send(inbound, ping(2))).await;
    assert!(matches!(near.next().await, Event::Received(LINK, _, message) if *message == ping(2)));
    near.act(Action::Close(LINK)).await;
    assert!(matches!(far.next().await, Event::Closed(link) if link == inbound));
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_link_leaves_from_the_configured_address() {
    let (near, mut far, source) = (End::start(), End::start(), IpAddr::from([127, 0, 0, 2]));
    near.transport.set_source(Some(source));
    near.act(far.dial(LINK)).await;
    near.act(Action::Send(LINK, ping(1))).await;
    assert!(matches!(far.next().await, Event::Received(_, origin, _) if origin.remote == source));
}

#[tokio::test]
async fn a_host_name_is_resolved() {
    let (mut near, far) = (End::start(), End::start());
    near.act(Action::Connect(LINK, Host::parse("localhost").unwrap(), far.address.port())).await;
    assert!(matches!(near.next().await, Event::Connected(LINK)));
}

#[tokio::test]
async fn the_end_of_a_peer_closes_its_links() {
    let (mut near, far) = End::linked_pair().await;
    drop(far);
    assert!(matches!(near.next().await, Event::Closed(LINK)));
}

#[tokio::test]
async fn an_oversized_message_closes_its_link() {
    let (mut near, mut far) = End::linked_pair().await;
    near.act(Action::Send(LINK, ping(2 * MAX_NODES))).await;
    assert!(matches!(far.next().await, Event::Closed(_)));
    assert!(matches!(near.next().await, Event::Closed(LINK)));
}

#[tokio::test]
async fn a_link_that_falls_behind_is_closed_and_counted() {
    let (mut near, _far) = End::linked_pair().await;
    near.save_then(1, vec![Action::Send(LINK, ping(0)); 65]).await;
    assert!(matches!(near.next().await, Event::Closed(LINK)));
    assert_eq!(near.transport.overflowed_links(), 1);
}

#[tokio::test]
async fn nothing_is_said_while_the_state_cannot_be_saved() {
    let (mut near, mut far) = End::linked_pair().await;
    let obstacle = near.folder.path().join("nodes.conf.tmp");
    fs::create_dir(&obstacle).unwrap();
    let probe = far.dial(LinkId::Outbound(NodeId([9; 20]), 2));
    near.save_then(1, vec![Action::Send(LINK, ping(1)), probe]).await;
    assert!(matches!(near.next().await, Event::Connected(_)));

    fs::remove_dir(&obstacle).unwrap();
    near.save_then(2, vec![Action::Send(LINK, ping(2))]).await;
    assert!(matches!(far.next().await, Event::Received(.., message) if *message == ping(2)));
    let saved = fs::read_to_string(near.folder.path().join("nodes.conf")).unwrap();
    assert_eq!(saved, snapshot(2).stored.to_string());
}

#[test]
fn protected_mode_allows_only_loopback_peers() {
    let links = Links::new(mpsc::channel(1).0, true);
    let allowed = |ip: &str| links.allows(ip.parse().unwrap());
    assert!(["127.0.0.2", "::1", "::ffff:127.0.0.1"].into_iter().all(allowed));
    assert!(!["192.0.2.1", "2001:db8::1"].into_iter().any(allowed));
    links.loopback_only.store(false, Relaxed);
    assert!(allowed("192.0.2.1"));
}
