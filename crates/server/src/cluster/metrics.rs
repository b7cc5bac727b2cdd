//! The metrics of a cluster node.

use redoubt_metrics::{Scrape, labelled};

use super::Node;

impl Node {
    /// Whether the cluster serves keys, as this node sees it.
    pub fn is_up(&self) -> bool {
        self.view.is_up()
    }

    pub fn measure(&self, scrape: &mut Scrape) {
        let summary = self.view.summary();
        scrape.gauge("cluster_up", "Whether the cluster serves keys.", self.is_up());
        scrape.gauge("cluster_nodes", "Nodes that this one knows.", summary.known_nodes);
        scrape.gauge("cluster_shards", "Primaries that own slots.", summary.size);
        let slots = [
            ("ok", summary.slots_assigned - summary.slots_suspected - summary.slots_failed),
            ("suspected", summary.slots_suspected),
            ("failed", summary.slots_failed),
        ];
        let slots = labelled("state", slots);
        scrape.gauges("cluster_slots", "Assigned slots, by the state of their owner.", slots);
    }
}
