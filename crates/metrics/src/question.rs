//! How the endpoint's thread learns the state of its program.

use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::time::timeout;

use crate::{MAX_CONNECTIONS, Scrape};

/// `Ok` if the program should be sent requests, and else why not.
pub type Readiness = Result<(), &'static str>;

/// A program that can be monitored.
pub trait Subject {
    /// The answer to `/readyz`.
    fn readiness(&mut self) -> Readiness;
    /// Adds its metrics.
    fn measure(&mut self, scrape: &mut Scrape);
}

/// A request that waits for the program.
pub struct Question(Topic);

enum Topic {
    Readiness(oneshot::Sender<Readiness>),
    Metrics(oneshot::Sender<Scrape>),
}

impl Question {
    /// Answers it, unless whoever asked has given up.
    pub fn answer(self, subject: &mut impl Subject) {
        match self.0 {
            Topic::Readiness(reply) => _ = reply.send(subject.readiness()),
            Topic::Metrics(reply) if reply.is_closed() => {}
            Topic::Metrics(reply) => {
                let mut scrape = Scrape::default();
                subject.measure(&mut scrape);
                _ = reply.send(scrape);
            }
        }
    }
}

/// The program's end of a [`channel`].
pub type Questions = mpsc::Receiver<Question>;

/// The endpoint's end of a [`channel`].
#[derive(Clone)]
pub struct Asker(mpsc::Sender<Question>);

/// Joins a program to its endpoint, or to one after another.
pub fn channel() -> (Asker, Questions) {
    let (sender, receiver) = mpsc::channel(MAX_CONNECTIONS);
    (Asker(sender), receiver)
}

impl Asker {
    pub(crate) async fn readiness(&self) -> Option<Readiness> {
        self.ask(Topic::Readiness, Duration::from_secs(1)).await
    }

    pub(crate) async fn metrics(&self) -> Option<Scrape> {
        self.ask(Topic::Metrics, Duration::from_secs(8)).await
    }

    async fn ask<T>(
        &self,
        topic: fn(oneshot::Sender<T>) -> Topic,
        patience: Duration,
    ) -> Option<T> {
        let (reply, answer) = oneshot::channel();
        let exchange = async {
            self.0.send(Question(topic(reply))).await.ok()?;
            answer.await.ok()
        };
        timeout(patience, exchange).await.ok()?
    }
}
