//! `create`: makes a cluster of running, empty nodes.

mod plan;

use std::time::{Duration, Instant};

use redoubt_cluster_bus::MAX_NODES;

use crate::console::{confirm, say};
use crate::node::Node;
use crate::survey::Survey;
use crate::{Credentials, Endpoint, Error};
use plan::Plan;

const AGREEMENT_TIME: Duration = Duration::from_secs(60);
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Checks the nodes, shows the plan, asks unless `agreed`, and forms the cluster.
pub async fn run(
    endpoints: &[Endpoint],
    login: Option<&Credentials>,
    agreed: bool,
) -> Result<(), Error> {
    let job = Job::prepare(endpoints, login).await?;
    if job.changes_nothing() {
        say(format_args!("These nodes already form a cluster:\n\n{}\n", job.layout()));
    } else {
        say(format_args!("The cluster will be:\n\n{}\n", job.layout()));
        if !agreed && !confirm("Create it?") {
            return Err(Error::Declined);
        }
        say("Assigning the slots and waiting for the nodes to agree.");
    }
    job.execute().await?;
    say("The cluster is ready: all nodes agree, and all 16384 slots are served.");
    Ok(())
}

/// A plan, and the nodes that it is for.
pub(crate) struct Job {
    nodes: Vec<Node>,
    plan: Plan,
}

impl Job {
    /// Checks every node and plans, changing nothing.
    pub async fn prepare(
        endpoints: &[Endpoint],
        login: Option<&Credentials>,
    ) -> Result<Self, Error> {
        if !(1..=MAX_NODES).contains(&endpoints.len()) {
            return Err(Error::NodeCount);
        }
        let (mut nodes, mut surveys, mut problems) = (Vec::new(), Vec::new(), Vec::new());
        for (endpoint, result) in endpoints.iter().zip(Survey::take_all(endpoints, login).await) {
            match result {
                Ok((node, survey)) => {
                    nodes.push(node);
                    surveys.push(survey);
                }
                Err(problem) => problems.push((endpoint.clone(), problem)),
            }
        }
        problems.extend(plan::problems(&surveys, endpoints.len()));
        if !problems.is_empty() {
            return Err(Error::Unfit(problems));
        }
        Ok(Self { nodes, plan: Plan::new(&surveys) })
    }

    pub fn changes_nothing(&self) -> bool {
        self.plan.steps.is_empty()
    }

    /// A table of the nodes and their slots.
    pub fn layout(&self) -> String {
        self.plan.to_string()
    }

    /// Carries out the plan, and waits until every node sees its result.
    pub async fn execute(mut self) -> Result<(), Error> {
        for (index, step) in &self.plan.steps {
            let node = &mut self.nodes[*index];
            let done = node.call(&step.command()).await;
            done.map_err(|problem| Error::Interrupted(node.endpoint.clone(), problem))?;
        }
        let deadline = Instant::now() + AGREEMENT_TIME;
        for node in &mut self.nodes {
            loop {
                let survey = Survey::take(node).await;
                let survey = survey.map_err(|p| Error::Interrupted(node.endpoint.clone(), p))?;
                match self.plan.disagreement(&survey) {
                    None => break,
                    Some(what) if Instant::now() >= deadline => {
                        return Err(Error::NoAgreement(what));
                    }
                    Some(_) => tokio::time::sleep(POLL_INTERVAL).await,
                }
            }
        }
        Ok(())
    }
}
