//! Writing a Sentinel's state to its configuration file.
//!
//! What the Sentinel learns by itself is written on a side thread, so that a slow disk keeps no
//! client from the new primary's address. A command whose reply depends on the file waits for it.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use redoubt_commands::Error;
use redoubt_sentinel::Snapshot;
use tokio::task::spawn_blocking;
use tokio::time::sleep;
use tracing::{info, warn};

use crate::server::{Server, Shared};

const RETRY_DELAY: Duration = Duration::from_secs(1);

/// The revision in the file. Writers take turns, and none replaces a later state with an earlier.
#[derive(Clone, Default)]
pub(super) struct File(Arc<Mutex<u64>>);

/// Saves until the file is up to date.
pub(super) async fn catch_up(shared: Shared) {
    loop {
        let Some(write) = shared.borrow_mut().prepare_sentinel_save() else { return };
        match spawn_blocking(write).await.unwrap_or_else(|error| Err(error.into())) {
            Ok(revision) => shared.borrow_mut().note_sentinel_saved(revision),
            Err(error) => {
                warn!("{error}. Until it can, this Sentinel takes no part in elections.");
                sleep(RETRY_DELAY).await;
            }
        }
    }
}

impl Server {
    /// The write that brings the file up to date, if it is behind. It gives the revision written.
    fn prepare_sentinel_save(&mut self) -> Option<impl FnOnce() -> io::Result<u64> + use<>> {
        let watch = self.sentinel.as_ref()?;
        let (Snapshot { revision, stored }, file) =
            (watch.machine.poll_save()?, watch.file.clone());
        self.declare_users();
        let (config, path) = (self.config.clone(), self.config_file.clone());
        Some(move || {
            let path = path.ok_or_else(|| {
                io::Error::other("Sentinel needs a config file on disk to save its state in")
            })?;
            let mut written = file.0.lock().unwrap_or_else(PoisonError::into_inner);
            if *written < revision {
                config.rewrite_for_sentinel(&path, &stored.to_lines()).map_err(|error| {
                    let path = path.display();
                    io::Error::other(format!(
                        "Sentinel can't write its config file {path}: {error}"
                    ))
                })?;
                *written = revision;
                info!("Sentinel new configuration saved on disk");
            }
            Ok(revision)
        })
    }

    fn note_sentinel_saved(&mut self, revision: u64) {
        self.sentinel.iter_mut().for_each(|watch| watch.change().handle_saved(revision));
    }

    /// Saves at once, with the loop waiting.
    pub(super) fn save_sentinel(&mut self) -> io::Result<()> {
        let Some(write) = self.prepare_sentinel_save() else { return Ok(()) };
        write().map(|revision| self.note_sentinel_saved(revision))
    }

    /// The same, for a command.
    pub(super) fn save_sentinel_or_refuse(&mut self) -> Result<(), Error> {
        self.save_sentinel().map_err(|error| {
            warn!("{error}");
            Error::Invalid("Failed to save config file. Check server logs.")
        })
    }
}
