//! The task that gives the state machine its turns and carries out its actions.

use std::collections::HashMap;
use std::time::Duration;

use redoubt_pubsub::Kind;
use redoubt_sentinel::{Action, Event, Level, LinkId, ScriptId};
use tokio::net::lookup_host;
use tokio::sync::oneshot;
use tokio::task::{spawn_local, yield_now};
use tokio::time::timeout_at;
use tracing::{debug, info, warn};

use super::link::Link;
use super::scripts;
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
    let Some(changed) = shared.borrow().sentinel.as_ref().map(|it| it.changed.clone()) else {
        return;
    };
    loop {
        driver.turn(&mut shared.borrow_mut());
        // What has been queued leaves before the disk is waited for.
        yield_now().await;
        let Some(deadline) = save(&mut shared.borrow_mut()) else { return };
        let _ = timeout_at(deadline.into(), changed.notified()).await;
    }
}

/// Saves if need be, and returns when the next turn is due.
fn save(server: &mut Server) -> Option<std::time::Instant> {
    let watch = server.sentinel.as_ref()?;
    if watch.now() >= watch.next_save
        && let Err(error) = server.save_sentinel()
    {
        warn!("{error}. Until it can, this Sentinel takes no part in elections.");
    }
    let watch = server.sentinel.as_ref()?;
    Some(watch.started + Duration::from_millis(watch.machine.poll_timeout()))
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
