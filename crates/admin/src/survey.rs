//! What a node says about itself and its cluster: all that a plan is made from.

use std::net::IpAddr;

use redoubt_cluster_bus::{NodeId, NodeLine};
use tokio::task::JoinSet;

use crate::node::{Node, info_field};
use crate::{Credentials, Endpoint, Problem};

#[derive(Clone, Debug)]
pub(crate) struct Survey {
    pub endpoint: Endpoint,
    /// Where the node was reached.
    pub ip: IpAddr,
    pub myself: NodeLine,
    /// The other members.
    pub others: Vec<NodeLine>,
    /// Whether a meeting is under way.
    pub meeting: bool,
    /// Whether its cluster state is `ok`.
    pub up: bool,
    pub keys: i64,
}

impl Survey {
    pub async fn take(node: &mut Node) -> Result<Self, Problem> {
        let unexpected = |cause| Problem::Unexpected("CLUSTER NODES", cause);
        let text = node.text("CLUSTER NODES").await?;
        let lines: Result<Vec<_>, _> = text.lines().map(NodeLine::parse).collect();
        let mut others = lines.map_err(unexpected)?;
        let myself = others.iter().position(|line| line.flags.myself);
        let myself = others.remove(myself.ok_or_else(|| unexpected("it lacks myself".into()))?);
        let meeting = others.extract_if(.., |line| line.flags.handshake).count() > 0;
        let up = info_field(&node.text("CLUSTER INFO").await?, "cluster_state") == Some("ok");
        let keys = node.call(&["DBSIZE"]).await?.as_integer();
        let keys = keys.ok_or_else(|| Problem::Unexpected("DBSIZE", "it is no number".into()))?;
        Ok(Self { endpoint: node.endpoint.clone(), ip: node.ip, myself, others, meeting, up, keys })
    }

    /// Connects to all nodes at once, and returns what came of each in the order given.
    pub async fn take_all(
        endpoints: &[Endpoint],
        login: Option<&Credentials>,
    ) -> Vec<Result<(Node, Self), Problem>> {
        let mut tasks = JoinSet::new();
        for (index, endpoint) in endpoints.iter().cloned().enumerate() {
            let login = login.cloned();
            let survey = async move {
                let mut node = Node::connect(endpoint, login.as_ref()).await?;
                Self::take(&mut node).await.map(|survey| (node, survey))
            };
            tasks.spawn(async move { (index, survey.await) });
        }
        let mut results = tasks.join_all().await;
        results.sort_by_key(|(index, _)| *index);
        results.into_iter().map(|(_, result)| result).collect()
    }

    pub fn id(&self) -> NodeId {
        self.myself.member.id
    }

    /// How this node sees `other`, if it knows it.
    pub fn view_of(&self, other: &Self) -> Option<&NodeLine> {
        self.others.iter().chain([&self.myself]).find(|line| line.member.id == other.id())
    }
}
