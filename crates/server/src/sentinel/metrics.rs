//! The metrics of a Sentinel.

use redoubt_metrics::{Scrape, labelled};
use redoubt_sentinel::GroupView;

use super::Watch;

/// A metric's name, its help, and its value for one primary.
type Figure = (&'static str, &'static str, fn(GroupView) -> u64);

const FIGURES: &[Figure] = &[
    ("sentinel_primary_down", "Whether this Sentinel sees the primary down.", |group| {
        group.is_down().into()
    }),
    ("sentinel_quorum_reachable", "Whether enough Sentinels are up for a failover.", |group| {
        group.check_quorum().is_ok().into()
    }),
    ("sentinel_failover_in_progress", "Whether this Sentinel leads a failover.", |group| {
        group.failover_epoch().is_some().into()
    }),
    ("sentinel_config_epoch", "The epoch of the failover that chose the primary.", |group| {
        group.config_epoch()
    }),
    ("sentinel_replicas_up", "Replicas that answer.", |group| group.replicas_up() as u64),
    ("sentinel_sentinels_up", "Sentinels that answer, with this one.", |group| {
        group.sentinels_up() as u64
    }),
];

impl Watch {
    /// Whether every primary could be failed over.
    pub fn has_quorum(&mut self) -> bool {
        self.read().groups().all(|group| group.check_quorum().is_ok())
    }

    pub fn measure(&mut self, scrape: &mut Scrape) {
        let sentinel = self.read();
        let is_tilted = sentinel.is_tilted();
        scrape.gauge("sentinel_tilt", "Whether it only observes, after a stall.", is_tilted);
        for &(name, help, figure) in FIGURES {
            let series = sentinel.groups().map(|group| (group.name(), figure(group)));
            scrape.gauges(name, help, labelled("name", series));
        }
    }
}
