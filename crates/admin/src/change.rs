//! The jobs that change a cluster. Each surveys, plans, shows the plan, asks and executes.

use std::time::Duration;

use futures_util::future::join_all;
use redoubt_protocol::Slot;
use tokio::time::{Instant, sleep};

use crate::cluster::{Cluster, POLL_INTERVAL};
use crate::execute::{self, await_sync};
use crate::inspect::layout;
use crate::node::Node;
use crate::plan::{self, Step};
use crate::survey::Survey;
use crate::{
    Access, Console, Endpoint, Error, Measure, NodeName, Problem, Promotion, Reshard, Weight,
};

/// What all of these jobs are given.
#[derive(Default)]
pub struct Job {
    /// How to reach the nodes.
    pub access: Access,
    /// Where the plan is shown.
    pub console: Console,
    /// Whether slots move key by key even where they could move atomically.
    pub key_by_key: bool,
}

impl Job {
    /// Makes a cluster of running, empty nodes, after waiting for up to `patience` for any that
    /// are starting. Nodes that are a cluster already are left as they are.
    pub async fn create(
        &self,
        endpoints: &[Endpoint],
        replicas: usize,
        patience: Duration,
    ) -> Result<(), Error> {
        let (mut cluster, steps) = self.plan_creation(endpoints, replicas, patience).await?;
        let ids: Vec<_> = cluster.view.nodes.iter().map(Survey::id).collect();
        if steps.is_empty() {
            self.console.say("These nodes already form a cluster.");
        }
        self.carry_out(&mut cluster, &steps, async |cluster| {
            await_sync(cluster, &ids).await?;
            let layout = layout(&cluster.view);
            Ok(format!(
                "The cluster is ready: all nodes agree, and all slots are served.\n\n{layout}"
            ))
        })
        .await
    }

    pub(crate) async fn plan_creation(
        &self,
        endpoints: &[Endpoint],
        replicas: usize,
        patience: Duration,
    ) -> Result<(Cluster, Vec<Step>), Error> {
        let start = Instant::now();
        loop {
            let mut nodes: Vec<_> =
                endpoints.iter().map(|it| Node::new(it, &self.access)).collect();
            let surveys = join_all(nodes.iter_mut().map(Survey::take)).await;
            let (mut cluster, mut missing) = (Cluster::default(), Vec::<(_, Problem)>::new());
            for (node, survey) in nodes.into_iter().zip(surveys) {
                match survey {
                    Ok(survey) => cluster.add(node, survey),
                    Err(problem) => missing.push((node.endpoint, problem)),
                }
            }
            let may_pass = !missing.is_empty() && missing.iter().all(|(_, it)| it.may_pass());
            if !may_pass || start.elapsed() >= patience {
                let steps = plan::create::plan(&cluster.view.nodes, missing, replicas)?;
                return Ok((cluster, steps));
            }
            sleep(8 * POLL_INTERVAL).await;
        }
    }

    /// Adds the empty node `new` to the cluster of `seed`: as a replica, or as a primary without
    /// slots.
    pub async fn add_node(
        &self,
        new: &Endpoint,
        seed: &Endpoint,
        replica_of: Option<&NodeName>,
    ) -> Result<(), Error> {
        let mut node = Node::new(new, &self.access);
        let id = Survey::take(&mut node).await.map_err(Error::unfit(new))?.id();
        let mut cluster = Cluster::settled(seed, &self.access, |_| Some(id)).await?;
        let survey = Survey::take(&mut node).await.map_err(Error::unfit(new))?;
        let steps = plan::membership::add_node(&cluster.view, &survey, replica_of)?;
        cluster.remove(id);
        cluster.add(node, survey);
        self.carry_out(&mut cluster, &steps, async |cluster| {
            await_sync(cluster, &[id]).await?;
            let role = match replica_of {
                Some(_) => "a replica, in sync",
                None => "a primary; `rebalance` evens out the slots",
            };
            Ok(format!("{new} is node {id} of the cluster: {role}."))
        })
        .await
    }

    /// Moves a node's slots and replicas to the others, and removes it. With `abandon`, a node that
    /// cannot be reached is removed although it has slots.
    pub async fn del_node(
        &self,
        seed: &Endpoint,
        name: &NodeName,
        abandon: bool,
    ) -> Result<(), Error> {
        let mut cluster =
            Cluster::settled(seed, &self.access, |view| Some(view.find(name).ok()?.id)).await?;
        let steps = plan::membership::del_node(&cluster.view, name, abandon)?;
        let text = format!("Node {name} is not in the cluster any more.");
        self.carry_out(&mut cluster, &steps, async |_| Ok(text)).await
    }

    /// Gives slots to the primary `to`.
    pub async fn reshard(
        &self,
        seed: &Endpoint,
        to: &NodeName,
        which: &Reshard,
    ) -> Result<(), Error> {
        let mut cluster = self.settled(seed).await?;
        let steps = plan::slots::reshard(&cluster.view, to, which)?;
        self.rearrange(&mut cluster, &steps, "The slots are where they should be.").await
    }

    /// Gives every primary its share, with as few moves as that takes.
    pub async fn rebalance(
        &self,
        seed: &Endpoint,
        weights: &[Weight],
        by: Measure,
    ) -> Result<(), Error> {
        let mut cluster = self.settled(seed).await?;
        let mut keys = (by == Measure::Keys).then(|| vec![0; Slot::COUNT]);
        if let Some(keys) = &mut keys {
            for owner in cluster.view.clone().owners() {
                for (slot, count) in cluster.count_keys(owner.id(), owner.slots()).await? {
                    keys[slot.index()] = count;
                }
            }
        }
        let steps = plan::slots::rebalance(&cluster.view, weights, keys.as_deref())?;
        self.rearrange(&mut cluster, &steps, "The shares are as even as whole slots allow.").await
    }

    /// Finishes half-done moves, and finds owners for slots that have none.
    pub async fn fix(&self, seed: &Endpoint) -> Result<(), Error> {
        let mut cluster = self.settled(seed).await?;
        let (view, mut strays) = (cluster.view.clone(), Vec::new());
        for id in view.primaries().into_iter().map(Survey::id) {
            let counts = cluster.count_keys(id, &view.uncovered()).await?;
            strays.extend(counts.into_iter().map(|(slot, keys)| (id, slot, keys)));
        }
        let steps = plan::fix::plan(&view, &strays);
        self.rearrange(&mut cluster, &steps, "Every slot has one owner, and none is moving.").await
    }

    /// Makes `replica` the primary of its shard.
    pub async fn failover(&self, replica: &Endpoint, how: Promotion) -> Result<(), Error> {
        let cluster = Cluster::discover(replica, &self.access).await;
        let mut cluster = cluster.map_err(Error::unfit(replica))?;
        let steps = plan::membership::failover(&cluster.view, how)?;
        let former = Vec::from_iter(cluster.view.nodes[0].primary());
        self.carry_out(&mut cluster, &steps, async |cluster| {
            await_sync(cluster, &former).await?;
            Ok(format!("{replica} is a primary."))
        })
        .await
    }

    async fn settled(&self, seed: &Endpoint) -> Result<Cluster, Error> {
        Cluster::settled(seed, &self.access, |_| None).await
    }

    async fn rearrange(
        &self,
        cluster: &mut Cluster,
        steps: &[Step],
        end: &str,
    ) -> Result<(), Error> {
        self.carry_out(cluster, steps, async |it| Ok(format!("{end}\n\n{}", layout(&it.view))))
            .await
    }

    /// `finish` waits for whatever else the job promises, and says what has been reached.
    async fn carry_out(
        &self,
        cluster: &mut Cluster,
        steps: &[Step],
        finish: impl AsyncFnOnce(&mut Cluster) -> Result<String, Error>,
    ) -> Result<(), Error> {
        for absent in &cluster.view.absent {
            self.console.say(format_args!("Note: {} {}", absent.endpoint, absent.problem));
        }
        let plan = steps.iter().map(Step::to_json).collect();
        let lines: String = steps.iter().map(|step| format!("\n  {step}")).collect();
        if steps.is_empty() {
            self.console.say("There is nothing to change.");
        } else if !self.console.approve(format_args!("The plan:\n{lines}"), &plan)? {
            return Ok(());
        }
        execute::run(cluster, steps, self.key_by_key).await?;
        let outcome = if steps.is_empty() { "unchanged" } else { "done" };
        self.console.conclude(finish(cluster).await?, outcome, &plan);
        Ok(())
    }
}
