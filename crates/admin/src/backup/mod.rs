//! `backup` and `restore`.

mod folder;
mod manifest;
mod retention;

use std::fs::File;
use std::io::{self, Seek};
use std::path::Path;
use std::time::Duration;

use futures_util::future::try_join_all;
use indicatif::{HumanBytes, ProgressBar};
use jiff::Timestamp;
use serde_json::json;
use tokio::time::{sleep, timeout};

use crate::change::Job;
use crate::cluster::POLL_INTERVAL;
use crate::console::{Unit, printable, progress};
use crate::node::Node;
use crate::transfer::{self, Deployment, Link, Shard, Target, census};
use crate::{Access, Console, Endpoint, Error, Slots};
use folder::Folder;
use manifest::Manifest;
pub use retention::Retention;

/// How long a replica gets to receive what its primary had when the backup began.
const CATCH_UP_TIME: Duration = Duration::from_secs(10);

/// Saves the server or cluster at `source` in a new folder in `to`, verifies that, and only then
/// prunes.
pub async fn take(
    source: &Endpoint,
    to: &Path,
    retention: Option<Retention>,
    access: &Access,
    console: Console,
) -> Result<(), Error> {
    let deployment = Deployment::discover(source, access).await?;
    let folder = Folder::open(to)?;
    let (draft, created) = (folder.draft()?, Timestamp::now());
    let bar = progress(Unit::Bytes, 0);
    let shards = deployment.shards.iter().zip(1..);
    let pulls = shards.map(|(shard, number)| pull(shard, number, draft.path(), access, &bar));
    let pulled = try_join_all(pulls).await?;
    // A key whose slot moved between two snapshots could be in neither.
    let confirmed = deployment.confirm(source, access).await;
    confirmed.map_err(|why| Error::Failed(format!("no backup was made, because {why}")))?;

    let mut shards = Vec::new();
    for (file, mut shard) in pulled {
        let unsound =
            |error| Error::Failed(format!("the snapshot of {} is unusable: {error}", shard.node));
        (shard.keys, shard.bytes) = verify_received(&file, &shard).map_err(unsound)?;
        shards.push(shard);
    }
    drop(bar);
    let manifest =
        Manifest { version: manifest::VERSION, created, source: source.to_string(), shards };
    let path = folder.publish(draft, &manifest)?;
    let pruned = retention.map(|it| folder.prune(&manifest, it)).transpose()?.unwrap_or_default();

    let size = HumanBytes(manifest.shards.iter().map(|shard| shard.bytes).sum());
    let (keys, shards) = (manifest.keys(), manifest.shards.len());
    let mut text = format!(
        "Saved and verified {}: {keys} key(s) of {shards} shard(s), {size}.",
        path.display()
    );
    text.extend(pruned.iter().map(|path| format!("\nDeleted {}.", path.display())));
    let pruned: Vec<_> = pruned.iter().map(|path| path.to_string_lossy()).collect();
    let path = path.to_string_lossy();
    console.report(
        text,
        json!({ "outcome": "done", "path": path, "manifest": manifest, "pruned": pruned }),
    );
    Ok(())
}

/// Gives the file, and its entry with the checksum of what came over the network.
async fn pull(
    shard: &Shard,
    number: usize,
    folder: &Path,
    access: &Access,
    bar: &ProgressBar,
) -> Result<(File, manifest::Shard), Error> {
    let node = donor(shard, access).await;
    let endpoint = node.endpoint.clone();
    let mut link = Link::open(node, false).await.map_err(Error::node(&endpoint))?;
    let name = format!("shard-{number}.rdb");
    let mut file = File::create_new(folder.join(&name))
        .map_err(Error::system(format!("write to {folder:?}")))?;
    let crc32 = link.download(&mut file, bar).await?;
    let (node, slots) = (endpoint.to_string(), Slots(shard.slots.clone()));
    Ok((file, manifest::Shard { file: name, node, slots, keys: 0, bytes: 0, crc32 }))
}

/// A replica that has every write which the primary had at the start, or else the primary.
async fn donor(shard: &Shard, access: &Access) -> Node {
    for replica in &shard.replicas {
        let mut node = Node::new(replica, access);
        let catch_up = async {
            while let Ok(info) = node.info().await {
                if info.is_linked() && info.offset() >= shard.info.offset() {
                    return true;
                }
                sleep(POLL_INTERVAL).await;
            }
            false
        };
        if timeout(CATCH_UP_TIME, catch_up).await == Ok(true) {
            return node;
        }
    }
    Node::new(&shard.primary, access)
}

/// Syncs the file and reads it back. Gives its keys and its size.
fn verify_received(mut file: &File, shard: &manifest::Shard) -> io::Result<(u64, u64)> {
    file.sync_all()?;
    file.rewind()?;
    if manifest::checksum(file)? != shard.crc32 {
        return Err(io::Error::other("the file differs from what was received"));
    }
    Ok((census(file, &shard.slots.0)?.keys, file.metadata()?.len()))
}

/// Loads the backup at `from`, or the newest one in it, into the server or cluster at `to`. That
/// must be empty, unless it may be emptied by `replace`.
pub async fn restore(from: &Path, to: &Endpoint, replace: bool, job: &Job) -> Result<(), Error> {
    let Job { access, console, .. } = job;
    let folder = folder::choose(from)?;
    let manifest = Manifest::read(&folder)?;
    let (keys, created, source) = (manifest.keys(), manifest.created, printable(&manifest.source));
    let (mut files, mut last_db) = (Vec::new(), 0);
    let bar = progress(Unit::Keys, keys).with_message("(verifying)");
    for shard in &manifest.shards {
        let (file, census) = shard.verify(&folder)?;
        last_db = census.databases.into_iter().fold(last_db, usize::max);
        files.push((file, shard.slots.0.clone()));
        bar.inc(shard.keys);
    }
    drop(bar);

    let deployment = Deployment::discover(to, access).await?;
    let mut target = Target::new(&deployment, access, &format!("restore {source} {created}"));
    let deletion = target.examine(&deployment, last_db, replace).await?;
    let shards = deployment.shards.len();
    let load = format!("load its {keys} key(s) into the {shards} shard(s) of {to}");
    let steps: String = deletion.iter().chain([&load]).map(|step| format!("\n  {step}")).collect();
    let plan = json!({
        "backup": folder.to_string_lossy(), "created": created, "keys": keys,
        "deleted_keys": deployment.keys(),
    });
    let text = format!("The backup of {source} from {created:.0} is sound. The plan:\n{steps}");
    if !console.approve(text, &plan)? {
        return Ok(());
    }

    target.begin(deletion.is_some()).await?;
    let bar = progress(Unit::Keys, keys);
    for (file, slots) in files {
        transfer::load(file, slots, |deadline| deadline, &mut target, &bar).await?;
    }
    target.unmark().await?;
    drop(bar);
    console.conclude(
        format_args!("Restored {keys} key(s), less any that have expired."),
        "done",
        &plan,
    );
    Ok(())
}
