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
        let failed = self.view.members().filter(|member| self.view.has_failed(member.id)).count();
        scrape.gauge("cluster_nodes_failed", "Nodes that are agreed to have failed.", failed);
        let help = "The highest epoch, which each election and slot move raises.";
        scrape.gauge("cluster_epoch", help, summary.current_epoch.number());
        let help = "Whether this primary holds writes back for a replica to take over.";
        scrape.gauge("cluster_handing_over", help, self.view.wants_pause());
        let messages = [("sent", summary.sent), ("received", summary.received)]
            .map(|(way, counts)| (way, counts.by_kind().map(|(_, count)| count).sum::<u64>()));
        scrape.counters(
            "cluster_messages",
            "Messages on the bus.",
            labelled("direction", messages),
        );
    }
}
