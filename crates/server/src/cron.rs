//! The tasks for work that no request asks for: periodic, `hz` times a second, and on demand.

use std::time::Duration;

use tokio::task::yield_now;
use tokio::time::{Instant, sleep_until};

use crate::server::{Server, Shared};

pub(crate) async fn run(shared: Shared) {
    loop {
        let started = Instant::now();
        let (period, effort) = {
            let mut server = shared.borrow_mut();
            let start = server.clock.tick();
            server.tick();
            server.stats.cron_nanos += server.clock.nanos_between(start, server.clock.tick());
            (Duration::from_secs(1) / server.config.hz as u32, server.config.active_expire_effort)
        };
        // Expiry may take a quarter of the time, and more at a higher effort.
        work_for(period * (23 + 2 * effort as u32) / 100, &shared, Server::expire_slice).await;
        let budget = {
            let server = &mut *shared.borrow_mut();
            server.defrag.plan(&server.config, period)
        };
        work_for(budget, &shared, Server::defrag_slice).await;
        sleep_until(started + period).await;
    }
}

/// Runs slices while they ask for more and the budget lasts. Between two of them, every client that
/// is ready has a turn.
async fn work_for(mut budget: Duration, shared: &Shared, slice: fn(&mut Server) -> bool) {
    loop {
        shared.borrow_mut().send_burst();
        let started = Instant::now();
        let has_more = slice(&mut shared.borrow_mut());
        let Some(left) = budget.checked_sub(started.elapsed()).filter(|_| has_more) else { return };
        budget = left;
        yield_now().await;
    }
}

/// Works in slices whenever `server.background` is notified, until nothing is left.
pub(crate) async fn work_on_demand(shared: Shared) {
    let demand = shared.borrow().background.clone();
    loop {
        demand.notified().await;
        shared.borrow_mut().background_slice();
        yield_now().await;
    }
}

impl Server {
    /// Whatever has more to do afterwards notifies `background` again.
    fn background_slice(&mut self) {
        self.send_burst();
        if self.scripts.is_busy() {
            return;
        }
        self.update_time();
        if self.pauses.is_empty() {
            self.make_room();
        }
        self.free_programs_slice();
        self.snapshot_slice();
        self.replication_slice();
        self.finish_shutdown_if_due();
        self.rewrite_if_due();
        self.save_if_due();
        self.finish_background_work();
    }

    fn tick(&mut self) {
        self.update_time();
        if self.debug.is_cron_paused || self.scripts.is_busy() {
            return;
        }
        self.end_lapsed_pauses();
        self.check_some_clients();
        self.migration_links.close_idle(&self.clock);
        self.replication_tick();
        self.finish_shutdown_if_due();
        self.stats.sample(&self.clock);
        self.tick_aof();
        self.save_if_due();
    }

    /// Removes expired keys for one slice, and tells whether more are due.
    fn expire_slice(&mut self) -> bool {
        if self.is_loading()
            || self.debug.is_expiry_cycle_off
            || self.debug.is_cron_paused
            || self.scripts.is_busy()
        {
            return false;
        }
        self.update_time();
        let (clock, start) = (&self.clock, self.clock.now());
        let effort = self.config.active_expire_effort as usize;
        let cut_short =
            self.keyspace.expire_some(effort, || clock.is_slice_over(start, clock.tick()));
        let nanos = clock.nanos_between(start, clock.tick());
        self.stats.expiry_nanos += nanos;
        self.stats.expiry_slices_cut_short += u64::from(cut_short);
        self.note_latency("expire-cycle", nanos);
        self.finish_background_work();
        cut_short
    }
}
