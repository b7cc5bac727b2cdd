//! What backups, restores and imports share: getting data out of servers as a replica does, and
//! into others as a client does. Either side may be one server or a cluster.

mod link;
mod snapshot;
mod target;

use redoubt_cluster_bus::SlotSet;

use crate::cluster::Cluster;
use crate::info::Info;
use crate::node::Node;
use crate::selection::{abridged, complement};
use crate::survey::Survey;
use crate::{Access, Endpoint, Error, Problem};
pub(crate) use link::Link;
pub(crate) use snapshot::{Census, census, load};
pub(crate) use target::Target;

/// A server, or the shards of a cluster in the order of their slots.
pub(crate) struct Deployment {
    pub is_cluster: bool,
    pub shards: Vec<Shard>,
}

pub(crate) struct Shard {
    pub primary: Endpoint,
    pub info: Info,
    /// Those that are in sync, the most advanced first.
    pub replicas: Vec<Endpoint>,
    /// All, for a server.
    pub slots: SlotSet,
}

impl Deployment {
    /// Refuses a cluster in which some key has no single place.
    pub async fn discover(seed: &Endpoint, access: &Access) -> Result<Self, Error> {
        let info = Node::new(seed, access).info().await.map_err(Error::unfit(seed))?;
        if info.is_loading() {
            return Err(Error::unfit(seed)(Problem::Loading));
        } else if info.field("role").is_none() {
            return Err(Error::Impossible(format!("{seed} is a Sentinel: name a server")));
        } else if !info.is_in_cluster_mode() {
            let slots = complement(&SlotSet::default());
            let shard = Shard { primary: seed.clone(), info, replicas: Vec::new(), slots };
            return Ok(Self { is_cluster: false, shards: vec![shard] });
        }
        let view = Cluster::discover(seed, access).await.map_err(Error::unfit(seed))?.view;
        view.require_presence(|node| node.line.slots.is_empty())?;
        let is_moving = |node: &&Survey| {
            !node.open_slots().is_empty() || node.running_exports().next().is_some()
        };
        let claimed: usize = view.owners().iter().map(|node| node.slots().len()).sum();
        if let Some(node) = view.nodes.iter().find(is_moving) {
            let why = format!("{} is moving slots: wait for that, or run `fix`", node.endpoint);
            return Err(Error::Impossible(why));
        } else if !view.uncovered().is_empty() {
            let slots = abridged(&view.uncovered());
            return Err(Error::Impossible(format!("slots {slots} have no owner")));
        } else if claimed > redoubt_protocol::Slot::COUNT {
            return Err(Error::Impossible("two nodes claim the same slots".into()));
        }
        let shard = |owner: &Survey| {
            let mut replicas: Vec<_> =
                view.replicas_of(owner.id()).filter(|it| it.info.is_linked()).collect();
            replicas.sort_by_key(|it| std::cmp::Reverse(it.info.offset()));
            Shard {
                primary: owner.endpoint.clone(),
                info: owner.info.clone(),
                replicas: replicas.iter().map(|it| it.endpoint.clone()).collect(),
                slots: owner.slots().clone(),
            }
        };
        Ok(Self { is_cluster: true, shards: view.owners().into_iter().map(shard).collect() })
    }

    pub fn keys(&self) -> u64 {
        self.shards.iter().map(|shard| shard.info.keys()).sum()
    }

    /// Fails if slots have moved since this was discovered, or are moving.
    pub async fn confirm(&self, seed: &Endpoint, access: &Access) -> Result<(), String> {
        let now = Self::discover(seed, access).await.map_err(|error| match error {
            Error::Impossible(why) => why,
            Error::Unfit(problems) => {
                problems.iter().map(|(at, it)| format!("{at} {it}. ")).collect()
            }
            other => other.to_string(),
        })?;
        let is_same =
            now.shards.iter().map(|it| &it.slots).eq(self.shards.iter().map(|it| &it.slots));
        if is_same { Ok(()) } else { Err(format!("slots have moved in the cluster of {seed}")) }
    }
}
