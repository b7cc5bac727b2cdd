//! The metrics of replication.

use std::collections::BTreeMap;

use redoubt_metrics::{Scrape, labelled};

use crate::server::Server;

impl Server {
    pub fn measure_replication(&self, scrape: &mut Scrape) {
        let (replication, stats) = (&self.replication, self.stats.replication);
        let offset = replication.offset();
        scrape.gauge("primary", "Whether this server is a primary.", !replication.is_replica());
        scrape.gauge("replication_offset_bytes", "The place in the stream.", offset);
        let is_handing_over = replication.failover.is_some();
        scrape.gauge("failover_in_progress", "Whether FAILOVER is under way.", is_handing_over);
        let syncs = [
            ("full", stats.full_syncs),
            ("partial", stats.partial_syncs),
            ("partial_refused", stats.refused_partial_syncs),
        ];
        scrape.counters(
            "replication_syncs",
            "Syncs that replicas asked for.",
            labelled("kind", syncs),
        );

        // A replica that has reconnected may still have its old link, and must be listed once.
        let online = self.replicas().filter(|(_, replica)| replica.is_online());
        let online: BTreeMap<_, _> = online.map(|(_, replica)| (replica.name(), replica)).collect();
        scrape.gauge("replicas", "Replicas that are online.", online.len());
        let behind = online.iter().map(|(name, it)| (name, offset.saturating_sub(it.acked)));
        let behind = labelled("replica", behind);
        scrape.gauges("replica_lag_bytes", "What a replica has not acknowledged.", behind);
        let silent = online.iter().map(|(name, it)| (name, self.clock.since(it.last_heard)));
        let silent = labelled("replica", silent);
        scrape.gauges("replica_lag_seconds", "The time since a replica acknowledged.", silent);

        if let Some(upstream) = &replication.upstream {
            let is_up = upstream.link.is_some();
            scrape.gauge("primary_link_up", "Whether this replica follows its primary.", is_up);
            let help = "Whether this replica keeps its data from a primary that restarted empty.";
            scrape.gauge("primary_sync_refused", help, upstream.has_refused_sync);
        }
    }
}
