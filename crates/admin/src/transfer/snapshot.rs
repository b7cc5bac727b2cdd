//! Reading a snapshot file, one key at a time.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, Seek};

use indicatif::ProgressBar;
use redoubt_cluster_bus::SlotSet;
use redoubt_persistence::rdb::{self, payload};
use redoubt_protocol::Slot;
use tokio::sync::mpsc;

use super::Target;
use crate::Error;
use crate::node::{Words, words};

/// A batch is handed over once its keys and values take this many bytes.
const BATCH_BYTES: usize = 256 * 1024;

/// What a snapshot holds in the slots of its shard. A node may also have leftovers of other slots.
#[derive(Debug, Default)]
pub(crate) struct Census {
    pub keys: u64,
    pub databases: BTreeSet<usize>,
}

/// Checks every byte of a snapshot.
pub(crate) fn census(mut file: &File, slots: &SlotSet) -> io::Result<Census> {
    let mut census = Census::default();
    file.rewind()?;
    rdb::scan(file, file.metadata()?.len(), &mut |db, entry| {
        if slots.contains(Slot::of(entry.key())) {
            census.keys += 1;
            census.databases.insert(db);
        }
    })
    .map_err(io::Error::other)?;
    Ok(census)
}

/// Writes a snapshot's keys in these slots, and its functions, to `target`. Each deadline passes
/// through `adjust`.
pub(crate) async fn load(
    mut file: File,
    slots: SlotSet,
    adjust: fn(i64) -> i64,
    target: &mut Target,
    bar: &ProgressBar,
) -> Result<(), Error> {
    let (sender, mut batches) = mpsc::channel::<Vec<(usize, Words)>>(2);
    // Not a task: a runtime would wait for its end, also after an error here.
    let reader = std::thread::spawn(move || {
        let (mut batch, mut bytes) = (Vec::new(), 0);
        file.rewind()?;
        let report = rdb::scan(&file, file.metadata()?.len(), &mut |db, entry| {
            if sender.is_closed() || !slots.contains(Slot::of(entry.key())) {
                return;
            }
            let deadline = entry.deadline().map_or(0, |it| adjust(it.0.max(1)));
            let mut command = words!["RESTORE", "", deadline, "", "REPLACE", "ABSTTL"];
            (command[1], command[3]) = (entry.key().into(), payload::dump(entry.value(), false));
            bytes += command.iter().map(Vec::len).sum::<usize>();
            batch.push((db, command));
            if bytes >= BATCH_BYTES {
                bytes = 0;
                let _ = sender.blocking_send(std::mem::take(&mut batch));
            }
        });
        let _ = sender.blocking_send(batch);
        report.map_err(io::Error::other)
    });
    while let Some(batch) = batches.recv().await {
        let count = batch.len() as u64;
        for (db, command) in batch {
            target.select(db).await?;
            target.queue(Slot::of(&command[1]), command);
        }
        target.flush().await?;
        bar.inc(count);
    }
    let report = reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
    for source in report.map_err(Error::system("read the snapshot"))?.libraries {
        target.broadcast([words!["FUNCTION", "LOAD", "REPLACE"], vec![source]].concat()).await?;
    }
    Ok(())
}
