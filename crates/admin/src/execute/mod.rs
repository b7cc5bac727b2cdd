//! Carries out the steps of a plan.

mod atomic;
mod key_by_key;

use std::time::Duration;

use indicatif::ProgressBar;
use redoubt_cluster_bus::NodeId;
use redoubt_protocol::Slot;
use tokio::time::{Instant, sleep};

use crate::cluster::{Cluster, POLL_INTERVAL};
use crate::console::{Unit, progress};
use crate::node::{Words, words};
use crate::plan::{Move, Promotion, Step};
use crate::survey::Survey;
use crate::view::{Member, View};
use crate::{Error, Problem};

/// A node answers a change only once it is on disk, and a stalled disk should not end the job.
const ANSWER_TIME: Duration = Duration::from_secs(60);
/// A replica gives up a manual failover after 5 seconds, as when its primary was busy.
const FAILOVER_ATTEMPT_TIME: Duration = Duration::from_secs(10);
const FAILOVER_ATTEMPTS: usize = 3;

/// Takes the steps, and waits until all nodes see their result. Slots move atomically between
/// nodes that can do that, unless `key_by_key`.
pub(crate) async fn run(
    cluster: &mut Cluster,
    steps: &[Step],
    key_by_key: bool,
) -> Result<(), Error> {
    let size = |step: &Step| if let Step::Move(it) = step { it.slots.len() as u64 } else { 0 };
    let bar = match steps.iter().map(size).sum() {
        0 => ProgressBar::hidden(),
        slots => progress(Unit::Slots, slots),
    };
    cluster.set_time_limit(ANSWER_TIME);
    let mut executor = Executor { cluster, bar, key_by_key };
    for step in steps {
        executor.take(step).await?;
    }
    executor.cluster.await_view(unready).await
}

/// Waits until those of the `nodes` that are replicas have their primaries' data.
pub(crate) async fn await_sync(cluster: &mut Cluster, nodes: &[NodeId]) -> Result<(), Error> {
    let lagging = |view: &View| {
        let mut all = nodes.iter().filter_map(|&id| view.get(id));
        let node = all.find(|node| node.primary().is_some() && !node.info.is_linked())?;
        let hint = "if that has a password, the replica needs masterauth";
        Some(format!("{} is not in sync with its primary ({hint})", node.endpoint))
    };
    cluster.await_view(lagging).await
}

fn unready(view: &View) -> Option<String> {
    let can_be_up =
        view.uncovered().is_empty() && view.absent.iter().all(|it| it.line.slots.is_empty());
    let down = view.nodes.iter().find(|node| can_be_up && !node.up);
    let down = down.map(|node| format!("{} reports that the cluster is down", node.endpoint));
    view.disagreement().or(down)
}

struct Executor<'a> {
    cluster: &'a mut Cluster,
    bar: ProgressBar,
    key_by_key: bool,
}

impl Executor<'_> {
    async fn take(&mut self, step: &Step) -> Result<(), Error> {
        match step {
            Step::SetEpoch { node, epoch } => {
                self.tell(node, &[words!["CLUSTER", "SET-CONFIG-EPOCH", epoch]]).await
            }
            Step::AddSlots { node, slots } => {
                // Servers before Redis 7 lack ADDSLOTSRANGE.
                let mut command = words!["CLUSTER", "ADDSLOTS"];
                command.extend(slots.slots().flat_map(|slot| words![slot]));
                self.tell(node, &[command]).await
            }
            Step::Meet { node, ip, port, bus_port } => {
                self.tell(node, &[words!["CLUSTER", "MEET", ip, port, bus_port]]).await
            }
            Step::CopyFunctions { from, to } => self.copy_functions(from, to).await,
            Step::Replicate { node, primary } => self.replicate(node, primary).await,
            Step::Move(it) => self.move_slots(it).await,
            Step::Return(it) => key_by_key::return_keys(self.cluster, it).await,
            Step::Close { node, slots } => {
                let close = |slot: Slot| words!["CLUSTER", "SETSLOT", slot, "STABLE"];
                self.tell(node, &slots.slots().map(close).collect::<Vec<_>>()).await
            }
            Step::Promote { node, how } => self.promote(node, *how).await,
            Step::Reset { node } => self.reset(node).await,
            Step::Forget { node } => self.forget(node).await,
        }
    }

    async fn tell(&mut self, node: &Member, commands: &[Words]) -> Result<(), Error> {
        let replies = self.cluster.link(node.id).call_all(commands).await;
        replies.map(drop).map_err(Error::interrupted(&node.endpoint))
    }

    async fn copy_functions(&mut self, from: &Member, to: &Member) -> Result<(), Error> {
        let payload = match self.cluster.link(from.id).call(words!["FUNCTION", "DUMP"]).await {
            // Servers before Redis 7 have no functions.
            Err(Problem::Refused(_, why)) if why.contains("unknown command") => return Ok(()),
            reply => reply.map_err(Error::interrupted(&from.endpoint))?,
        };
        let mut command = words!["FUNCTION", "RESTORE", "", "REPLACE"];
        command[2] = payload.as_bytes().unwrap_or_default().into();
        self.tell(to, &[command]).await
    }

    /// A cluster that has a replica is one whose nodes all know each other and their slots, which is
    /// how a second run of `create` recognizes it.
    async fn replicate(&mut self, node: &Member, primary: &Member) -> Result<(), Error> {
        let strange = |view: &View| {
            let knows = |it: &Survey, other: &Survey| {
                it.view_of(other.id()).is_some_and(|line| {
                    line.slots == *other.slots()
                        && (other.id() != primary.id || line.member.primary.is_none())
                })
            };
            let knows_all = |it| view.nodes.iter().all(|other| knows(it, other));
            view.disagreement().filter(|_| !view.nodes.iter().all(knows_all))
        };
        self.cluster.await_view(strange).await?;
        if self.cluster.view.get(node.id).and_then(|it| it.primary()) == Some(primary.id) {
            return Ok(());
        }
        self.tell(node, &[words!["CLUSTER", "REPLICATE", primary.id]]).await
    }

    /// Moves run one at a time, each from a cluster that agrees. A taker that had not heard of the
    /// giver's latest epoch could claim the slots with a lower one, and lose them with their keys.
    async fn move_slots(&mut self, planned: &Move) -> Result<(), Error> {
        let Move { from, to, slots } = planned;
        let end = self.bar.position() + slots.len() as u64;
        self.bar.set_message(format!("({from} to {to})"));
        atomic::await_exports(self.cluster.link(from.id), slots, &self.bar).await?;
        self.cluster.await_view(View::disagreement).await?;

        let view = &self.cluster.view;
        let (Some(source), Some(target)) = (view.get(from.id), view.get(to.id)) else {
            return Err(Error::Unfinished(format!("{from} or {to} has left the cluster")));
        };
        let left = Move { slots: slots.difference(target.slots()), ..planned.clone() };
        if !left.slots.difference(source.slots()).is_empty() || target.primary().is_some() {
            return Err(Error::Unfinished(format!("{from} or {to} has changed since the plan")));
        }
        let is_open =
            [source, target].iter().any(|it| !it.open_slots().intersection(slots).is_empty());
        let can_be_atomic = source.exports.is_some() && target.exports.is_some() && !is_open;
        let has_other_databases = source.info.databases().any(|(db, _)| db != 0);
        match can_be_atomic && !self.key_by_key {
            _ if left.slots.is_empty() => {}
            true => atomic::run(self.cluster.link(from.id), &left, &self.bar).await?,
            false if has_other_databases => {
                let why =
                    format!("{from} uses several databases, so it can only move slots atomically");
                return Err(Error::Failed(why));
            }
            false => key_by_key::run(self.cluster, &left, &self.bar).await?,
        }
        self.bar.set_position(end);
        let unheard = |view: &View| {
            let is_there = slots.difference(view.get(to.id)?.slots()).is_empty();
            (!is_there).then(|| format!("{to} has not taken its slots")).or(view.disagreement())
        };
        self.cluster.await_view(unheard).await
    }

    async fn promote(&mut self, node: &Member, how: Promotion) -> Result<(), Error> {
        let mut command = words!["CLUSTER", "FAILOVER"];
        command.extend(how.option().map(Vec::from));
        for _ in 0..FAILOVER_ATTEMPTS {
            self.tell(node, std::slice::from_ref(&command)).await?;
            let deadline = Instant::now() + FAILOVER_ATTEMPT_TIME;
            while Instant::now() < deadline {
                let info = self.cluster.link(node.id).info().await;
                if !info.map_err(Error::interrupted(&node.endpoint))?.is_replica() {
                    // What was known of an absent primary's slots is no longer true.
                    self.cluster.view.absent.clear();
                    return Ok(());
                }
                sleep(POLL_INTERVAL).await;
            }
        }
        Err(Error::Unfinished(format!("{node} was not promoted; its log tells why")))
    }

    /// A replica may have been promoted while the operator was reading the plan.
    async fn require_no_slots(&mut self, node: &Member) -> Result<(), Error> {
        self.cluster.await_view(|_| None).await?;
        match self.cluster.view.get(node.id).filter(|it| !it.slots().is_empty()) {
            Some(_) => Err(Error::Unfinished(format!("{node} has got slots since the plan"))),
            None => Ok(()),
        }
    }

    async fn reset(&mut self, node: &Member) -> Result<(), Error> {
        self.require_no_slots(node).await?;
        // The keys of slots that have moved may be deleted in the background.
        let holds_keys = |view: &View| {
            let it = view.get(node.id).filter(|it| it.primary().is_none() && it.info.keys() > 0)?;
            Some(format!("{node} has no slots, but still holds {} key(s)", it.info.keys()))
        };
        loop {
            self.cluster.await_view(holds_keys).await?;
            match self.cluster.link(node.id).call(words!["CLUSTER", "RESET", "SOFT"]).await {
                // It has become a replica of the node that took its last slot.
                Err(Problem::Loading) => {}
                Err(problem) => return Err(Error::Interrupted(node.endpoint.clone(), problem)),
                Ok(_) => break,
            }
        }
        self.cluster.remove(node.id);
        Ok(())
    }

    async fn forget(&mut self, node: &Member) -> Result<(), Error> {
        self.require_no_slots(node).await?;
        let others = self.cluster.view.nodes.iter().rev().filter(|it| it.id() != node.id);
        for other in others.map(Member::from).collect::<Vec<_>>() {
            loop {
                match self.cluster.link(other.id).call(words!["CLUSTER", "FORGET", node.id]).await {
                    Err(Problem::Loading) => sleep(POLL_INTERVAL).await,
                    Err(Problem::Refused(_, why)) if why.contains("Unknown node") => break,
                    Err(problem) => return Err(Error::Interrupted(other.endpoint, problem)),
                    Ok(_) => break,
                }
            }
        }
        self.cluster.view.absent.retain(|it| it.line.member.id != node.id);
        Ok(())
    }
}
