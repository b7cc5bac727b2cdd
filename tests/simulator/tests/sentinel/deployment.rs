//! Three servers, some Sentinels and a client, with the checker watching.

use std::ops::Range;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use redoubt_sentinel::{Sentinel, Stored, Timing};
use redoubt_simulator::{Input, Millis, Node, Verdict, World};

use crate::actor::{Actor, Disk, NAME, Observation, port_of};
use crate::checker::Checker;
use crate::server::Server;
use crate::watcher::Watcher;

pub const SERVERS: Range<Node> = 0..3;
pub const DOWN_AFTER: Millis = 1000;
/// Far more than any recovery needs.
const PATIENCE: Millis = 120_000;

pub struct Deployment {
    pub world: World<Actor>,
    pub sentinels: Range<Node>,
    /// Done to a Sentinel's file before it is read.
    pub disk_fault: fn(&mut Stored),
    /// The chance that a Sentinel restarts just after a vote has left it.
    pub restart_after_vote: f64,
    pub acknowledged: u64,
    /// The server that the client writes to.
    client_target: Node,
    checker: Checker,
    events: Vec<(Millis, Node, &'static str, String)>,
}

impl Deployment {
    /// Node 0 is the primary, and all have found each other.
    pub fn settled(seed: u64, sentinels: usize, quorum: usize) -> Result<Self, String> {
        let mut it = Self {
            world: World::new(SERVERS.end + sentinels, seed),
            sentinels: SERVERS.end..SERVERS.end + sentinels,
            disk_fault: |_| {},
            restart_after_vote: 0.0,
            acknowledged: 0,
            client_target: 0,
            checker: Checker::default(),
            events: Vec::new(),
        };
        let conf = [
            format!("monitor {NAME} 127.0.0.1 {} {quorum}", port_of(0)),
            format!("down-after-milliseconds {NAME} {DOWN_AFTER}"),
            format!("failover-timeout {NAME} 5000"),
        ];
        let lines = conf.map(|line| line.split(' ').map(Vec::from).collect());
        for node in 0..it.sentinels.end {
            *it.world.disk(node) = Some(match node {
                _ if SERVERS.contains(&node) => Disk::Server((node != 0).then_some(0)),
                _ => Disk::Sentinel(Stored::from_lines(&lines).unwrap()),
            });
            it.restart(node);
        }
        it.run_until("all have met", |it| {
            let knows_all = |watcher: &Watcher| {
                let group = watcher.group();
                let reported =
                    group.cached_info().iter().filter(|(_, info)| info.is_some()).count();
                watcher.machine.is_saved()
                    && group.sentinels().len() == sentinels - 1
                    && reported == SERVERS.len()
            };
            it.watchers().all(knows_all) && it.agreed_primary() == Some(0)
        })?;
        Ok(it)
    }

    /// Starts a node from its disk, crashing it first if it runs.
    pub fn restart(&mut self, node: Node) {
        let (random, now) = (self.world.rng().random(), self.world.now());
        let actor = match self.world.disk(node).as_mut().unwrap() {
            Disk::Server(upstream) => Actor::Server(Box::new(Server::new(*upstream, random))),
            Disk::Sentinel(stored) => {
                (self.disk_fault)(stored);
                let (stored, rng) = (
                    Stored::from_lines(&stored.to_lines()).unwrap(),
                    SmallRng::seed_from_u64(random),
                );
                let mut machine = Sentinel::new(stored, port_of(node), Vec::new(), rng, now);
                machine.set_timing(Timing { tilt_period: 3000, ..Timing::default() });
                Actor::Sentinel(Box::new(Watcher::new(machine)))
            }
        };
        self.world.start(node, actor);
    }

    pub fn server(&self, node: Node) -> Option<&Server> {
        if let Actor::Server(server) = self.world.process(node)? { Some(server) } else { None }
    }

    /// The Sentinels that run.
    pub fn watchers(&self) -> impl Iterator<Item = &Watcher> {
        self.sentinels.clone().filter_map(|node| match self.world.process(node)? {
            Actor::Sentinel(watcher) => Some(&**watcher),
            Actor::Server(_) => None,
        })
    }

    /// SENTINEL FAILOVER; tells whether it was accepted.
    pub fn order_failover(&mut self, node: Node) -> bool {
        let accepted = self.world.visit(node, |actor, host| {
            let Actor::Sentinel(watcher) = actor else { return false };
            watcher.machine.set_time(host.now());
            let outcome = watcher.machine.fail_over(NAME.as_bytes(), false);
            watcher.handle(Input::Timer, host);
            outcome.is_ok()
        });
        accepted == Some(true)
    }

    /// The client tries a write. It stays with its server until that refuses one or is gone.
    pub fn write(&mut self) {
        let outcome = self.world.visit(self.client_target, |actor, host| match actor {
            Actor::Server(server) => server.write(host),
            Actor::Sentinel(_) => Some(false),
        });
        match outcome {
            Some(Some(true)) => self.acknowledged += 1,
            Some(None) => {}
            _ => {
                let named = self.watchers().next().map(Watcher::primary);
                self.client_target = named.unwrap_or(self.client_target);
            }
        }
    }

    /// The one primary, if every running Sentinel names it and every other running server follows it.
    pub fn agreed_primary(&self) -> Option<Node> {
        let first = self.watchers().next()?;
        let (primary, epoch) = (first.primary(), first.group().config_epoch());
        let agrees = |it: &Watcher| {
            let group = it.group();
            (it.primary(), group.config_epoch(), group.failover_epoch()) == (primary, epoch, None)
        };
        let mut replicas =
            SERVERS.filter(|node| *node != primary).filter_map(|node| self.server(node));
        let is_settled = self.server(primary)?.upstream.is_none()
            && replicas.all(|replica| replica.upstream == Some(primary) && replica.is_link_up);
        (is_settled && self.watchers().all(agrees)).then_some(primary)
    }

    pub fn run_for(&mut self, span: Millis) -> Verdict {
        let limit = self.world.now() + span;
        while let Some((node, observation)) = self.world.run_until(limit) {
            self.checker.check(node, &observation).map_err(|fault| self.explain(&fault))?;
            match observation {
                Observation::Event(event, text) => {
                    self.events.push((self.world.now(), node, event, text))
                }
                Observation::Vote { .. }
                    if self.world.rng().random_bool(self.restart_after_vote) =>
                {
                    self.restart(node)
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Runs until `is_done`, which is asked every few milliseconds.
    pub fn run_until(&mut self, what: &str, mut is_done: impl FnMut(&mut Self) -> bool) -> Verdict {
        let start = self.world.now();
        while !is_done(self) {
            let spent = self.world.now() - start;
            self.expect(spent < PATIENCE, what)?;
            self.run_for(if spent < 2 * DOWN_AFTER { 5 } else { 100 })?;
        }
        Ok(())
    }

    /// How often any Sentinel has reported this event.
    pub fn count(&self, event: &str) -> usize {
        self.events.iter().filter(|(_, _, name, _)| *name == event).count()
    }

    pub fn expect(&self, holds: bool, what: &str) -> Verdict {
        if holds { Ok(()) } else { Err(self.explain(&format!("expected that {what}"))) }
    }

    fn explain(&self, fault: &str) -> String {
        let events = self
            .events
            .iter()
            .map(|(at, node, event, text)| format!("{at:6} {node} {event} {text}\n"));
        let upstreams: Vec<_> =
            SERVERS.map(|node| self.server(node).map(|it| it.upstream)).collect();
        format!(
            "{}upstreams: {upstreams:?}\nat {}: {fault}",
            events.collect::<String>(),
            self.world.now()
        )
    }
}
