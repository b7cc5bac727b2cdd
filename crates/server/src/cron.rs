//! The task for periodic work, `hz` times a second.

use std::time::Duration;

use tokio::task::yield_now;
use tokio::time::{Instant, sleep_until};

use crate::server::{Server, Shared};

pub(crate) async fn run(shared: Shared) {
    loop {
        let started = Instant::now();
        let (period, effort) = {
            let mut server = shared.borrow_mut();
            server.tick();
            (Duration::from_secs(1) / server.config.hz as u32, server.config.active_expire_effort)
        };
        // Expiry may take a quarter of the time, and more at a higher effort. It takes it in
        // slices, between which every client that is ready has a turn.
        let mut budget = period * (23 + 2 * effort as u32) / 100;
        loop {
            let Some(spent) = shared.borrow_mut().expire_slice() else { break };
            let Some(left) = budget.checked_sub(spent) else { break };
            budget = left;
            yield_now().await;
        }
        sleep_until(started + period).await;
    }
}

impl Server {
    fn tick(&mut self) {
        self.update_time();
        self.check_some_clients();
        self.stats.sample(&self.clock);
        self.save_if_due();
    }

    /// Removes expired keys for one slice. If more are due, it returns the time that it took.
    fn expire_slice(&mut self) -> Option<Duration> {
        self.update_time();
        let (clock, start) = (&self.clock, self.clock.now());
        let effort = self.config.active_expire_effort as usize;
        let cut_short =
            self.keyspace.expire_some(effort, || clock.is_slice_over(start, clock.tick()));
        let nanos = clock.nanos_between(start, clock.tick());
        self.stats.expiry_nanos += nanos;
        self.stats.expiry_slices_cut_short += u64::from(cut_short);
        cut_short.then(|| Duration::from_nanos(nanos))
    }
}
