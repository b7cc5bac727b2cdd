//! A move by `SETSLOT` and `MIGRATE`, for servers that have no other.
//!
//! The target opens a slot before the source does, and owns it before the source lets go. At every
//! point between, clients find each key on exactly one side, and the open slot records for a later
//! run where it was going.

use futures_util::future::try_join_all;
use indicatif::ProgressBar;
use redoubt_protocol::{Frame, Slot};

use crate::cluster::Cluster;
use crate::node::{LONG_TIME_LIMIT, Node, Words, words};
use crate::plan::Move;
use crate::survey::Survey;
use crate::{Endpoint, Error, Problem};

/// A node answers each `SETSLOT` only once it is on disk, or on its replicas. So many slots are
/// opened and closed together, over several connections, whose waits overlap.
const SLOTS_AT_ONCE: usize = 64;
const CONNECTIONS: usize = 32;
const KEYS_AT_ONCE: usize = 100;

pub(super) async fn run(cluster: &mut Cluster, it: &Move, bar: &ProgressBar) -> Result<(), Error> {
    let Move { from, to, slots } = it;
    let (mut source, mut target, address) = sides(cluster, it);
    let at_source = || Error::interrupted(&from.endpoint);
    let at_target = || Error::interrupted(&to.endpoint);
    for slots in slots.slots().collect::<Vec<_>>().chunks(SLOTS_AT_ONCE) {
        set(&mut target, slots, words!["IMPORTING", from.id]).await.map_err(at_target())?;
        set(&mut source, slots, words!["MIGRATING", to.id]).await.map_err(at_source())?;
        // While the source has a key, clients use that one, so a copy at the target is stale.
        drain(&mut source[0], slots, &address, true).await.map_err(at_source())?;
        set(&mut target, slots, words!["NODE", to.id]).await.map_err(at_target())?;
        if let Err(problem) = set(&mut source, slots, words!["NODE", to.id]).await {
            // Having heard that its last slot is gone, it may be a replica by now.
            match Survey::take(&mut source[0]).await {
                Ok(survey) if survey.primary().is_some() => {}
                Err(Problem::Loading) => {}
                _ => return Err(at_source()(problem)),
            }
        }
        bar.inc(slots.len() as u64);
    }
    Ok(())
}

/// A key that the owner has too stops this, and stays on both sides.
pub(super) async fn return_keys(cluster: &mut Cluster, it: &Move) -> Result<(), Error> {
    let (mut source, _, address) = sides(cluster, it);
    let slots: Vec<_> = it.slots.slots().collect();
    let outcome = async {
        // MIGRATE works on another node's slot only while that is open.
        set(&mut source, &slots, words!["IMPORTING", it.to.id]).await?;
        drain(&mut source[0], &slots, &address, false).await?;
        set(&mut source, &slots, words!["STABLE"]).await
    };
    outcome.await.map_err(Error::interrupted(&it.from.endpoint))
}

/// Connections to the source and to the target, and the target's address as the source knows it.
fn sides(cluster: &mut Cluster, Move { from, to, .. }: &Move) -> (Vec<Node>, Vec<Node>, Endpoint) {
    let line = cluster.view.get(from.id).and_then(|source| source.view_of(to.id));
    let address = line.map_or_else(|| to.endpoint.clone(), Endpoint::of);
    let mut connect = |id| (0..CONNECTIONS).map(|_| cluster.link(id).patient()).collect();
    (connect(from.id), connect(to.id), address)
}

async fn set(connections: &mut [Node], slots: &[Slot], state: Words) -> Result<(), Problem> {
    let command = |slot: &Slot| [words!["CLUSTER", "SETSLOT", slot], state.clone()].concat();
    let commands: Vec<_> = slots.iter().map(command).collect();
    let shares = commands.chunks(commands.len().div_ceil(CONNECTIONS).max(1));
    let calls = connections.iter_mut().zip(shares).map(|(node, share)| node.call_all(share));
    try_join_all(calls).await.map(drop)
}

async fn drain(
    source: &mut Node,
    slots: &[Slot],
    to: &Endpoint,
    replace: bool,
) -> Result<(), Problem> {
    let mut migrate = words!["MIGRATE", to.host, to.port, "", 0, LONG_TIME_LIMIT.as_millis() / 2];
    migrate.extend(replace.then(|| b"REPLACE".into()));
    if let Some(login) = &source.access.login {
        migrate.extend(words![if login.user.is_some() { "AUTH2" } else { "AUTH" }]);
        migrate.extend(login.words().map(Vec::from));
    }
    migrate.extend(words!["KEYS"]);

    let list = |slot: &Slot| words!["CLUSTER", "GETKEYSINSLOT", slot, KEYS_AT_ONCE];
    let mut lists: Vec<_> = slots.iter().map(list).collect();
    while !lists.is_empty() {
        let replies = source.call_all(&lists).await?;
        let mut unfinished = Vec::new();
        for (list, reply) in lists.into_iter().zip(replies) {
            let keys = reply.as_array().unwrap_or_default();
            if !keys.is_empty() {
                let keys = keys.iter().filter_map(Frame::as_bytes).map(Vec::from);
                source.call(migrate.iter().cloned().chain(keys).collect()).await?;
                unfinished.push(list);
            }
        }
        lists = unfinished;
    }
    Ok(())
}
