//! Connections to the nodes of a cluster, and the latest view of them.

use std::collections::BTreeMap;
use std::time::Duration;

use futures_util::future::join_all;
use redoubt_cluster_bus::{NodeId, NodeLine, SlotSet};
use redoubt_protocol::Slot;
use tokio::time::{Instant, sleep};

use crate::node::{Node, words};
use crate::survey::Survey;
use crate::view::{Absent, View};
use crate::{Access, Endpoint, Error, Problem};

pub(crate) const POLL_INTERVAL: Duration = Duration::from_millis(25);
/// How long a change that is still spreading may hold up the next one's plan.
const SETTLING_TIME: Duration = Duration::from_secs(20);
const AGREEMENT_TIME: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(crate) struct Cluster {
    pub view: View,
    /// A connection for each of the view's `nodes`.
    links: BTreeMap<NodeId, Node>,
}

impl Cluster {
    /// Surveys `seed` and every member that it knows.
    pub async fn discover(seed: &Endpoint, access: &Access) -> Result<Self, Problem> {
        let mut node = Node::new(seed, access);
        let survey = Survey::take(&mut node).await?;
        let mut lines = survey.others.clone();
        lines.sort_by_key(|line| Endpoint::of(line).to_string());
        let mut cluster = Self::default();
        cluster.add(node, survey);
        let visits = join_all(lines.iter().map(|line| visit(line, access))).await;
        for (line, visit) in lines.into_iter().zip(visits) {
            match visit {
                Ok((node, survey)) => cluster.add(node, survey),
                Err(problem) => {
                    let endpoint = Endpoint::of(&line);
                    cluster.view.absent.push(Absent { endpoint, line, problem });
                }
            }
        }
        Ok(cluster)
    }

    /// Discovers a cluster that is fit to be changed: all members are there and agree. The node
    /// that `leaving` picks may be absent, or have left already.
    pub async fn settled(
        seed: &Endpoint,
        access: &Access,
        leaving: impl Fn(&View) -> Option<NodeId>,
    ) -> Result<Self, Error> {
        let deadline = Instant::now() + SETTLING_TIME;
        loop {
            let cluster = Self::discover(seed, access).await.map_err(Error::unfit(seed))?;
            let (view, leaving) = (&cluster.view, leaving(&cluster.view));
            let is_loading = |node: &Absent| matches!(node.problem, Problem::Loading);
            view.require_presence(|it| Some(it.line.member.id) == leaving || is_loading(it))?;
            let mut staying = view.clone();
            staying.nodes.retain(|node| Some(node.id()) != leaving || !node.slots().is_empty());
            let loading = view.absent.iter().find(|node| is_loading(node));
            let loading = loading.map(|node| format!("{} {}", node.endpoint, node.problem));
            match loading.or_else(|| staying.disagreement()) {
                None => return Ok(cluster),
                Some(what) if Instant::now() >= deadline => return Err(Error::Impossible(what)),
                Some(_) => sleep(4 * POLL_INTERVAL).await,
            }
        }
    }

    pub fn add(&mut self, node: Node, survey: Survey) {
        self.links.insert(survey.id(), node);
        self.view.nodes.push(survey);
    }

    pub fn remove(&mut self, id: NodeId) {
        self.links.remove(&id);
        self.view.nodes.retain(|node| node.id() != id);
        self.view.absent.retain(|node| node.line.member.id != id);
    }

    /// The connection to one of the view's `nodes`.
    pub fn link(&mut self, id: NodeId) -> &mut Node {
        self.links.get_mut(&id).expect("plans name only nodes that were surveyed")
    }

    /// Gives every node this long to answer from now on.
    pub fn set_time_limit(&mut self, limit: Duration) {
        self.links.values_mut().for_each(|node| node.time_limit = limit);
    }

    /// Surveys the same nodes again.
    pub async fn refresh(&mut self) -> Result<(), (Endpoint, Problem)> {
        let surveys = self.links.iter_mut().map(|(&id, node)| async move {
            survey_of(id, node).await.map_err(|problem| (node.endpoint.clone(), problem))
        });
        for survey in join_all(surveys).await {
            let survey = survey?;
            if let Some(old) = self.view.nodes.iter_mut().find(|old| old.id() == survey.id()) {
                *old = survey;
            }
        }
        Ok(())
    }

    /// Surveys until `obstacle` finds none. The time that replicas spend on a sync is not counted.
    pub async fn await_view(
        &mut self,
        obstacle: impl Fn(&View) -> Option<String>,
    ) -> Result<(), Error> {
        let mut deadline = Instant::now() + AGREEMENT_TIME;
        loop {
            let is_syncing = |node: &Survey| node.info.is("master_sync_in_progress", "1");
            let (error, is_busy) = match self.refresh().await {
                Ok(()) => match obstacle(&self.view) {
                    Some(what) => {
                        (Error::NoAgreement(what), self.view.nodes.iter().any(is_syncing))
                    }
                    None => return Ok(()),
                },
                Err((at, Problem::Loading)) => (Error::Interrupted(at, Problem::Loading), true),
                Err((at, problem)) => return Err(Error::Interrupted(at, problem)),
            };
            if is_busy {
                deadline = Instant::now() + AGREEMENT_TIME;
            } else if Instant::now() >= deadline {
                return Err(error);
            }
            sleep(POLL_INTERVAL).await;
        }
    }

    /// How many keys a node holds in each of these slots.
    pub async fn count_keys(
        &mut self,
        id: NodeId,
        slots: &SlotSet,
    ) -> Result<Vec<(Slot, u64)>, Error> {
        let node = self.link(id);
        let commands: Vec<_> =
            slots.slots().map(|slot| words!["CLUSTER", "COUNTKEYSINSLOT", slot]).collect();
        let replies = node.call_all(&commands).await.map_err(Error::unfit(&node.endpoint))?;
        let counts = replies.iter().map(|it| it.as_integer().unwrap_or_default().unsigned_abs());
        Ok(slots.slots().zip(counts).collect())
    }
}

async fn visit(line: &NodeLine, access: &Access) -> Result<(Node, Survey), Problem> {
    if line.member.address.host.is_none() {
        return Err(Problem::Unreachable(format!("node {} has no address", line.member.id)));
    }
    let mut node = Node::new(&Endpoint::of(line), access);
    survey_of(line.member.id, &mut node).await.map(|survey| (node, survey))
}

async fn survey_of(id: NodeId, node: &mut Node) -> Result<Survey, Problem> {
    let survey = Survey::take(node).await?;
    if survey.id() == id { Ok(survey) } else { Err(Problem::Replaced(survey.id())) }
}
