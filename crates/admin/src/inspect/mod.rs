//! The jobs that have no plan: `ping`, `check`, `status` and `call`.

mod status;

use std::io::{self, IsTerminal};
use std::time::Duration;

use futures_util::future::join_all;
use redoubt_protocol::Frame;
use serde_json::{Value, json};
use tokio::time::sleep;

use crate::cluster::Cluster;
use crate::console::printable;
use crate::info::Info;
use crate::node::{Node, words};
use crate::view::View;
use crate::{Access, Console, Endpoint, Error, Problem};
pub(crate) use status::layout;

const WATCH_INTERVAL: Duration = Duration::from_secs(1);
const CLEAR_SCREEN: &str = "\x1b[H\x1b[2J";
/// How often `check` looks again at problems, which a change that is spreading also shows.
const SECOND_LOOKS: usize = 3;
const SECOND_LOOK_DELAY: Duration = Duration::from_millis(200);

/// Succeeds if a server or Sentinel answers, and with `ready` only if it should get clients.
pub async fn ping(
    at: &Endpoint,
    ready: bool,
    access: &Access,
    console: Console,
) -> Result<(), Error> {
    let mut node = Node::new(at, access);
    let outcome = match node.call(words!["PING"]).await {
        Ok(_) if ready => readiness(&mut node).await,
        Err(Problem::Loading) if !ready => Ok(()),
        Err(Problem::Refused(command, _)) if !ready && command == "PING" => Ok(()),
        reply => reply.map(drop),
    };
    outcome.map_err(Error::node(at))?;
    let state = if ready { "ready" } else { "alive" };
    console.report(format_args!("{at} is {state}."), json!({ "outcome": state }));
    Ok(())
}

async fn readiness(node: &mut Node) -> Result<(), Problem> {
    let info = node.info().await?;
    if info.is_loading() {
        Err(Problem::Loading)
    } else if info.is_replica() && !info.is_linked() {
        Err(Problem::NotReady("its link to its primary is down"))
    } else if info.is_in_cluster_mode()
        && !Info(node.text("CLUSTER INFO").await?).is("cluster_state", "ok")
    {
        Err(Problem::NotReady("its cluster is down"))
    } else {
        Ok(())
    }
}

/// Lists what is wrong with the cluster of `seed`, and fails if anything is.
pub async fn check(seed: &Endpoint, access: &Access, console: Console) -> Result<(), Error> {
    let mut view = look(seed, access).await?;
    for _ in 0..SECOND_LOOKS {
        if view.disagreement().is_some() {
            sleep(SECOND_LOOK_DELAY).await;
            view = look(seed, access).await?;
        }
    }
    let health = view.health();
    let mut lines = status::findings(&health);
    if health.problems.is_empty() {
        let nodes = view.nodes.len();
        lines.push(format!(
            "The cluster is sound: all {nodes} nodes agree, and all slots are served."
        ));
    }
    let value = json!({ "problems": health.problems, "warnings": health.warnings });
    console.report(lines.join("\n"), value);
    if health.problems.is_empty() { Ok(()) } else { Err(Error::Unhealthy(health.problems.len())) }
}

/// Shows the cluster of `seed`, and with `watch` again every second.
pub async fn status(
    seed: &Endpoint,
    watch: bool,
    access: &Access,
    console: Console,
) -> Result<(), Error> {
    let clear = if watch && io::stdout().is_terminal() { CLEAR_SCREEN } else { "" };
    let mut view = look(seed, access).await?;
    loop {
        let text = format!("{clear}{}", status::text(&view));
        if !console.try_report(text, status::json(&view)) || !watch {
            return Ok(());
        }
        sleep(WATCH_INTERVAL).await;
        // The node that was named may be the one whose failover is being watched.
        let known: Vec<_> = view.members().map(|(endpoint, _)| endpoint.clone()).collect();
        let mut latest = look(seed, access).await;
        for other in &known {
            if latest.is_err() && other != seed {
                latest = look(other, access).await.or(latest);
            }
        }
        view = latest?;
    }
}

/// Which nodes `call` sends to.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Audience {
    /// Every node.
    All,
    /// The primaries.
    Primaries,
    /// The replicas.
    Replicas,
}

/// Sends a command to the nodes of the cluster of `seed`, and fails if any does not carry it out.
pub async fn call(
    seed: &Endpoint,
    audience: Audience,
    command: Vec<Vec<u8>>,
    access: &Access,
    console: Console,
) -> Result<(), Error> {
    let view = look(seed, access).await?;
    let is_meant =
        |is_replica| audience == Audience::All || is_replica == (audience == Audience::Replicas);
    view.require_presence(|node| !is_meant(node.line.member.primary.is_some()))?;
    let nodes: Vec<_> = view.nodes.iter().filter(|it| is_meant(it.primary().is_some())).collect();
    let replies = join_all(nodes.iter().map(async |node| {
        let mut node = Node::new(&node.endpoint, access).patient();
        let reply = node.exchange(std::slice::from_ref(&command)).await;
        reply.map_or_else(|problem| Frame::Error(problem.to_string()), |mut it| it.remove(0))
    }))
    .await;
    let (mut lines, mut values) = (Vec::new(), Vec::new());
    for (node, reply) in nodes.iter().zip(&replies) {
        let text = match reply.as_str().filter(|text| text.contains('\n')) {
            Some(text) => text.lines().map(|line| format!("\n  {}", printable(line))).collect(),
            None => format!(" {}", printable(&reply.to_string())),
        };
        lines.push(format!("{}:{text}", node.endpoint));
        let (address, id) = (node.endpoint.to_string(), node.id().to_string());
        values.push(json!({ "address": address, "id": id, "reply": to_json(reply) }));
    }
    console.report(lines.join("\n"), json!({ "replies": values }));
    match replies.iter().filter(|reply| matches!(reply, Frame::Error(_))).count() {
        0 => Ok(()),
        failed => Err(Error::Failed(format!("{failed} of {} nodes failed", nodes.len()))),
    }
}

fn to_json(reply: &Frame) -> Value {
    match reply {
        Frame::Error(text) => json!({ "error": text }),
        Frame::Integer(number) => json!(number),
        Frame::Null | Frame::NullArray => Value::Null,
        Frame::Array(items) => items.iter().map(to_json).collect(),
        other => other.as_str().map_or_else(|| json!({ "quoted": other.to_string() }), Value::from),
    }
}

async fn look(seed: &Endpoint, access: &Access) -> Result<View, Error> {
    Ok(Cluster::discover(seed, access).await.map_err(Error::node(seed))?.view)
}
