//! Giving memory back after deletions: closing the gaps in the allocator's pages, as the
//! `active-defrag-*` options say, and returning the pages that are free.

use std::time::Duration;

use redoubt_allocator as allocator;
use redoubt_config::Config;
use redoubt_keyspace::Repacking;

use crate::server::Server;

#[derive(Default)]
pub(crate) struct Defrag {
    pass: Option<Pass>,
    /// The gaps that a pass could not close, which are no reason for another.
    lasting_gaps: usize,
}

struct Pass {
    progress: Repacking,
    cpu_percent: u64,
    page_bytes_before: usize,
}

impl Defrag {
    /// The share of the time that the present pass may take, or zero.
    pub fn cpu_percent(&self) -> u64 {
        self.pass.as_ref().map_or(0, |pass| pass.cpu_percent)
    }

    /// Starts a pass if the gaps call for one, and gives the time that this period has for the work.
    pub fn plan(&mut self, config: &Config, period: Duration) -> Duration {
        let gaps = allocator::gap_bytes();
        self.lasting_gaps = self.lasting_gaps.min(gaps);
        let wanted = cpu_percent_for(gaps - self.lasting_gaps, allocator::used_bytes(), config);
        match (&mut self.pass, wanted) {
            _ if !config.activedefrag => *self = Self::default(),
            (Some(pass), _) => pass.cpu_percent = pass.cpu_percent.max(wanted.unwrap_or(0)),
            (None, Some(cpu_percent)) => {
                let (progress, page_bytes_before) = (Repacking::default(), allocator::page_bytes());
                self.pass = Some(Pass { progress, cpu_percent, page_bytes_before });
            }
            (None, None) => {}
        }
        let percent =
            self.pass.as_ref().map_or(config.active_defrag_cycle_max, |it| it.cpu_percent);
        period * percent as u32 / 100
    }
}

/// The share of the time that `gaps` beside `used` bytes deserve, if any.
fn cpu_percent_for(gaps: usize, used: usize, config: &Config) -> Option<u64> {
    let (lower, upper) =
        (config.active_defrag_threshold_lower, config.active_defrag_threshold_upper);
    let (least, most) = (config.active_defrag_cycle_min, config.active_defrag_cycle_max);
    let excess = ((gaps * 100 / used.max(1)) as u64).checked_sub(lower)?;
    let share = least + excess * most.saturating_sub(least) / upper.saturating_sub(lower).max(1);
    (gaps as u64 >= config.active_defrag_ignore_bytes).then_some(share.min(most))
}

impl Server {
    /// Works for one slice, and tells whether more is to do at once.
    pub fn defrag_slice(&mut self) -> bool {
        if self.is_loading() || self.debug.is_cron_paused || self.scripts.is_busy() {
            return false;
        }
        // Pages go back between passes, since a pass frees many huge pages whole.
        let Some(pass) = self.defrag.pass.as_mut().filter(|_| !self.keyspace.is_snapshotting())
        else {
            return allocator::release_some();
        };
        let (clock, start) = (&self.clock, self.clock.tick());
        if self
            .keyspace
            .repack_some(&mut pass.progress, || clock.is_slice_over(start, clock.tick()))
        {
            allocator::empty_thread_cache();
            let freed = pass.page_bytes_before.saturating_sub(allocator::page_bytes());
            let was_in_vain = freed as u64 <= self.config.active_defrag_ignore_bytes / 4;
            let lasting_gaps = if was_in_vain { allocator::gap_bytes() } else { 0 };
            self.defrag = Defrag { pass: None, lasting_gaps };
        }
        let nanos = clock.nanos_between(start, clock.tick());
        self.stats.defrag_nanos += nanos;
        self.note_latency("active-defrag-cycle", nanos);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_share_of_time_rises_with_the_gaps_between_the_thresholds() {
        let share =
            |gaps: usize, used: usize| cpu_percent_for(gaps << 20, used << 20, &Config::default());
        let shares = [(15, 15), (90, 1000), (100, 1000), (550, 1000), (9000, 1000)];
        assert_eq!(
            shares.map(|(gaps, used)| share(gaps, used)),
            [None, None, Some(1), Some(13), Some(25)]
        );
    }
}
