//! The proxy's figures, for INFO and for Prometheus.

use redoubt_metrics::{Readiness, Scrape, Subject, labelled};

use crate::retry::Refusal;
use crate::state::Proxy;

#[derive(Default)]
pub struct Stats {
    pub connections: u64,
    pub rejected_connections: u64,
    pub commands: u64,
    pub writes_in_doubt: u64,
    pub timeouts: u64,
    pub denied_logins: u64,
    pub overflows: u64,
    moved: u64,
    asked: u64,
    postponed: u64,
}

impl Stats {
    pub fn count(&mut self, refusal: &Refusal<'_>) {
        *match refusal {
            Refusal::Redirect { asking: false, .. } => &mut self.moved,
            Refusal::Redirect { asking: true, .. } => &mut self.asked,
            Refusal::Postponed(_) => &mut self.postponed,
        } += 1;
    }
}

impl Proxy {
    /// The sections of INFO with these names, or all.
    pub fn info(&self, names: &[&[u8]]) -> String {
        let Stats { connections, rejected_connections, commands, .. } = self.stats;
        let (version, process) = (env!("CARGO_PKG_VERSION"), std::process::id());
        let (clients, limit) = (self.clients.len(), self.settings.max_clients);
        let sections = [
            (
                "Server",
                format!(
                    "redoubt_proxy_version:{version} redis_mode:standalone process_id:{process}"
                ),
            ),
            ("Clients", format!("connected_clients:{clients} maxclients:{limit}")),
            (
                "Stats",
                format!(
                    "total_connections_received:{connections} total_commands_processed:{commands} \
                     rejected_connections:{rejected_connections}"
                ),
            ),
            ("Cluster", "cluster_enabled:0".to_owned()),
        ];
        let is_named =
            |title: &str| names.iter().any(|it| it.eq_ignore_ascii_case(title.as_bytes()));
        let wants_all =
            names.is_empty() || ["all", "default", "everything"].into_iter().any(is_named);
        let wanted = sections.iter().filter(|(title, _)| wants_all || is_named(title));
        let texts = wanted
            .map(|(title, fields)| format!("# {title}\r\n{}\r\n", fields.replace(' ', "\r\n")));
        texts.collect::<Vec<_>>().join("\r\n")
    }
}

impl Subject for Proxy {
    /// A failover leaves it ready: all proxies see the same one, and they are there to wait it out.
    fn readiness(&mut self) -> Readiness {
        if self.topology.shards().is_empty() {
            Err("the slot map is not known yet")
        } else {
            Ok(())
        }
    }

    #[rustfmt::skip]
    fn measure(&mut self, scrape: &mut Scrape) {
        let stats = &self.stats;
        let is_complete = u64::from(self.topology.is_complete());
        scrape.gauge("proxy_clients", "Clients that are connected.", self.clients.len());
        scrape.gauge("proxy_shared_connections", "Connections to nodes that clients share.", self.links.count());
        scrape.gauge("proxy_slots_served", "Whether each slot has a primary that has not failed.", is_complete);
        scrape.counter("proxy_connections", "Clients that were accepted.", stats.connections);
        scrape.counter("proxy_rejected_connections", "Clients beyond maxclients.", stats.rejected_connections);
        scrape.counter("proxy_commands", "Commands from clients.", stats.commands);
        let retries = [("moved", stats.moved), ("ask", stats.asked), ("postponed", stats.postponed)];
        scrape.counters("proxy_retries", "Requests that a node refused for now.", labelled("reason", retries));
        scrape.counter("proxy_writes_in_doubt", "Writes whose connection was lost before the reply.", stats.writes_in_doubt);
        scrape.counter("proxy_timeouts", "Requests that no node took in time.", stats.timeouts);
        scrape.counter("proxy_denied_logins", "Logins that a node refused.", stats.denied_logins);
        scrape.counter("proxy_buffer_overflows", "Clients that were dropped for the size of a buffer.", stats.overflows);
    }
}
