//! Running the commands of a log, through the functions that serve clients.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use redoubt_commands::table::Command;
use redoubt_commands::{Args, Error, Outcome};
use redoubt_keyspace::{ExpiryMode, Freeing};
use redoubt_persistence::aof::{self, Cause, Fault, Folder, Item, ManifestError, Reader};
use redoubt_persistence::rdb;
use redoubt_protocol::words::quote;
use redoubt_scripting::Policy;
use tracing::{info, warn};

use super::{State, names};
use crate::clients::Handle;
use crate::server::Server;
use crate::snapshots::delay_per_key;
use crate::waiting::borrowed;

/// The most bytes of a command's name that a message repeats.
const MAX_ECHO: usize = 64;
/// The most failed commands of one file that are logged.
const MAX_WARNINGS: usize = 10;

/// Why a log cannot be loaded, and what to do about it. No file has been changed.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ReplayError(pub(super) String);

impl ReplayError {
    pub(super) fn of_manifest(path: &Path, cause: ManifestError) -> Self {
        Self(format!(
            "Can't read the AOF manifest {}, which is left as it is: {cause}",
            path.display()
        ))
    }

    pub(super) fn of_file(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self(format!("Can't load the append only file {}: {cause}", path.display()))
    }
}

/// The files of a log, all open, so that none turns out to be missing after a long load.
pub(super) fn open_files(folder: &Folder) -> Result<Vec<(PathBuf, File)>, ReplayError> {
    let open = |path: PathBuf| match File::open(&path) {
        Ok(file) => Ok((path, file)),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Err(ReplayError(format!(
            "The append only file {} doesn't exist: {error}",
            path.display()
        ))),
        Err(error) => Err(ReplayError::of_file(&path, error)),
    };
    folder.paths().into_iter().map(open).collect()
}

/// One file that is being run, by a client of its own.
pub(super) struct Replay {
    reader: Reader,
    runner: Runner,
    manifest: PathBuf,
    is_last: bool,
}

struct Runner {
    path: PathBuf,
    client: Handle,
    /// The commands since MULTI, with their offsets.
    queue: Option<Vec<(u64, Vec<Vec<u8>>)>>,
    failures: usize,
}

impl Replay {
    /// Prepares to run `file` from `offset`. [`Self::end`] must follow.
    pub fn new(
        server: &mut Server,
        (path, file): (PathBuf, File),
        offset: u64,
        is_last: bool,
    ) -> Result<Self, ReplayError> {
        let reader =
            Reader::new(file, offset).map_err(|error| ReplayError::of_file(&path, error))?;
        let client = server.add_internal_client();
        let runner = Runner { path, client, queue: None, failures: 0 };
        Ok(Self { reader, runner, manifest: names(&server.config).manifest(), is_last })
    }

    pub fn offset(&self) -> u64 {
        self.reader.offset()
    }

    /// Runs commands for a slice of time, and tells whether the file has ended.
    pub fn run_slice(&mut self, server: &mut Server) -> Result<bool, ReplayError> {
        server.update_time();
        let mode = server.keyspace.set_expiry_mode(ExpiryMode::Ignore);
        let outcome = self.run_commands(server);
        server.keyspace.set_expiry_mode(mode);
        outcome
    }

    pub fn end(self, server: &mut Server) {
        server.disconnect(self.runner.client);
        server.clients.release(self.runner.client);
        if self.runner.failures > MAX_WARNINGS {
            warn!("{} commands in {} failed.", self.runner.failures, self.runner.path.display());
        }
    }

    fn run_commands(&mut self, server: &mut Server) -> Result<bool, ReplayError> {
        let (runner, start) = (&mut self.runner, server.clock.now());
        while !server.clock.is_slice_over(start, server.clock.tick()) {
            let offset = self.reader.offset();
            match self.reader.next_item() {
                Ok(None) => return Ok(true),
                Ok(Some(Item::Time(_))) => {}
                Ok(Some(Item::Multi)) => runner.queue = Some(Vec::new()),
                Ok(Some(Item::Exec)) => {
                    for (offset, args) in runner.queue.take().unwrap_or_default() {
                        runner.run(server, offset, &borrowed(&args))?;
                    }
                }
                Ok(Some(Item::Command(args))) => match &mut runner.queue {
                    Some(queue) => {
                        queue.push((offset, args.iter().map(|arg| arg.to_vec()).collect()))
                    }
                    None => runner.run(server, offset, &args)?,
                },
                Err(fault) => return self.recover(server, &fault).map(|()| true),
            }
        }
        Ok(false)
    }

    /// Cuts off a tail that a crash has left, if that is allowed. Any other fault is an error.
    fn recover(&self, server: &Server, fault: &Fault) -> Result<(), ReplayError> {
        let (path, shown) = (&self.runner.path, self.runner.path.display());
        let repair = format!(
            "Make a backup of the folder, then run: redis-check-aof --fix {}",
            self.manifest.display()
        );
        let refusal = match fault.cause.is_cut_off() {
            _ if !fault.cause.is_repairable() => return Err(ReplayError::of_file(path, fault)),
            true if self.is_last && server.config.aof_load_truncated => None,
            true if self.is_last => Some(format!(
                "Unexpected end of file reading the append only file {shown} {fault}. \
                Set aof-load-truncated to yes, or repair it. {repair}"
            )),
            true => Some(format!(
                "Fatal error: the truncated file is not the last file: {shown} {fault}. {repair} \
                --cut-later-files"
            )),
            false => Some(format!(
                "Bad file format reading the append only file {shown} {fault}. {repair}{}",
                if self.is_last { "" } else { " --cut-later-files" }
            )),
        };
        refusal.map_or(Ok(()), |message| Err(ReplayError(message)))?;

        if matches!(fault.cause, Cause::UnfinishedTransaction) {
            warn!("Revert incomplete MULTI/EXEC transaction in AOF file {shown}");
        }
        warn!("Truncating the AOF {shown} at offset {}: {}", fault.sound.offset, fault.cause);
        // The likeliest reason for a cut-off file is a full disk, which must not stop the start.
        match aof::keep_tail(path, fault.sound) {
            Ok(kept) => warn!("The bytes that are cut are kept in {}", kept.display()),
            Err(error) => warn!("The bytes that are cut could not be kept: {error}"),
        }
        aof::cut(path, fault.sound).map_err(|error| ReplayError::of_file(path, error))?;
        warn!("AOF {shown} loaded anyway because aof-load-truncated is enabled");
        Ok(())
    }
}

impl Runner {
    fn run(&mut self, server: &mut Server, offset: u64, args: &[&[u8]]) -> Result<(), ReplayError> {
        let path = self.path.display();
        let Some(command) = server.resolve(self.client, args) else {
            let name = quote(&args[0][..args[0].len().min(MAX_ECHO)]);
            return Err(ReplayError(format!(
                "Unknown command '{}' reading the append only file {path} at offset {offset}. \
                The file is left as it is.",
                name.trim_matches('"')
            )));
        };
        delay_per_key(server.config.key_load_delay);
        let outcome = command
            .check_arity(args.len())
            .and_then(|()| server.call_for_replay(self.client, command, args));
        let Err(error) = outcome else { return Ok(()) };
        let failure = format!(
            "'{}' failed in the append only file {path} at offset {offset}: {}",
            command.name,
            error.text().escape_ascii()
        );
        if loses_data(command, &error) {
            return Err(ReplayError(format!("{failure}. The file is left as it is.")));
        }
        self.failures += 1;
        if self.failures <= MAX_WARNINGS {
            warn!("{failure}");
        }
        Ok(())
    }
}

/// Whether a failure means that this server cannot do what the log's writer did. Others can come
/// from a script that failed when it was logged too, or that kept some effects out of the log.
fn loses_data(command: &Command, error: &Error) -> bool {
    command.name == "select"
        || matches!(error, Error::Syntax | Error::Arity(_) | Error::NoSuchDb | Error::StringTooLong)
}

/// Empties the databases and loads the log, while every client waits.
pub(crate) fn debug_loadaof(server: &mut Server, _: Handle, _: Args) -> Outcome {
    if server.is_loading() {
        return Err(Error::Invalid("The data is being loaded already"));
    }
    if server.aof.state == State::On {
        server.drain_aof();
    }
    server.collect_errands(true);
    if let Some(cause) = server.aof.writing.failure() {
        return Err(Error::message(format_args!("The AOF does not have all writes: {cause}")));
    }
    reload(server).map_err(Error::message)?;
    server.count_as_saved();
    info!("Append Only File loaded by DEBUG LOADAOF");
    server.reply.ok();
    Ok(())
}

fn reload(server: &mut Server) -> Result<(), ReplayError> {
    let names = names(&server.config);
    let folder = Folder::open(names.clone())
        .map_err(|cause| ReplayError::of_manifest(&names.manifest(), cause))?;
    let files = open_files(&folder)?;
    server.scripts.functions = Default::default();
    for db in 0..server.keyspace.databases().len() {
        server.keyspace.flush(db, Freeing::Now);
    }
    let count = files.len();
    for (index, (path, file)) in files.into_iter().enumerate() {
        let start =
            load_snapshot(server, &file).map_err(|fault| ReplayError::of_file(&path, fault))?;
        let mut replay = Replay::new(server, (path, file), start, index + 1 == count)?;
        let mut outcome = Ok(false);
        while let Ok(false) = outcome {
            outcome = replay.run_slice(server);
        }
        replay.end(server);
        outcome?;
    }
    Ok(())
}

/// Loads the snapshot that a file starts with, if any, and gives its size.
fn load_snapshot(server: &mut Server, file: &File) -> Result<u64, Fault> {
    if !aof::starts_with_rdb(file)? {
        return Ok(0);
    }
    let size = file.metadata()?.len();
    let mode = server.keyspace.set_expiry_mode(ExpiryMode::Ignore);
    let report = rdb::load(file, size, &mut server.keyspace);
    server.keyspace.set_expiry_mode(mode);
    let report = report.map_err(|error| server.loggable(error))?;
    server.load_libraries(&report.libraries, Policy::Append)?;
    Ok(report.len)
}
