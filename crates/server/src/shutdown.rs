//! Stopping the server, by SHUTDOWN or by a signal.

use std::fs;
use std::io;
use std::task::{Context, Poll, Waker};

use redoubt_commands::Error;
use redoubt_config::ShutdownFlags;
use redoubt_keyspace::Deadline;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tracing::{info, warn};

use crate::client::Client;
use crate::pause::{Purpose, Scope};
use crate::process;
use crate::server::{Server, Shared};
use crate::waiting::{Cause, Wait};

pub(crate) const FAILED: Error = Error::Invalid("Errors trying to SHUTDOWN. Check logs.");

/// What has come of asking the server to stop.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Shutdown {
    Done,
    /// It will be tried once the replicas have every write.
    Waiting,
    Failed,
}

/// Whether the server has decided to exit. From then on no command runs.
#[derive(Default)]
pub(crate) struct Stop {
    is_requested: bool,
    main_task: Option<Waker>,
    /// A shutdown that waits for the replicas to catch up, and until when.
    pending: Option<(ShutdownFlags, Deadline)>,
    /// Whether it waits for one of them to take over.
    is_handing_over: bool,
}

impl Stop {
    #[inline]
    pub fn is_requested(&self) -> bool {
        self.is_requested
    }

    fn poll(&mut self, cx: &Context<'_>) -> Poll<()> {
        self.main_task = Some(cx.waker().clone());
        if self.is_requested { Poll::Ready(()) } else { Poll::Pending }
    }
}

/// The signals that ask the server to stop.
pub(crate) struct Signals {
    interrupt: Signal,
    terminate: Signal,
}

impl Signals {
    pub fn catch() -> io::Result<Self> {
        // Catching these two and never looking ignores them: a closed terminal must not stop the
        // server, and a file that reaches its size limit must fail like any other write.
        drop((signal(SignalKind::hangup())?, signal(SignalKind::from_raw(libc::SIGXFSZ))?));
        Ok(Self {
            interrupt: signal(SignalKind::interrupt())?,
            terminate: signal(SignalKind::terminate())?,
        })
    }

    /// Returns once the server is ready to exit.
    pub async fn until_stopped(mut self, shared: &Shared) {
        loop {
            let (name, flags) = tokio::select! {
                biased;
                () = std::future::poll_fn(|cx| shared.borrow_mut().stop.poll(cx)) => return,
                _ = self.interrupt.recv() => ("SIGINT", shared.borrow().config.shutdown_on_sigint),
                _ = self.terminate.recv() => ("SIGTERM", shared.borrow().config.shutdown_on_sigterm),
            };
            warn!("Received {name} scheduling shutdown...");
            if shared.borrow_mut().shut_down(flags) == Shutdown::Failed {
                warn!(
                    "Errors trying to shut down the server. Check the logs for more information."
                );
            }
        }
    }
}

impl Server {
    /// Stops, after giving the replicas up to `shutdown-timeout` to catch up while writes are paused.
    pub fn shut_down(&mut self, flags: ShutdownFlags) -> Shutdown {
        info!("User requested shutdown...");
        self.update_time();
        let timeout = self.config.shutdown_timeout as i64 * 1000;
        let may_wait = !flags.contains(ShutdownFlags::NOW) && timeout > 0;
        self.stop.is_handing_over =
            may_wait && flags.contains(ShutdownFlags::FAILOVER) && self.step_down();
        if !may_wait || self.are_replicas_ready() {
            return if self.finish_shutdown(flags) { Shutdown::Done } else { Shutdown::Failed };
        }
        info!("Waiting for replicas before shutting down.");
        self.stop.pending = Some((flags, Deadline(self.clock.unix_ms() + timeout)));
        self.start_pause(Purpose::Shutdown, Scope::Writes, Deadline(i64::MAX));
        self.request_acks();
        Shutdown::Waiting
    }

    fn are_replicas_ready(&self) -> bool {
        if self.stop.is_handing_over {
            self.replication.is_replica()
        } else {
            self.have_replicas_caught_up()
        }
    }

    pub fn finish_shutdown_if_due(&mut self) {
        if let Some((flags, deadline)) = self.stop.pending
            && (self.are_replicas_ready() || deadline.has_passed(self.clock.unix_ms()))
            && !self.finish_shutdown(flags)
        {
            warn!("Errors trying to shut down the server. Check the logs for more information.");
        }
    }

    /// The milliseconds that a shutdown will still wait, if one is waiting.
    pub fn shutdown_delay(&self) -> Option<i64> {
        self.stop.pending.map(|(_, deadline)| deadline.remaining(self.clock.unix_ms()))
    }

    /// Gives up a shutdown that is waiting, and tells whether there was one.
    pub fn abort_shutdown(&mut self) -> bool {
        let was_pending = self.stop.pending.take().is_some();
        if was_pending {
            info!("Shutdown manually aborted.");
            self.end_pause(Purpose::Shutdown);
            let is_waiting = |(_, client): &(_, &Client)| {
                matches!(client.wait, Some(Wait { cause: Cause::Shutdown, .. }))
            };
            let waiting: Vec<_> =
                self.clients.iter().filter(is_waiting).map(|(handle, _)| handle).collect();
            waiting.into_iter().for_each(|handle| self.give_up_waiting(handle, Some(&FAILED)));
        }
        was_pending
    }

    /// Saves if `flags` or the rules ask for it, and tells whether the server will now exit. It
    /// will not if that would lose data, unless forced.
    #[must_use]
    fn finish_shutdown(&mut self, flags: ShutdownFlags) -> bool {
        self.log_replica_lag();
        if !self.may_exit_with_aof(flags) {
            self.abort_shutdown();
            return false;
        }
        self.cancel_background_save();
        let by_rule = !self.config.save.is_empty() && !flags.contains(ShutdownFlags::NOSAVE);
        if self.scripts.is_halfway() {
            warn!("A script is in the middle of its writes, so the data is not saved.");
        } else if self.sentinel.is_none()
            && !self.is_loading()
            && (by_rule || flags.contains(ShutdownFlags::SAVE))
        {
            info!("Saving the final RDB snapshot before exiting.");
            self.update_time();
            if self.save().is_err() {
                if !flags.contains(ShutdownFlags::FORCE) {
                    warn!("Error trying to save the DB, can't exit.");
                    self.abort_shutdown();
                    return false;
                }
                warn!("Error trying to save the DB. Exit anyway.");
            }
        }
        self.stop_aof();
        if let Some(Err(error)) = self.cluster.as_ref().map(|node| node.save()) {
            warn!("Error saving the cluster configuration: {error}");
        }
        process::notify_supervisor(self.config.supervised, "STOPPING=1\n");
        if let Some(path) = process::pid_file(&self.config) {
            info!("Removing the pid file.");
            let _ = fs::remove_file(path);
        }
        if self.listeners.has_unix() {
            info!("Removing the unix socket file.");
            let _ = fs::remove_file(&self.config.unixsocket);
        }
        // Whoever sees its connection close must find the ports closed too.
        self.listeners = Default::default();
        warn!("Redis is now ready to exit, bye bye...");
        (self.stop.is_requested, self.stop.pending) = (true, None);
        self.stop.main_task.take().into_iter().for_each(Waker::wake);
        true
    }
}
