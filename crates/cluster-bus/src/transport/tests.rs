//! Two transports, joined over loopback.

use std::fs;
use std::net::SocketAddr;
use std::time::Duration;

use tempfile::TempDir;

use super::*;
use crate::store::file::tests::snapshot;
use crate::wire::tests::ping;
use crate::{LinkId, MAX_NODES, NodeId};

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
        let (transport, events) =
            Transport::start(vec![listener], file, Access::default()).unwrap();
        Self { transport, events, address, folder }
    }

    async fn linked_pair() -> (Self, Self) {
        let (mut near, far) = (Self::start(), Self::start());
        near.act(far.dial(LINK)).await;
        assert!(matches!(near.next().await, Event::Connected(LINK)));
        (near, far)
    }

    fn dial(&self, link: LinkId) -> Action {
        Action::Connect(link, self.address.ip().to_string(), self.address.port())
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
    near.act(Action::Connect(LINK, "localhost".into(), far.address.port())).await;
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

#[tokio::test]
async fn a_new_secret_is_asked_of_new_links_only() {
    let (mut near, mut far) = End::linked_pair().await;
    far.transport.set_access(Access { secret: "new".into(), ..Access::default() });
    let second = LinkId::Outbound(NodeId([9; 20]), 2);
    near.act(far.dial(second)).await;
    assert!(matches!(near.next().await, Event::Closed(link) if link == second));
    near.act(Action::Send(LINK, ping(1))).await;
    assert!(matches!(far.next().await, Event::Received(..)));
}

#[tokio::test]
async fn silent_connections_do_not_keep_a_node_out() {
    let (mut near, far) = (End::start(), End::start());
    let mut silent = Vec::new();
    for _ in 0..300 {
        silent.push(tokio::net::TcpStream::connect(far.address).await.unwrap());
    }
    near.act(far.dial(LINK)).await;
    assert!(matches!(near.next().await, Event::Connected(LINK)));
}

#[tokio::test]
async fn a_move_carries_parcels_and_receipts_until_an_end_lets_go() {
    let (near, far) = (End::start(), End::start());
    let (id, source, target) = (crate::MoveId([1; 20]), NodeId([2; 20]), NodeId([3; 20]));
    let slots = crate::SlotRange::of_indices(5..9).into_iter().collect();
    let opening = Opening { id, source, target, slots, keys: 7 };
    let address = (far.address.ip().into(), far.address.port());
    let mut sending = near.transport.open_move(address, opening.clone());
    let mut receiving = far.transport.accept_move().await.unwrap();
    assert_eq!(receiving.opening, opening);

    let largest = Parcel::Chunk(vec![1; MAX_CHUNK_BYTES].into());
    for parcel in [largest, Parcel::Checkpoint { is_last: true }] {
        sending.parcels.send(parcel.clone()).await.unwrap();
        assert_eq!(receiving.parcels.recv().await, Some(Ok(parcel)));
    }
    for receipt in [Ok(()), Err("full".to_owned())] {
        receiving.receipts.send(receipt.clone()).await.unwrap();
        assert_eq!(sending.receipts.recv().await, Some(receipt));
    }
    drop(sending.receipts);
    sending.parcels.closed().await;
    assert_eq!(receiving.parcels.recv().await, None);
}
