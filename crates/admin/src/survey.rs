//! What a node says about itself and its cluster: all that a plan is made from.

use std::net::IpAddr;

use redoubt_cluster_bus::{NodeId, NodeLine, SlotSet};
use redoubt_protocol::Frame;

use crate::console::printable;
use crate::info::Info;
use crate::node::{Node, words};
use crate::{Endpoint, Problem, Slots};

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
    pub info: Info,
    /// Its atomic moves to other nodes, past and present, if it can make any.
    pub exports: Option<Vec<Export>>,
}

impl Survey {
    pub async fn take(node: &mut Node) -> Result<Self, Problem> {
        let info = node.info().await?;
        if info.is_loading() {
            return Err(Problem::Loading);
        } else if !info.is_in_cluster_mode() {
            return Err(Problem::NotInClusterMode);
        }
        // A move that ends between the two questions shows as running, and not as never begun.
        let exports = Export::list(node).await?;
        let lines = node.text("CLUSTER NODES").await?;
        let up = Info(node.text("CLUSTER INFO").await?).is("cluster_state", "ok");
        let survey = Self::read(node.endpoint.clone(), node.ip().await?, &lines);
        let survey = survey.map_err(|cause| Problem::Unexpected("CLUSTER NODES", cause))?;
        Ok(Self { up, info, exports, ..survey })
    }

    /// What can be told from the reply to `CLUSTER NODES`.
    pub fn read(endpoint: Endpoint, ip: IpAddr, text: &str) -> Result<Self, String> {
        let mut others = text.lines().map(NodeLine::parse).collect::<Result<Vec<_>, _>>()?;
        let myself = others.iter().position(|line| line.flags.myself).ok_or("it lacks myself")?;
        Ok(Self {
            endpoint,
            ip,
            myself: others.remove(myself),
            meeting: others.extract_if(.., |line| line.flags.handshake).count() > 0,
            others,
            up: true,
            info: Info::default(),
            exports: None,
        })
    }

    pub fn id(&self) -> NodeId {
        self.myself.member.id
    }

    pub fn slots(&self) -> &SlotSet {
        &self.myself.slots
    }

    /// The node that it replicates.
    pub fn primary(&self) -> Option<NodeId> {
        self.myself.member.primary
    }

    pub fn lines(&self) -> impl Iterator<Item = &NodeLine> {
        self.others.iter().chain([&self.myself])
    }

    /// How this node sees the one with this ID, if it knows it.
    pub fn view_of(&self, id: NodeId) -> Option<&NodeLine> {
        self.lines().find(|line| line.member.id == id)
    }

    /// The slots that it is moving key by key, in either direction.
    pub fn open_slots(&self) -> SlotSet {
        self.myself.moving.keys().copied().collect()
    }

    pub fn running_exports(&self) -> impl Iterator<Item = &Export> {
        self.exports.iter().flatten().filter(|export| export.is_running())
    }
}

/// An atomic move, as its source reports it.
#[derive(Clone, Debug)]
pub(crate) struct Export {
    pub name: String,
    pub slots: SlotSet,
    pub target: NodeId,
    pub state: String,
    pub message: String,
    /// How many keys have been sent, and of how many. Valkey does not tell.
    pub keys: Option<(u64, u64)>,
}

impl Export {
    /// None, if the node has no atomic moves.
    pub async fn list(node: &mut Node) -> Result<Option<Vec<Self>>, Problem> {
        match node.call(words!["CLUSTER", "GETSLOTMIGRATIONS"]).await {
            Ok(reply) => {
                Ok(reply.as_array().map(|all| all.iter().filter_map(Self::read).collect()))
            }
            Err(Problem::Refused(..)) => Ok(None),
            Err(problem) => Err(problem),
        }
    }

    fn read(entry: &Frame) -> Option<Self> {
        let text = |name| entry.field(name)?.as_str();
        let number = |name| u64::try_from(entry.field(name)?.as_integer()?).ok();
        text("operation").filter(|operation| *operation == "EXPORT")?;
        Some(Self {
            name: text("name")?.into(),
            slots: text("slot_ranges")?.parse::<Slots>().ok()?.0,
            target: NodeId::parse(text("target_node")?)?,
            state: printable(text("state")?),
            message: printable(text("message").unwrap_or_default()),
            keys: number("keys_done").zip(number("keys_total")),
        })
    }

    pub fn is_running(&self) -> bool {
        !["success", "failed", "cancelled"].contains(&self.state.as_str())
    }
}
