//! What `metrics-port` serves: whether the server is ready, and the figures that it keeps for INFO.

mod activity;
mod data;

use std::io;

use redoubt_commands::table::Flags;
use redoubt_config::Config;
use redoubt_metrics::{Asker, Endpoint, Questions, Readiness, Scrape, Subject};
use tokio::net::TcpListener;
use tokio::task::yield_now;

use crate::net;
use crate::server::{Server, Shared};

pub(crate) struct Metrics {
    endpoint: Option<Endpoint>,
    asker: Asker,
    /// Until the task that answers takes them.
    questions: Option<Questions>,
    /// Whether the start, with its loading, is over.
    pub has_started: bool,
}

impl Metrics {
    pub fn new() -> Self {
        let (asker, questions) = redoubt_metrics::channel();
        Self { endpoint: None, asker, questions: Some(questions), has_started: false }
    }

    /// Closes the sockets, and opens those that `config` asks for.
    pub fn listen(&mut self, config: &Config) -> io::Result<()> {
        self.endpoint = None;
        let listeners = net::bind_all(config, config.metrics_port)?;
        if !listeners.is_empty() {
            let listeners = listeners.into_iter().map(TcpListener::into_std);
            let listeners = listeners.collect::<io::Result<_>>()?;
            self.endpoint = Some(Endpoint::start(listeners, self.asker.clone())?);
        }
        Ok(())
    }
}

/// Answers the endpoint's thread. No answer touches the data, so a busy script does not matter.
pub(crate) async fn answer(shared: Shared) {
    let Some(mut questions) = shared.borrow_mut().metrics.questions.take() else { return };
    while let Some(question) = questions.recv().await {
        question.answer(&mut *shared.borrow_mut());
        yield_now().await;
    }
}

impl Subject for Server {
    fn readiness(&mut self) -> Readiness {
        let has_quorum = self.sentinel.as_mut().is_none_or(|watch| watch.has_quorum());
        let lacks_replicas =
            !self.replication.is_replica() && self.admit_by_role(Flags::WRITE).is_err();
        let obstacles = [
            (self.is_loading(), "loading the data"),
            (!self.metrics.has_started, "starting"),
            (self.shutdown_delay().is_some(), "shutting down"),
            (self.scripts.is_busy(), "running a script"),
            (self.replication.lacks_link(), "not in sync with the primary"),
            (lacks_replicas, "too few replicas for writes"),
            (self.cluster.as_ref().is_some_and(|node| !node.is_up()), "the cluster is down"),
            (!has_quorum, "too few Sentinels for a failover"),
        ];
        obstacles.into_iter().find(|&(is_so, _)| is_so).map_or(Ok(()), |(_, cause)| Err(cause))
    }

    fn measure(&mut self, scrape: &mut Scrape) {
        self.update_time();
        scrape.gauge("ready", "Whether /readyz succeeds.", self.readiness().is_ok());
        activity::process(self, scrape);
        activity::clients(self, scrape);
        activity::commands(self, scrape);
        if let Some(watch) = &mut self.sentinel {
            return watch.measure(scrape);
        }
        data::memory(self, scrape);
        data::keyspace(self, scrape);
        data::persistence(self, scrape);
        self.measure_replication(scrape);
        self.cluster.iter().for_each(|node| node.measure(scrape));
    }
}
