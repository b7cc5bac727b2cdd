//! Copies one shard of the source: its snapshot, and then its writes.

use std::cell::Cell;
use std::io;
use std::time::Duration;

use indicatif::ProgressBar;
use redoubt_cluster_bus::SlotSet;
use redoubt_commands::table::Index;
use redoubt_protocol::Slot;
use tokio::time::{MissedTickBehavior, interval};

use super::deadlines;
use super::translate::{Effect, translate};
use crate::node::{Node, Words, words};
use crate::transfer::{self, Link, Target};
use crate::{Endpoint, Error};

const HEARTBEAT: Duration = Duration::from_millis(200);

/// How far a follower has come, and is to go.
#[derive(Default)]
pub(super) struct Position {
    /// The offset of the source's stream that the target has reached, once it has the snapshot.
    pub applied: Cell<Option<u64>>,
    pub writes: Cell<u64>,
    /// The offset at which to stop.
    pub goal: Cell<Option<u64>>,
}

pub(super) struct Follower<'a> {
    pub link: Link,
    pub target: Target,
    pub slots: &'a SlotSet,
    pub position: &'a Position,
}

impl Follower<'_> {
    pub async fn run(mut self, bar: &ProgressBar) -> Result<(), Error> {
        let source = self.link.endpoint.clone();
        let mut heartbeat = interval(HEARTBEAT);
        heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut file = tempfile::tempfile().map_err(Error::system("create a file in TMPDIR"))?;
        self.link.download(&mut file, &ProgressBar::hidden()).await?;
        let load = transfer::load(file, self.slots.clone(), deadlines::hold, &mut self.target, bar);
        let keep_alive = async {
            loop {
                heartbeat.tick().await;
                if let Err(error) = self.link.keep_alive().await {
                    return error;
                }
            }
        };
        tokio::select! {
            loaded = load => loaded?,
            error = keep_alive => return Err(lost(&source)(error)),
        }

        let (table, mut db, mut in_transaction) = (Index::default(), 0, false);
        loop {
            while let Some(command) = self.link.next_command().map_err(lost(&source))? {
                let stuck = |why| Error::Failed(format!("cannot follow {source}: {why}"));
                match translate(&table, command, self.target.is_cluster).map_err(stuck)? {
                    Effect::None => {}
                    Effect::Select(selected) => db = selected,
                    Effect::Transaction(is_open) => in_transaction = is_open,
                    Effect::Databases(command) => self.change_databases(db, command).await?,
                    // Each shard of a cluster gets the same code, and one copy will do.
                    Effect::Code(_) if !self.slots.contains(Slot::of(b"")) => {}
                    Effect::Code(command) => self.target.broadcast(command).await?,
                    Effect::Writes(writes) => {
                        self.target.select(db).await?;
                        writes.into_iter().for_each(|(slot, it)| self.target.queue(slot, it));
                        self.position.writes.update(|count| count + 1);
                    }
                }
            }
            self.target.flush().await?;
            self.position.applied.set(Some(self.link.offset));
            if !in_transaction && self.position.goal.get().is_some_and(|it| self.link.offset >= it)
            {
                return Ok(());
            }
            tokio::select! {
                received = self.link.receive() => received.map_err(lost(&source))?,
                _ = heartbeat.tick() => {
                    self.link.keep_alive().await.map_err(lost(&source))?;
                    self.target.broadcast(words!["PING"]).await?;
                }
            }
        }
    }

    /// One shard of a cluster empties only its own slots.
    async fn change_databases(&mut self, db: usize, command: Words) -> Result<(), Error> {
        if self.slots.len() == Slot::COUNT {
            self.target.unmark().await?;
            if !command[0].eq_ignore_ascii_case(b"FLUSHALL") {
                self.target.select(db).await?;
            }
            self.target.broadcast(command).await?;
            return self.target.mark().await;
        }
        let slots = self.slots;
        let delete = async |node: &mut Node, keys: Vec<Vec<u8>>| {
            let own = keys.into_iter().filter(|key| slots.contains(Slot::of(key)));
            let commands: Vec<_> = own.map(|key| vec![b"UNLINK".into(), key]).collect();
            node.call_all(&commands).await.map(drop)
        };
        self.target.select(db).await?;
        self.target.scan(delete).await
    }
}

fn lost(source: &Endpoint) -> impl FnOnce(io::Error) -> Error {
    |error| Error::Interrupted(source.clone(), error.into())
}
