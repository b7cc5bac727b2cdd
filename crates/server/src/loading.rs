//! Loading a snapshot on a side thread, while this one goes on answering.

use std::fs::File;
use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use redoubt_commands::table::Flags;
use redoubt_commands::{Error, Outcome};
use redoubt_keyspace::{ExpiryMode, Keyspace};
use redoubt_persistence::rdb::{self, LoadError, LoadReport, UNKNOWN_SIZE};
use redoubt_scripting::Policy;
use tracing::info;

use crate::clients::Handle;
use crate::clock::Tick;
use crate::info::Report;
use crate::server::{Server, Shared};

/// For how long a replica in a cluster keeps clients waiting before it answers LOADING.
const GRACE: Duration = Duration::from_millis(500);

pub(crate) fn refusal() -> Error {
    Error::coded("LOADING Redis is loading the dataset in memory")
}

/// A load in progress.
pub(crate) struct Loading {
    /// Whether the old data is served meanwhile.
    pub is_async: bool,
    started: Tick,
    total_bytes: u64,
    pub loaded_bytes: Arc<AtomicU64>,
}

/// Ends the state of loading when it is dropped, also if its task is cancelled. The server must
/// not be borrowed then.
pub(crate) struct LoadingGuard(Shared);

impl LoadingGuard {
    /// Refuses commands that need the data from now on.
    pub fn begin(shared: &Shared, total_bytes: u64, is_async: bool) -> (Self, Arc<AtomicU64>) {
        let (mut server, loaded_bytes) = (shared.borrow_mut(), Arc::<AtomicU64>::default());
        server.update_time();
        server.loading = Some(Loading {
            is_async,
            started: server.clock.now(),
            total_bytes,
            loaded_bytes: loaded_bytes.clone(),
        });
        (Self(shared.clone()), loaded_bytes)
    }
}

impl Drop for LoadingGuard {
    fn drop(&mut self) {
        let mut server = self.0.borrow_mut();
        server.loading = None;
        server.resume_postponed();
    }
}

/// Replaces the data by that of `file`. After an error the data is as it was.
pub(crate) async fn load_rdb(shared: &Shared, file: File) -> Result<LoadReport, LoadError> {
    let keyspace = shared.borrow().empty_keyspace();
    load_file(shared, file, keyspace).await
}

/// Like [`load_rdb`], but keeps expired keys, which the commands after the base may need.
pub(crate) async fn load_aof_base(shared: &Shared, file: File) -> Result<LoadReport, LoadError> {
    let mut keyspace = shared.borrow().empty_keyspace();
    keyspace.set_expiry_mode(ExpiryMode::Ignore);
    load_file(shared, file, keyspace).await
}

/// Like [`load_rdb`], from bytes that are still arriving. The data is replaced only once `source`
/// has ended without an error. If `is_async`, the old data is served meanwhile.
pub(crate) async fn load_stream(
    shared: &Shared,
    source: impl Read + Send + 'static,
    announced_size: Option<u64>,
    is_async: bool,
) -> Result<LoadReport, LoadError> {
    let (_guard, progress) = LoadingGuard::begin(shared, announced_size.unwrap_or(0), is_async);
    let keyspace = shared.borrow().empty_keyspace();
    load_by_way_of(shared, Box::new(source), UNKNOWN_SIZE, keyspace, progress).await
}

async fn load_file(
    shared: &Shared,
    file: File,
    keyspace: Keyspace,
) -> Result<LoadReport, LoadError> {
    let size = file.metadata().map_err(LoadError::Open)?.len();
    let (_guard, progress) = LoadingGuard::begin(shared, size, false);
    load_by_way_of(shared, Box::new(file), size, keyspace, progress).await
}

async fn load_by_way_of(
    shared: &Shared,
    mut source: Box<dyn Read + Send>,
    size: u64,
    mut keyspace: Keyspace,
    loaded_bytes: Arc<AtomicU64>,
) -> Result<LoadReport, LoadError> {
    let key_delay = shared.borrow().config.key_load_delay;
    let load = move || {
        let mut after_key = |offset| {
            loaded_bytes.store(offset, Relaxed);
            crate::snapshots::delay_per_key(key_delay);
        };
        let report = rdb::load_observed(&mut source, size, &mut keyspace, &mut after_key)?;
        if size == UNKNOWN_SIZE {
            io::copy(&mut source, &mut io::sink()).map_err(LoadError::Open)?;
        }
        Ok((keyspace, report))
    };
    let (keyspace, report) = tokio::task::spawn_blocking(load)
        .await
        .map_err(|error| LoadError::Open(io::Error::other(error)))?
        .map_err(|error| shared.borrow().loggable(error))?;

    crate::scripts::until_idle(shared).await;
    let mut server = shared.borrow_mut();
    server.update_time();
    server.load_libraries(&report.libraries, Policy::Flush)?;
    server.keyspace.take_data_of(keyspace);
    server.saving.last_load = (report.keys_loaded, report.keys_expired);
    server.finish_background_work();
    info!(
        "Done loading RDB, keys loaded: {}, keys expired: {}.",
        report.keys_loaded, report.keys_expired
    );
    Ok(report)
}

impl Server {
    /// Whether the data is incomplete, and so must be neither served nor saved.
    #[inline]
    pub fn is_loading(&self) -> bool {
        self.loading.as_ref().is_some_and(|loading| !loading.is_async)
    }

    /// Adds the keys and libraries of the RDB file while every client waits.
    pub fn load(&mut self, libraries: Policy) -> Result<(), LoadError> {
        let mode = self.keyspace.set_expiry_mode(self.expiry_mode_for_loading());
        let loaded = rdb::load_file(self.rdb_path(), &mut self.keyspace);
        self.keyspace.set_expiry_mode(mode);
        let report = loaded.map_err(|error| self.loggable(error))?;
        self.saving.last_load = (report.keys_loaded, report.keys_expired);
        self.load_libraries(&report.libraries, libraries)
    }

    /// The error without the name of its key, if the log is to hold no user data.
    pub fn loggable(&self, mut error: LoadError) -> LoadError {
        if let LoadError::Unreadable { key, .. } = &mut error {
            key.take_if(|_| self.config.hide_user_data_from_log);
        }
        error
    }

    /// A replica loads keys past their deadline, since its primary says when they go.
    fn expiry_mode_for_loading(&self) -> ExpiryMode {
        if self.config.replicaof.is_some() { ExpiryMode::Ignore } else { ExpiryMode::Remove }
    }

    fn empty_keyspace(&self) -> Keyspace {
        let databases = self.keyspace.databases();
        let mut keyspace =
            Keyspace::new(databases.len(), databases[0].layout(), self.clock.unix_ms());
        *keyspace.settings_mut() = *self.keyspace.settings();
        keyspace.set_expiry_mode(self.expiry_mode_for_loading());
        keyspace
    }

    /// Postpones a request that a load which has only just begun would refuse, and tells whether it
    /// did. Redis loads a small snapshot in one go, so the tools that set a cluster up expect no LOADING.
    #[cold]
    pub fn postpone_for_short_load(&mut self, client: Handle, flags: Flags) -> bool {
        let left =
            self.loading.as_ref().and_then(|it| GRACE.checked_sub(self.clock.since(it.started)));
        let applies = self.cluster.is_some()
            && self.replication.is_replica()
            && self.clients[client].is_ordinary()
            && self.admit_while_loading(flags).is_err();
        let Some(left) = left.filter(|_| applies) else { return false };
        self.postpone(client, Some(tokio::time::Instant::now() + left));
        true
    }

    #[cold]
    pub fn admit_while_loading(&self, flags: Flags) -> Outcome {
        let is_allowed = if self.is_loading() {
            flags.contains(Flags::LOADING)
        } else {
            !flags.contains(Flags::NO_ASYNC_LOADING)
        };
        if is_allowed { Ok(()) } else { Err(refusal()) }
    }

    pub fn report_loading(&self, report: &mut Report) {
        report.flag("loading", self.is_loading());
        report.flag("async_loading", self.loading.is_some() && !self.is_loading());
        let Some(loading) = &self.loading else { return };
        let (elapsed, loaded) =
            (self.clock.since(loading.started), loading.loaded_bytes.load(Relaxed));
        let left = loading.total_bytes.saturating_sub(loaded) as f64 / loaded.max(1) as f64;
        report.field("loading_start_time", self.clock.unix().saturating_sub(elapsed).as_secs());
        report.field("loading_total_bytes", loading.total_bytes);
        report.field("loading_loaded_bytes", loaded);
        if loading.total_bytes == 0 {
            return;
        }
        report.decimal(
            "loading_loaded_perc",
            100.0 * loaded as f64 / loading.total_bytes.max(1) as f64,
        );
        report.field(
            "loading_eta_seconds",
            Duration::try_from_secs_f64(elapsed.as_secs_f64() * left).unwrap_or_default().as_secs(),
        );
    }
}
