//! The log at the start: loading it, or making one of the data that was loaded in its place.

use std::fs::File;
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use redoubt_persistence::aof::{Folder, starts_with_rdb};
use tokio::task::yield_now;
use tokio::time::sleep;
use tracing::{info, warn};

use super::replay::{Replay, ReplayError, open_files};
use super::writing::remove_history;
use super::{State, names};
use crate::loading::{LoadingGuard, load_aof_base};
use crate::server::{Server, Shared};

/// Loads the log, if the options ask for one and it exists, and gives its folder.
pub(crate) async fn load(shared: &Shared) -> Result<Option<Folder>, ReplayError> {
    let Some(folder) = find(&shared.borrow())? else { return Ok(None) };
    let (files, start) = (open_files(&folder)?, shared.borrow().clock.tick());
    let size = |file: &File| file.metadata().map_or(0, |metadata| metadata.len());
    let (count, total) = (files.len(), files.iter().map(|(_, file)| size(file)).sum());
    let mut loaded = 0;
    for (index, (path, file)) in files.into_iter().enumerate() {
        let (name, len) = (path.display().to_string(), size(&file));
        let offset = if index == 0 { load_snapshot(shared, &path, &file).await? } else { 0 };
        let (_guard, progress) = LoadingGuard::begin(shared, total, false);
        let mut replay =
            Replay::new(&mut shared.borrow_mut(), (path, file), offset, index + 1 == count)?;
        while !replay.run_slice(&mut shared.borrow_mut())? {
            progress.store(loaded + replay.offset(), Relaxed);
            yield_now().await;
        }
        replay.end(&mut shared.borrow_mut());
        loaded += len;
        info!("Done loading {name}");
    }
    let mut server = shared.borrow_mut();
    server.update_time();
    server.count_as_saved();
    info!(
        "DB loaded from append only file: {:.3} seconds",
        server.clock.since(start).as_secs_f64()
    );
    Ok(Some(folder))
}

/// Starts appending, if the options ask for it: to the log that was `loaded`, or to a new one.
/// Clients are told LOADING until a restart would find the data in it.
pub(crate) async fn begin(shared: &Shared, loaded: Option<Folder>) -> Result<(), ReplayError> {
    let manifest = names(&shared.borrow().config).manifest();
    let failure = |cause: &dyn std::fmt::Display| {
        ReplayError(format!("Can't open the AOF of {} for writing: {cause}", manifest.display()))
    };
    if let Some(folder) = loaded {
        let mut server = shared.borrow_mut();
        if server.config.appendonly && *folder.names() == names(&server.config) {
            return server.resume_aof(folder).map_err(|error| failure(&error));
        }
    }
    let _guard = LoadingGuard::begin(shared, 0, false);
    shared.borrow_mut().create_aof();
    while shared.borrow().aof.state == State::Starting {
        if let Some((cause, _)) = &shared.borrow().aof.rewrites.last_failure {
            return Err(failure(cause));
        }
        if !shared.borrow().aof.rewrites.is_running() && !shared.borrow().keyspace.is_snapshotting()
        {
            shared.borrow_mut().start_rewrite();
        }
        sleep(Duration::from_millis(1)).await;
    }
    let rewrites = &mut shared.borrow_mut().aof.rewrites;
    (rewrites.count, rewrites.last_duration) = (0, None);
    Ok(())
}

fn find(server: &Server) -> Result<Option<Folder>, ReplayError> {
    let config = &server.config;
    if !config.appendonly {
        return Ok(None);
    }
    let (manifest, old) = (names(config).manifest(), config.dir.join(&config.appendfilename));
    let mut folder =
        Folder::open(names(config)).map_err(|cause| ReplayError::of_manifest(&manifest, cause))?;
    if let Some(orphan) = folder.orphan() {
        let cause = format_args!(
            "its manifest {} is missing. Restore that, or move the folder away to start without it",
            manifest.display()
        );
        return Err(ReplayError::of_file(&orphan, cause));
    }
    if folder.adopt(&old).map_err(|error| ReplayError::of_file(&old, error))? {
        info!("Successfully migrated an old-style AOF into the AOF directory");
    }
    Ok((!folder.paths().is_empty()).then_some(folder))
}

/// Loads the snapshot that a file starts with, if any, and gives its size.
async fn load_snapshot(shared: &Shared, path: &Path, file: &File) -> Result<u64, ReplayError> {
    let failure = |error| ReplayError::of_file(path, error);
    if !starts_with_rdb(file).map_err(failure)? {
        return Ok(0);
    }
    info!("Reading RDB base file on AOF loading...");
    match load_aof_base(shared, file.try_clone().map_err(failure)?).await {
        Ok(report) => Ok(report.len),
        Err(error) => Err(ReplayError::of_file(
            path,
            format_args!("{error}. A snapshot cannot be repaired: restore the file from a backup"),
        )),
    }
}

impl Server {
    fn resume_aof(&mut self, mut folder: Folder) -> std::io::Result<()> {
        folder.resume()?;
        if !self.config.aof_disable_auto_gc {
            remove_history(&mut folder);
        }
        let aof = &mut self.aof;
        (aof.state, aof.holds.is_active) = (State::On, true);
        aof.writing.sizes = folder.sizes();
        aof.rewrites.reference_size = aof.writing.sizes.0;
        aof.writing.folder = Some(folder);
        self.start_recording();
        Ok(())
    }

    fn create_aof(&mut self) {
        self.restart_aof();
        match (self.config.appendonly, self.saving.last_load.0) {
            (false, _) => {}
            (true, 0) => info!("Creating AOF base file on server start"),
            (true, keys) => warn!(
                "appendonly is yes, but there is no AOF. Building it from the {keys} keys of {}.",
                self.rdb_path().display()
            ),
        }
    }
}
