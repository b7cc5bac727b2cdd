//! The kinds of measurement. Each turns a fresh server and a workload into one figure per column.

mod cost;
mod expiry;
mod failover;
mod hit_rate;
mod memory;
mod proxy;
mod slot_move;
mod snapshot;
mod stalls;
mod throughput;

use std::time::Duration;

pub use cost::{SIZE, THREADS};
pub use expiry::EXPIRY;
pub use failover::{CLUSTER_FAILOVER, FAILOVER};
pub use hit_rate::HIT_RATE;
pub use memory::{MEMORY, SHRINKING};
pub use proxy::PROXY;
pub use slot_move::SLOT_MOVE;
pub use snapshot::SNAPSHOT;
pub use stalls::{GROWTH, HALVING, UNLINKING};
pub use throughput::{THROUGHPUT, WITH_REPLICA, WITH_SUBSCRIBERS};

use crate::Result;
use crate::load::{Generator, Step};
use crate::subject::Subject;
use crate::workloads::Workload;

/// A kind of measurement, and the table that reports it.
pub struct Experiment {
    /// The name that selects its workloads on the command line.
    pub group: &'static str,
    /// The table's heading.
    pub heading: &'static str,
    /// The column that its chart shows.
    pub headline: usize,
    /// What `measure` gives, in order.
    pub columns: &'static [Column],
    /// Runs one round.
    pub measure: fn(&Trial<'_>) -> Result<Vec<f64>>,
}

/// A figure's title, its number of decimals, and which way is better.
pub struct Column(pub &'static str, pub usize, pub Better);

/// Which of two figures wins.
#[derive(Clone, Copy)]
pub enum Better {
    Higher,
    Lower,
    Neither,
}

/// One round of one workload on one server.
pub struct Trial<'a> {
    pub subject: &'a Subject,
    pub workload: &'a Workload,
    pub items: u64,
    pub duration: Duration,
}

impl Trial<'_> {
    /// Readies the server and measures it.
    pub fn run(&self) -> Result<Vec<f64>> {
        (self.workload.prepare)(self.subject)?;
        self.workload.ballast.map(|step| self.for_each_item(step)).transpose()?;
        (self.workload.experiment.measure)(self)
    }

    /// Sends `step` once for each item. The few connections and short pipelines keep the server's
    /// buffers out of its memory figures, and are closed afterwards.
    fn for_each_item(&self, step: Step<'_>) -> Result {
        Generator::connect(self.subject, 4, 64)?.for_each_item(step, self.items).map(drop)
    }

    /// Stores the items, and runs the workload until the caches are warm and the rehashing that the
    /// filling began has come to an end.
    fn warm_up(&self) -> Result<Generator> {
        let &Self { subject, workload, items, duration } = self;
        self.for_each_item(workload.fill)?;
        let mut generator = Generator::connect(subject, workload.connections, workload.pipeline)?;
        generator.at_random(workload.steps, items, duration / 3)?;
        Ok(generator)
    }
}
