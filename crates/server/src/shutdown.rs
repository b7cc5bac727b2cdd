//! Stopping the server, by SHUTDOWN or by a signal.

use std::fs;
use std::io;
use std::task::{Context, Poll, Waker};

use redoubt_config::ShutdownFlags;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tracing::{info, warn};

use crate::process;
use crate::server::{Server, Shared};

/// Whether the server has decided to exit. From then on no command runs.
#[derive(Default)]
pub(crate) struct Stop {
    is_requested: bool,
    main_task: Option<Waker>,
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
            if !shared.borrow_mut().shut_down(flags) {
                warn!(
                    "Errors trying to shut down the server. Check the logs for more information."
                );
            }
        }
    }
}

impl Server {
    /// Saves if `flags` or the rules ask for it, and tells whether the server will now exit. It
    /// will not if that would lose data, unless forced.
    #[must_use]
    pub fn shut_down(&mut self, flags: ShutdownFlags) -> bool {
        info!("User requested shutdown...");
        self.cancel_background_save();
        let by_rule = !self.config.save.is_empty() && !flags.contains(ShutdownFlags::NOSAVE);
        if !self.is_loading() && (by_rule || flags.contains(ShutdownFlags::SAVE)) {
            info!("Saving the final RDB snapshot before exiting.");
            self.update_time();
            if self.save().is_err() {
                if !flags.contains(ShutdownFlags::FORCE) {
                    warn!("Error trying to save the DB, can't exit.");
                    return false;
                }
                warn!("Error trying to save the DB. Exit anyway.");
            }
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
        warn!("Redis is now ready to exit, bye bye...");
        self.stop.is_requested = true;
        self.stop.main_task.take().into_iter().for_each(Waker::wake);
        true
    }
}
