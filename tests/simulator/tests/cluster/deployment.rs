//! A world of cluster nodes, its operator, and what it means for them to agree.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr};
use std::ops::Range;
use std::rc::Rc;
use std::time::{Duration, Instant};

use rand::RngExt;
use redoubt_cluster_bus::{
    Address, Cluster, Epoch, Names, NodeId, NodeLine, Settings, SlotRange, Stored,
};
use redoubt_protocol::Slot;
use redoubt_simulator::{Millis, Node, Verdict, World};

use crate::checker::Checker;
use crate::data::{Data, Write};
use crate::node::{Observation, Server, Site};

pub const TIMEOUT: Millis = 1000;
/// Time for a few round trips and saves, and far less than any timeout.
pub const PROMPTLY: Millis = 300;

pub struct Deployment {
    pub world: World<Server>,
    pub checker: Checker,
    pub site: Rc<Site>,
    /// What each node starts with.
    pub settings: Vec<Settings>,
    /// The data that each node has on disk while it is down.
    pub kept: Vec<Vec<Write>>,
    /// How long a node takes to load.
    pub load_time: Millis,
    /// The chance that a node crashes and restarts just after its vote has left.
    pub restart_after_vote: f64,
    /// What happens to `nodes.conf` while a node is down.
    pub disk_fault: fn(String) -> String,
    writes: Write,
}

pub fn ip(number: usize) -> IpAddr {
    Ipv4Addr::from_bits(0xc612_0001 + number as u32).into()
}

pub fn slots(indices: Range<usize>) -> [SlotRange; 1] {
    [SlotRange::of_indices(indices).unwrap()]
}

pub fn slot(number: u16) -> Slot {
    Slot::new(number).unwrap()
}

impl Deployment {
    /// Nodes that do not know each other.
    pub fn new(size: usize, seed: u64) -> Self {
        Self::with(size, seed, |_, _| {})
    }

    /// The same, with settings that `adjust` has changed.
    pub fn with(size: usize, seed: u64, adjust: impl Fn(Node, &mut Settings)) -> Self {
        let settings = |node| {
            let mut settings = Settings {
                address: Address { host: None, port: 7000, tls_port: 0, bus_port: 17000 },
                names: Names::default(),
                node_timeout: Duration::from_millis(TIMEOUT),
                ping_interval: None,
                require_full_coverage: true,
                no_failover: false,
                max_data_age: Some(Duration::from_millis(20 * TIMEOUT)),
                allow_migration: true,
                migration_barrier: 1,
                yields_when_empty: true,
                publish_queue_limit: None,
            };
            adjust(node, &mut settings);
            settings
        };
        let ips: Vec<_> = (0..size).map(ip).collect();
        let mut it = Self {
            world: World::new(size, seed),
            checker: Checker::default(),
            site: Rc::new(Site { origin: Instant::now(), ips: ips.into() }),
            settings: (0..size).map(settings).collect(),
            kept: vec![Vec::new(); size],
            load_time: 0,
            restart_after_vote: 0.0,
            disk_fault: |text| text,
            writes: 0,
        };
        it.nodes().for_each(|node| it.restart(node));
        it
    }

    /// A cluster that agrees. Its first `shards` nodes are the primaries, and each other node is a
    /// replica of the one whose number is its own modulo `shards`.
    pub fn formed(shards: usize, size: usize, seed: u64) -> Result<Self, String> {
        Self::new(size, seed).form(shards)
    }

    pub fn form(mut self, shards: usize) -> Result<Self, String> {
        self.number_epochs();
        self.share_slots(0..shards);
        self.nodes().skip(1).for_each(|node| self.meet(0, node));
        // Now and then two newcomers miss the news of each other, and meet through later gossip.
        self.settle(3 * TIMEOUT)?;
        self.nodes().skip(shards).for_each(|node| self.replicate(node, node % shards));
        (0..shards).for_each(|node| _ = self.write(node));
        self.checker.quorum = shards / 2 + 1;
        self.settle(TIMEOUT)?;
        // Everybody hears how the replicas' data stands.
        self.run_for(TIMEOUT)?;
        Ok(self)
    }

    pub fn nodes(&self) -> Range<Node> {
        0..self.settings.len()
    }

    pub fn running(&self) -> impl Iterator<Item = &Server> {
        self.nodes().filter_map(|node| self.world.process(node))
    }

    #[track_caller]
    pub fn server(&self, node: Node) -> &Server {
        self.world.process(node).expect("a running node")
    }

    #[track_caller]
    pub fn cluster(&self, node: Node) -> &Cluster {
        &self.server(node).cluster
    }

    pub fn id(&self, node: Node) -> NodeId {
        self.server(node).id()
    }

    pub fn lines(&self, node: Node) -> Vec<NodeLine> {
        self.cluster(node).node_lines(self.site.instant(self.world.now()), Duration::ZERO)
    }

    /// How `node` sees the member `id`.
    #[track_caller]
    pub fn view(&self, node: Node, id: NodeId) -> NodeLine {
        self.lines(node).into_iter().find(|line| line.member.id == id).expect("a member")
    }

    /// Whether `node` takes itself for a replica of `primary`.
    pub fn follows(&self, node: Node, primary: Node) -> bool {
        self.cluster(node).myself().primary == Some(self.id(primary))
    }

    /// Gives a command to a node, unless it is down or paused.
    pub fn try_order<T>(
        &mut self,
        node: Node,
        act: impl FnOnce(&mut Cluster, Instant) -> T,
    ) -> Option<T> {
        let now = self.site.instant(self.world.now());
        self.world.visit(node, |server, host| {
            host.wake_at(host.now());
            act(&mut server.cluster, now)
        })
    }

    #[track_caller]
    pub fn order<T>(&mut self, node: Node, act: impl FnOnce(&mut Cluster, Instant) -> T) -> T {
        self.try_order(node, act).expect("a running node")
    }

    /// Gives each node an epoch of its own, as tools do before they join them.
    pub fn number_epochs(&mut self) {
        for node in self.nodes() {
            let epoch = Epoch::new(node as u64 + 1).unwrap();
            self.order(node, |cluster, _| cluster.set_config_epoch(epoch)).unwrap();
        }
    }

    pub fn share_slots(&mut self, nodes: Range<Node>) {
        let bound = |rank| Slot::COUNT * rank / nodes.len();
        for (rank, node) in nodes.clone().enumerate() {
            self.add_slots(node, bound(rank)..bound(rank + 1));
        }
    }

    pub fn add_slots(&mut self, node: Node, indices: Range<usize>) {
        self.order(node, |cluster, now| cluster.add_slots(&slots(indices), now)).unwrap();
    }

    pub fn meet(&mut self, node: Node, other: Node) {
        let host = Some(self.site.ips.borrow()[other].into());
        let address = Address { host, ..self.settings[other].address };
        self.order(node, |cluster, now| cluster.meet(address, now)).unwrap();
    }

    pub fn replicate(&mut self, node: Node, primary: Node) {
        let id = self.id(primary);
        self.order(node, |cluster, now| cluster.replicate(id, false, now)).unwrap();
    }

    /// A client's write, if the node takes it.
    pub fn write(&mut self, node: Node) -> Option<Write> {
        self.writes += 1;
        let write = self.writes;
        self.world.visit(node, |server, host| {
            server.takes_writes().then(|| server.data.write(write, host)).map(|()| write)
        })?
    }

    /// Ends a node. It keeps its data.
    pub fn crash(&mut self, node: Node) {
        if let Some(server) = self.world.process(node) {
            self.kept[node] = server.data.writes.clone();
        }
        self.world.crash(node);
    }

    /// Starts a node with what its disk holds, after a crash if it is running.
    pub fn restart(&mut self, node: Node) {
        self.crash(node);
        let text = self.world.disk(node).as_ref().map(|it| (self.disk_fault)(it.to_string()));
        let stored = Stored::parse(&text.unwrap_or_default()).expect("a valid file");
        let (now, seed) = (self.world.now(), self.world.rng().random());
        let cluster =
            Cluster::new(stored, self.settings[node].clone(), seed, self.site.instant(now));
        let data = Data::loading(self.kept[node].clone(), now + self.load_time);
        self.world.start(node, Server::new(cluster, data, self.site.clone()));
    }

    pub fn restart_empty(&mut self, node: Node) {
        self.crash(node);
        self.kept[node].clear();
        self.restart(node);
    }

    /// Restarts nodes at other addresses, all at one moment.
    pub fn relocate(&mut self, moves: impl IntoIterator<Item = (Node, IpAddr)>) {
        let moves: Vec<_> = moves.into_iter().collect();
        moves.iter().for_each(|&(node, ip)| self.site.ips.borrow_mut()[node] = ip);
        moves.iter().for_each(|&(node, _)| self.crash(node));
        moves.iter().for_each(|&(node, _)| self.restart(node));
    }

    pub fn run_for(&mut self, span: Millis) -> Verdict {
        let end = self.world.now() + span;
        while let Some((node, observation)) = self.world.run_until(end) {
            let has_voted = matches!(observation, Observation::Voted { .. });
            self.checker.check(observation)?;
            if has_voted && self.world.rng().random_bool(self.restart_after_vote) {
                self.restart(node);
            }
        }
        Ok(())
    }

    /// Runs until `is_done`, and tells how long that took.
    pub fn within(
        &mut self,
        limit: Millis,
        what: &str,
        is_done: impl Fn(&Self) -> bool,
    ) -> Result<Millis, String> {
        let start = self.world.now();
        while !is_done(self) {
            if self.world.now() - start >= limit {
                return Err(format!("not within {limit} ms: {what}\n{}", self.describe()));
            }
            self.run_for(10)?;
        }
        Ok(self.world.now() - start)
    }

    pub fn settle(&mut self, limit: Millis) -> Verdict {
        self.within(limit, "all agree", Self::agrees).map(drop)
    }

    /// Whether the running nodes are up, know the truth about each other, and have their primaries' data.
    pub fn agrees(&self) -> bool {
        let servers: Vec<_> = self.running().collect();
        let (first, mut epochs) = (&servers[0].cluster, BTreeSet::new());
        let is_in_place = |server: &&Server| match server.cluster.myself().primary {
            None => epochs.insert(server.cluster.myself().config_epoch),
            Some(id) => servers.iter().any(|primary| {
                primary.id() == id
                    && primary.cluster.myself().primary.is_none()
                    && primary.data.writes == server.data.writes
            }),
        };
        let knows = |cluster: &Cluster, other: &Cluster| {
            let id = other.myself().id;
            cluster.member(id) == Some(other.myself()) && !cluster.has_failed(id)
        };
        let is_linked = |cluster: &Cluster| {
            cluster.links().iter().filter(|link| link.is_outbound).count() + 1 == servers.len()
        };
        let clusters = || servers.iter().map(|server| &server.cluster);
        clusters().all(|it| it.is_up() && it.slots() == first.slots())
            && servers.iter().all(is_in_place)
            && clusters().all(|it| is_linked(it) && clusters().all(|other| knows(it, other)))
    }

    fn describe(&self) -> String {
        let view = |node| {
            let lines = self.lines(node).into_iter().take(12).map(|line| format!("{line}\n"));
            format!(
                "node {node}, up: {}\n{}",
                self.cluster(node).is_up(),
                lines.collect::<String>()
            )
        };
        self.nodes().filter(|&node| self.world.process(node).is_some()).take(12).map(view).collect()
    }
}
