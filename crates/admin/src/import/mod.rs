//! `import`: copies a live server or cluster by following each primary as a replica would.

mod deadlines;
mod follower;
mod translate;

use std::collections::BTreeSet;
use std::io;
use std::time::Duration;

use futures_util::future::{try_join, try_join_all};
use indicatif::{HumanBytes, ProgressBar};
use serde_json::json;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::oneshot;
use tokio::time::sleep;

use crate::change::Job;
use crate::cluster::POLL_INTERVAL;
use crate::console::{Unit, progress};
use crate::node::Node;
use crate::transfer::{Deployment, Link, Shard, Target};
use crate::{Access, Console, Endpoint, Error};
use follower::{Follower, Position};

const REPORT_INTERVAL: Duration = Duration::from_secs(1);

/// What to copy, and where to.
pub struct Import {
    /// A server, or any node of a cluster.
    pub source: Endpoint,
    /// How to reach the source. The job's access is for the target.
    pub source_access: Access,
    /// A server, or any node of a cluster.
    pub target: Endpoint,
    /// Whether a target that holds keys may be emptied.
    pub replace: bool,
    /// Whether to cut over without being told.
    pub once: bool,
}

impl Import {
    /// Copies until the cutover. The source is only read.
    pub async fn run(&self, job: &Job) -> Result<(), Error> {
        let (Self { source, target, source_access, .. }, Job { access, console, .. }) = (self, job);
        let from = Deployment::discover(source, source_access).await?;
        let to = Deployment::discover(target, access).await?;
        let streams = |it: &Deployment| -> BTreeSet<_> {
            it.shards
                .iter()
                .filter_map(|it| it.info.field("master_replid").map(String::from))
                .collect()
        };
        if !streams(&from).is_disjoint(&streams(&to)) {
            return Err(Error::Impossible(format!("{source} and {target} hold the same data")));
        }
        let connect = || Target::new(&to, access, &format!("import {source}"));
        let last_db = databases(&from).last().copied().unwrap_or_default();
        let deletion = connect().examine(&to, last_db, self.replace).await?;
        let copy = |it: &Shard| format!("copy {} key(s) from {}", it.info.keys(), it.primary);
        let steps = deletion.iter().cloned().chain(from.shards.iter().map(copy));
        let steps: String = steps.map(|step| format!("\n  {step}")).collect();
        let sources: Vec<_> = from.shards.iter().map(|it| it.primary.to_string()).collect();
        let plan = json!({ "sources": sources, "keys": from.keys(), "deleted_keys": to.keys() });
        let text =
            format!("The plan for {target}:\n{steps}\n  follow the writes until the cutover");
        if !console.approve(text, &plan)? {
            return Ok(());
        }

        let order = cutover_order().map_err(Error::system("listen for signals"))?;
        let links = try_join_all(from.shards.iter().map(async |shard| {
            let link = Link::open(Node::new(&shard.primary, source_access), true).await;
            link.map_err(Error::unfit(&shard.primary))
        }))
        .await?;
        connect().begin(deletion.is_some()).await?;
        let positions: Vec<_> = links.iter().map(|_| Position::default()).collect();
        let bar = progress(Unit::Keys, from.keys());
        let followers =
            links.into_iter().zip(&from.shards).zip(&positions).map(|((link, shard), position)| {
                Follower { link, target: connect(), slots: &shard.slots, position }.run(&bar)
            });
        let watch = self.watch(&from, &positions, order, &bar, *console);
        try_join(try_join_all(followers), watch).await?;
        // The two halves of a slot's move come on two streams, in no order.
        from.confirm(source, source_access).await.map_err(Error::Unfinished)?;

        console.say("The target has every write. Setting its deadlines.");
        let mut filled = connect();
        for db in databases(&Deployment::discover(target, access).await?) {
            filled.select(db).await?;
            filled.scan(deadlines::release).await?;
        }
        filled.unmark().await?;
        console.conclude(
            format_args!("The import is complete: send the clients to {target}."),
            "done",
            &plan,
        );
        Ok(())
    }

    /// Shows the lag until the order to cut over comes, and then tells the followers where to stop.
    async fn watch(
        &self,
        from: &Deployment,
        positions: &[Position],
        order: impl Future<Output = ()>,
        bar: &ProgressBar,
        console: Console,
    ) -> Result<(), Error> {
        while positions.iter().any(|it| it.applied.get().is_none()) {
            sleep(POLL_INTERVAL).await;
        }
        bar.finish_and_clear();
        let mut sources: Vec<_> =
            from.shards.iter().map(|it| Node::new(&it.primary, &self.source_access)).collect();
        if !self.once {
            console.say("The snapshot is copied. Stop the source's writers, then type `cutover` or send SIGUSR1.");
            tokio::select! {
                () = order => {}
                error = show_lag(&mut sources, positions, console) => return Err(error),
            }
        }
        let goals = offsets(&mut sources).await?;
        positions.iter().zip(goals).for_each(|(position, goal)| position.goal.set(Some(goal)));
        Ok(())
    }
}

/// Keeps a line up to date on a terminal, and otherwise prints one whenever it has changed.
async fn show_lag(sources: &mut [Node], positions: &[Position], console: Console) -> Error {
    let (line, mut shown) = (progress(Unit::Text, 0), None);
    loop {
        let offsets = match offsets(sources).await {
            Ok(offsets) => offsets,
            Err(error) => return error,
        };
        let behind =
            |(it, offset): (&Position, u64)| offset.saturating_sub(it.applied.get().unwrap_or(0));
        let lag: u64 = positions.iter().zip(offsets).map(behind).sum();
        let writes: u64 = positions.iter().map(|it| it.writes.get()).sum();
        let text = format!("{} behind, {writes} write(s) followed", HumanBytes(lag));
        if !line.is_hidden() && !console.json {
            line.set_message(text);
        } else if shown.replace((lag, writes)) != Some((lag, writes)) {
            console.report(text, json!({ "lag_bytes": lag, "writes": writes }));
        }
        sleep(REPORT_INTERVAL).await;
    }
}

async fn offsets(sources: &mut [Node]) -> Result<Vec<u64>, Error> {
    try_join_all(sources.iter_mut().map(async |node| {
        node.info().await.map(|info| info.offset()).map_err(Error::interrupted(&node.endpoint))
    }))
    .await
}

fn databases(deployment: &Deployment) -> BTreeSet<usize> {
    deployment.shards.iter().flat_map(|shard| shard.info.databases()).map(|(db, _)| db).collect()
}

/// Resolves at SIGUSR1 or the line `cutover`. The end of the input is no order.
fn cutover_order() -> io::Result<impl Future<Output = ()>> {
    let mut signal = signal(SignalKind::user_defined1())?;
    let (sender, typed) = oneshot::channel();
    std::thread::spawn(move || {
        if io::stdin().lines().map_while(Result::ok).any(|line| line.trim() == "cutover") {
            let _ = sender.send(());
        }
    });
    Ok(async move {
        tokio::select! {
            _ = signal.recv() => {}
            Ok(()) = typed => {}
        }
    })
}
