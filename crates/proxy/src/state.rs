//! What the tasks share. They take turns on one thread, and none holds it across an `await`.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use foldhash::HashSet;
use redoubt_cluster_bus::NodeLine;
use slotmap::SlotMap;
use tokio::time::{MissedTickBehavior, interval};

use crate::link::Links;
use crate::pipeline::Pipeline;
use crate::report::Stats;
use crate::topology::Topology;
use crate::{Settings, retry};

slotmap::new_key_type! {
    /// Names one client, and never a later one.
    pub struct ClientKey;
}

pub type Shared = Rc<RefCell<Proxy>>;

pub struct Proxy {
    pub settings: Rc<Settings>,
    pub topology: Topology,
    pub clients: SlotMap<ClientKey, Pipeline>,
    /// The clients whose waiting requests no reply will set going.
    pub stalled: HashSet<ClientKey>,
    pub links: Links,
    pub stats: Stats,
}

impl Proxy {
    pub fn new(settings: Settings) -> Shared {
        Rc::new_cyclic(|this| {
            RefCell::new(Self {
                settings: Rc::new(settings),
                topology: Topology::default(),
                clients: SlotMap::default(),
                stalled: HashSet::default(),
                links: Links::new(this.clone()),
                stats: Stats::default(),
            })
        })
    }

    /// Takes over a node's view of the cluster.
    pub fn learn(&mut self, lines: &[NodeLine], source: &str) {
        let failures = |topology: &Topology| -> Vec<_> {
            topology.members().filter(|it| it.has_failed).map(|it| it.address.clone()).collect()
        };
        let before = failures(&self.topology);
        self.topology.update(lines, source, self.settings.tls.is_some());
        if failures(&self.topology).iter().any(|address| !before.contains(address)) {
            // Some may be listening to that node on connections of their own.
            self.clients.values_mut().for_each(|client| client.bell.ring());
        }
    }
}

/// Does what falls due with time.
pub async fn keep_time(proxy: Shared) {
    let [mut rounds, mut sweeps] = [retry::PAUSE, Duration::from_secs(1)].map(|period| {
        let mut timer = interval(period);
        timer.set_missed_tick_behavior(MissedTickBehavior::Delay);
        timer
    });
    loop {
        tokio::select! {
            _ = rounds.tick() => {
                let mut proxy = proxy.borrow_mut();
                std::mem::take(&mut proxy.stalled).into_iter().for_each(|client| proxy.resume(client));
            }
            _ = sweeps.tick() => proxy.borrow_mut().sweep_links(),
        }
    }
}
