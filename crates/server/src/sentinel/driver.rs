//! The task that gives the state machine its turns and carries out its actions.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use redoubt_pubsub::Kind;
use redoubt_sentinel::{Action, Event, Level, LinkId, ScriptId};
use tokio::net::lookup_host;
use tokio::sync::oneshot;
use tokio::task::{JoinHandle, spawn_local, yield_now};
use tokio::time::timeout_at;
use tracing::{debug, info, warn};

use super::link::Link;
use super::{Watch, saving, scripts};
use crate::server::{Server, Shared};

/// The exit code of SENTINEL SIMULATE-FAILURE.
const SIMULATED_CRASH: i32 = 99;

struct Driver {
    shared: Shared,
    links: HashMap<LinkId, Link>,
    /// Dropping an entry kills its script.
    scripts: HashMap<ScriptId, oneshot::Sender<()>>,
}

/// Runs for as long as the server, if that is a Sentinel.
pub(crate) async fn run(shared: Shared) {
    let mut driver =
        Driver { shared: shared.clone(), links: HashMap::new(), scripts: HashMap::new() };
    let started = Instant::now();
    let Some(changed) = shared.borrow_mut().sentinel.as_mut().map(|watch| {
        watch.started = Some(started);
        watch.changed.clone()
    }) else {
        return;
    };
    let mut saver: Option<JoinHandle<()>> = None;
    loop {
        driver.turn(&mut shared.borrow_mut());
        let state = |it: &Watch| (it.machine.is_saved(), it.machine.poll_timeout());
        let Some((is_saved, deadline)) = shared.borrow().sentinel.as_ref().map(state) else {
            return;
        };
        if !is_saved && saver.as_ref().is_none_or(JoinHandle::is_finished) {
            saver = Some(spawn_local(saving::catch_up(shared.clone())));
        }
        yield_now().await;
        let deadline = started + Duration::from_millis(deadline);
        let _ = timeout_at(deadline.into(), changed.notified()).await;
    }
}

pub(super) fn deliver(shared: &Shared, event: Event) {
    if let Some(watch) = &mut shared.borrow_mut().sentinel {
        watch.change().handle_event(event);
    }
}

impl Driver {
    fn turn(&mut self, server: &mut Server) {
        server.update_time();
        let Some(watch) = &mut server.sentinel else { return };
        watch.read();
        watch.machine.handle_timeout();
        for action in watch.machine.poll_actions() {
            self.perform(server, action);
        }
        server.finish_background_work();
    }

    fn perform(&mut self, server: &mut Server, action: Action) {
        match action {
            Action::Connect(id, address) => {
                self.links.insert(id, Link::open(self.shared.clone(), id, address));
            }
            Action::Send(id, command) => {
                self.links.get(&id).into_iter().for_each(|link| link.send(&command))
            }
            Action::Close(id) => drop(self.links.remove(&id)),
            Action::Resolve(host) => drop(spawn_local(resolve(self.shared.clone(), host))),
            Action::Notify(level, event, text) => {
                match level {
                    Level::Verbose => debug!("{event} {text}"),
                    Level::Notice => info!("{event} {text}"),
                    Level::Warning => warn!("{event} {text}"),
                }
                server.publish(Kind::Channel, event.as_bytes(), text.as_bytes());
            }
            Action::RunScript(id, argv) => {
                let (keep_alive, kill) = oneshot::channel();
                self.scripts.retain(|_, script| !script.is_closed());
                self.scripts.insert(id, keep_alive);
                spawn_local(scripts::run(self.shared.clone(), id, argv, kill));
            }
            Action::KillScript(id) => drop(self.scripts.remove(&id)),
            Action::Crash => {
                warn!("Exiting, as SENTINEL SIMULATE-FAILURE asked");
                std::process::exit(SIMULATED_CRASH);
            }
        }
    }
}

/// The lookup runs on a side thread. IPv4 is preferred, since servers listen there by default.
async fn resolve(shared: Shared, host: String) {
    let found = lookup_host((host.as_str(), 0)).await;
    let found = found.inspect_err(|error| warn!("Failed to resolve hostname '{host}': {error}"));
    let ips = found.into_iter().flatten().map(|address| address.ip());
    // An order that does not depend on the resolver's keeps links from moving between answers.
    let ip = ips.min();
    deliver(&shared, Event::Resolved(host, ip));
}
