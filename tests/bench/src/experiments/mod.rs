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
pub use stalls::{GROWTH, HALVING, IDLE, UNLINKING};
pub use throughput::{THROUGHPUT, WITH_REPLICA, WITH_SUBSCRIBERS};

use crate::Result;
use crate::floor::Turns;
use crate::load::{Generator, Step, Tally};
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
    pub turns: &'a Turns<'a>,
}

/// What a timed run has done, and the server's CPU time meanwhile.
struct Timed {
    tally: Tally,
    cpu: Duration,
    main_thread_cpu: Duration,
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
        let &Self { subject, workload, items, duration, .. } = self;
        self.for_each_item(workload.fill)?;
        let mut generator = Generator::connect(subject, workload.connections, workload.pipeline)?;
        generator.at_random(workload.steps, items, duration / 3)?;
        Ok(generator)
    }

    /// Warms up, and runs the workload in turns with the other servers. What the server does between
    /// its turns counts as its CPU time too.
    fn time(&self) -> Result<Timed> {
        const TURN: Duration = Duration::from_millis(200);
        let (subject, mut generator) = (self.subject, self.warm_up()?);
        let turns = self.duration.div_duration_f64(TURN).ceil() as u32;
        let mut turn =
            || generator.at_random(self.workload.steps, self.items, self.duration / turns);
        self.turns.pass();
        let (cpu, main_thread_cpu) = (subject.cpu_time()?, subject.main_thread_time()?);
        let mut tally = turn()?;
        for _ in 1..turns {
            self.turns.pass();
            tally.add(turn()?)?;
        }
        let cpu = subject.cpu_time()? - cpu;
        let main_thread_cpu = subject.main_thread_time()? - main_thread_cpu;
        self.turns.pass();
        Ok(Timed { tally, cpu, main_thread_cpu })
    }
}
