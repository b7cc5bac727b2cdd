//! A cluster node as a process: the real [`Cluster`], with a model of its transport and its server.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::net::IpAddr;
use std::rc::Rc;
use std::time::{Duration, Instant};

use redoubt_cluster_bus::{
    Action, Body, Cluster, Epoch, Event, LinkId, Message, NodeId, Origin, Publication, SlotSet,
    Stored,
};
use redoubt_simulator::{Input, Millis, Node, Process, Socket};

use crate::data::{Data, Write};

pub type Host<'a> = redoubt_simulator::Host<'a, Server>;

pub enum Packet {
    /// With the address that it comes from.
    Bus(IpAddr, Box<Message>),
    /// A replica asks for the data, now and after each change.
    Sync,
    Data(Vec<Write>),
}

/// What can be seen of a node from outside.
pub enum Observation {
    /// A heartbeat has left with other epochs than the one before.
    Spoke {
        id: NodeId,
        current: Epoch,
        config: Epoch,
    },
    Voted {
        id: NodeId,
        epoch: Epoch,
    },
    /// It serves these slots, as a replica did not a moment ago if it `was_promoted`.
    Owns {
        id: NodeId,
        epoch: Epoch,
        slots: SlotSet,
        was_promoted: bool,
    },
}

/// What all machines have in common.
pub struct Site {
    /// The instant that virtual time counts from.
    pub origin: Instant,
    /// The address of each machine. Its host name is `node-` and its number.
    pub ips: RefCell<Vec<IpAddr>>,
}

impl Site {
    pub fn instant(&self, at: Millis) -> Instant {
        self.origin + Duration::from_millis(at)
    }

    pub fn resolve(&self, host: &str) -> Option<Node> {
        match host.parse::<IpAddr>() {
            Ok(ip) => self.ips.borrow().iter().rposition(|&held| held == ip),
            Err(_) => host.strip_prefix("node-")?.parse().ok(),
        }
    }
}

pub struct Server {
    pub cluster: Cluster,
    pub data: Data,
    /// What the clients of other nodes have published.
    pub heard: Vec<Publication>,
    /// Counted only from when a scenario sets it, since encoding takes most of a large run's time.
    pub bytes_sent: Option<u64>,
    pub saved_revision: u64,
    site: Rc<Site>,
    sockets: BTreeMap<LinkId, Socket>,
    links: BTreeMap<Socket, LinkId>,
    accepted: u64,
    /// What waits for the write to the disk that is under way.
    after_save: Option<Vec<Action>>,
    /// What the checkers were last told.
    spoken: Option<(Epoch, Epoch)>,
    shown_revision: u64,
    unsaved: Vec<(u64, Observation)>,
    was_replica: bool,
}

impl Process for Server {
    type Message = Packet;
    type Stored = Stored;
    type Observation = Observation;

    fn handle(&mut self, input: Input<Packet>, host: &mut Host) {
        let now = self.site.instant(host.now());
        let event = match input {
            Input::Timer => return self.turn(host),
            Input::Saved(revision) => {
                self.saved_revision = revision;
                let saved = self.unsaved.extract_if(.., |(shown, _)| *shown <= revision);
                saved.for_each(|(_, owns)| host.observe(owns));
                self.after_save.take().into_iter().flatten().for_each(|it| self.act(it, host));
                None
            }
            Input::Connected(socket) => self.links.get(&socket).copied().map(Event::Connected),
            Input::Closed(socket) => {
                self.data.lose(socket);
                let link = self.links.remove(&socket);
                link.inspect(|link| _ = self.sockets.remove(link)).map(Event::Closed)
            }
            Input::Received(socket, Packet::Bus(remote, message)) => {
                let link = *self.links.entry(socket).or_insert_with(|| {
                    self.accepted += 1;
                    self.sockets.insert(LinkId::Inbound(self.accepted), socket);
                    LinkId::Inbound(self.accepted)
                });
                let local = matches!(link, LinkId::Inbound(_)).then(|| self.ip(host));
                Some(Event::Received(link, Origin { remote, local }, message))
            }
            Input::Received(socket, packet) => {
                self.data.receive(socket, packet, host);
                None
            }
        };
        event.into_iter().for_each(|event| self.cluster.handle_event(event, now));
        // As in the server, all that has arrived by now shares one turn.
        host.wake_at(host.now());
    }
}

impl Server {
    pub fn new(cluster: Cluster, data: Data, site: Rc<Site>) -> Self {
        Self {
            was_replica: cluster.myself().primary.is_some(),
            cluster,
            data,
            heard: Vec::new(),
            saved_revision: 0,
            bytes_sent: None,
            site,
            sockets: BTreeMap::new(),
            links: BTreeMap::new(),
            accepted: 0,
            after_save: None,
            spoken: None,
            shown_revision: 0,
            unsaved: Vec::new(),
        }
    }

    pub fn id(&self) -> NodeId {
        self.cluster.myself().id
    }

    pub fn slots(&self) -> SlotSet {
        self.cluster.slots().slots_of(self.id())
    }

    /// Whether a client's write to one of its slots would run now.
    pub fn takes_writes(&self) -> bool {
        let cluster = &self.cluster;
        cluster.is_up()
            && cluster.is_owner(self.id())
            && !cluster.wants_pause()
            && self.data.is_loaded()
    }

    fn ip(&self, host: &Host) -> IpAddr {
        self.site.ips.borrow()[host.node()]
    }

    fn turn(&mut self, host: &mut Host) {
        let now = self.site.instant(host.now());
        self.cluster.handle_dataset(self.data.follow(&self.cluster, &self.site, host), now);
        self.cluster.handle_timeout(now);
        self.cluster.settle();
        self.heard.extend(self.cluster.poll_publications());
        self.show_ownership(host);
        if self.after_save.is_none()
            && let Some(batch) = self.cluster.poll_batch()
        {
            batch.now.into_iter().for_each(|action| self.act(action, host));
            if let Some(snapshot) = batch.save {
                host.save(snapshot.revision, snapshot.stored);
                self.after_save = Some(batch.after_save);
            }
        }
        let due = self.cluster.poll_timeout().duration_since(self.site.origin);
        host.wake_at(due.as_nanos().div_ceil(1_000_000) as Millis);
    }

    fn show_ownership(&mut self, host: &mut Host) {
        if std::mem::replace(&mut self.shown_revision, self.cluster.revision())
            != self.shown_revision
        {
            let (myself, mut slots) = (self.cluster.myself(), self.slots());
            if let Some(offer) = self.cluster.open_offer() {
                slots = slots.difference(&offer.slots);
            }
            let was_promoted = std::mem::replace(&mut self.was_replica, myself.primary.is_some());
            if !slots.is_empty() {
                let (id, epoch) = (myself.id, myself.config_epoch);
                let owns = Observation::Owns { id, epoch, slots, was_promoted };
                // The target of a move does not serve its new slots before they are on disk.
                match was_promoted {
                    true => host.observe(owns),
                    false => self.unsaved.push((self.shown_revision, owns)),
                }
            }
        }
    }

    fn act(&mut self, action: Action, host: &mut Host) {
        match action {
            Action::Connect(link, name, _) => {
                // What is sent to an address that nobody has is lost without a word.
                let Some(socket) = self.site.resolve(&name).map(|node| host.connect(node)) else {
                    return;
                };
                self.sockets.insert(link, socket);
                self.links.insert(socket, link);
            }
            Action::Send(link, message) => {
                let Some(&socket) = self.sockets.get(&link) else { return };
                self.show_message(&message, host);
                self.bytes_sent.iter_mut().for_each(|sum| *sum += message.encoded_len() as u64);
                host.send(socket, Packet::Bus(self.ip(host), message.into()));
            }
            Action::Close(link) => {
                let Some(socket) = self.sockets.remove(&link) else { return };
                self.links.remove(&socket);
                host.close(socket);
            }
        }
    }

    fn show_message(&mut self, &Message { sender: id, ref body }: &Message, host: &mut Host) {
        match body {
            Body::Meet(said) | Body::Ping(said) | Body::Pong(said) => {
                let (current, config) = (said.current_epoch, said.config_epoch);
                if self.spoken.replace((current, config)) != self.spoken {
                    host.observe(Observation::Spoke { id, current, config });
                }
            }
            Body::Vote(vote) if vote.is_granted => {
                host.observe(Observation::Voted { id, epoch: vote.epoch })
            }
            _ => {}
        }
    }
}
