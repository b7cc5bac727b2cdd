//! The server or cluster that is being filled.
//!
//! While a job fills it, it holds the key [`MARK`] with the job's name. That tells the same job, when
//! it is run again, that the keys which it finds are its own.

use futures_util::future::try_join_all;
use redoubt_protocol::{Frame, Slot};

use super::Deployment;
use crate::node::{Node, Words, words};
use crate::{Access, Error, Problem};

const MARK: &str = "cluster-admin:unfinished";
const SCAN_COUNT: usize = 1000;

pub(crate) struct Target {
    pub is_cluster: bool,
    job: String,
    /// Each primary, and what is queued for it.
    shards: Vec<(Node, Vec<Words>)>,
    /// The shard of each slot.
    routes: Vec<u16>,
    db: usize,
}

impl Target {
    pub fn new(deployment: &Deployment, access: &Access, job: &str) -> Self {
        let mut routes = vec![0; Slot::COUNT];
        for (index, shard) in (0..).zip(&deployment.shards) {
            shard.slots.slots().for_each(|slot| routes[slot.index()] = index);
        }
        let nodes = deployment.shards.iter().map(|it| Node::new(&it.primary, access).patient());
        let shards = nodes.map(|node| (node, Vec::new())).collect();
        Self { is_cluster: deployment.is_cluster, job: job.into(), shards, routes, db: 0 }
    }

    /// Checks that it can be filled up to database `last_db`, and says what that would delete.
    pub async fn examine(
        &mut self,
        deployment: &Deployment,
        last_db: usize,
        replace: bool,
    ) -> Result<Option<String>, Error> {
        let node = &mut self.shards[usize::from(self.routes[mark_slot().index()])].0;
        if deployment.shards[0].info.is_replica() {
            return Err(Error::Impossible(format!(
                "{} is a replica: name its primary",
                node.endpoint
            )));
        }
        let mark = node.call(words!["GET", MARK]).await.map_err(Error::unfit(&node.endpoint))?;
        if last_db > 0
            && node.call_all(&[words!["SELECT", last_db], words!["SELECT", 0]]).await.is_err()
        {
            let why = format!("the data uses database {last_db}, which {} lacks", node.endpoint);
            return Err(Error::Impossible(why));
        }
        match deployment.keys() {
            0 => Ok(None),
            keys if mark.as_str() == Some(&self.job) => {
                Ok(Some(format!("delete the {keys} key(s) that an unfinished run has left")))
            }
            keys if replace => Ok(Some(format!("DELETE the {keys} key(s) that the target holds"))),
            keys => Err(Error::Impossible(format!(
                "the target is not empty: it holds {keys} key(s), which --replace would delete"
            ))),
        }
    }

    /// Marks it, after emptying it if `clear`. The marked shard is emptied last, and in one round
    /// with the marking, so that a run which stops here leaves no keys without the mark.
    pub async fn begin(&mut self, clear: bool) -> Result<(), Error> {
        if clear {
            let marked = usize::from(self.routes[mark_slot().index()]);
            for (_, (_, queue)) in
                self.shards.iter_mut().enumerate().filter(|(it, _)| *it != marked)
            {
                queue.push(words!["FLUSHALL"]);
            }
            self.flush().await?;
            self.queue(mark_slot(), words!["FLUSHALL"]);
        }
        self.mark().await
    }

    pub async fn mark(&mut self) -> Result<(), Error> {
        self.about_mark(words!["SET", MARK, self.job]).await
    }

    pub async fn unmark(&mut self) -> Result<(), Error> {
        self.about_mark(words!["DEL", MARK]).await
    }

    async fn about_mark(&mut self, command: Words) -> Result<(), Error> {
        self.select(0).await?;
        self.queue(mark_slot(), command);
        self.flush().await
    }

    /// Makes `db` the database of what follows.
    pub async fn select(&mut self, db: usize) -> Result<(), Error> {
        if db != self.db {
            self.broadcast(words!["SELECT", db]).await?;
            self.db = db;
        }
        Ok(())
    }

    pub fn queue(&mut self, slot: Slot, command: Words) {
        self.shards[usize::from(self.routes[slot.index()])].1.push(command);
    }

    /// Has every primary carry out what is queued, and then `command`.
    pub async fn broadcast(&mut self, command: Words) -> Result<(), Error> {
        self.shards.iter_mut().for_each(|(_, queue)| queue.push(command.clone()));
        self.flush().await
    }

    /// Sends what is queued, and fails if any of it is refused.
    pub async fn flush(&mut self) -> Result<(), Error> {
        let busy = self.shards.iter_mut().filter(|(_, queue)| !queue.is_empty());
        try_join_all(busy.map(async |(node, queue)| {
            let replies = node.call_all(&std::mem::take(queue)).await;
            replies.map(drop).map_err(Error::interrupted(&node.endpoint))
        }))
        .await
        .map(drop)
    }

    /// Shows `visit` every key of the selected database but the mark, in batches, with its node.
    pub async fn scan(
        &mut self,
        visit: impl AsyncFn(&mut Node, Vec<Vec<u8>>) -> Result<(), Problem>,
    ) -> Result<(), Error> {
        self.flush().await?;
        let walk = async |node: &mut Node| {
            let mut cursor = "0".to_owned();
            loop {
                let reply = node.call(words!["SCAN", cursor, "COUNT", SCAN_COUNT]).await?;
                let Some([next, Frame::Array(keys)]) = reply.as_array() else {
                    return Err(Problem::Unexpected("SCAN", "it has no cursor and keys".into()));
                };
                let keys =
                    keys.iter().filter_map(Frame::as_bytes).filter(|key| *key != MARK.as_bytes());
                visit(node, keys.map(Vec::from).collect()).await?;
                cursor = next.as_str().unwrap_or("0").into();
                if cursor == "0" {
                    return Ok(());
                }
            }
        };
        let walks = self
            .shards
            .iter_mut()
            .map(async |(node, _)| walk(node).await.map_err(Error::interrupted(&node.endpoint)));
        try_join_all(walks).await.map(drop)
    }
}

fn mark_slot() -> Slot {
    Slot::of(MARK.as_bytes())
}
