//! The command line of `redis-check-aof`.

#![forbid(unsafe_code)]

use std::io;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use redoubt_repair::aof::{Cut, Task};

/// Checks an append-only file, or cuts it short. The bytes that are cut are kept in a file beside
/// it. Stop the server before cutting.
#[derive(Parser)]
#[command(version)]
struct Options {
    /// Cut the log before its first fault
    #[arg(long, group = "cut")]
    fix: bool,
    /// Cut all that was written after this Unix time, without asking
    #[arg(long, group = "cut", value_name = "SECONDS")]
    truncate_to_timestamp: Option<i64>,
    /// Cut the log before its last FLUSHALL or FLUSHDB
    #[arg(long, group = "cut")]
    undo_flush: bool,
    /// Allow a cut before the last file, which empties the files after it
    #[arg(long, requires = "cut")]
    cut_later_files: bool,
    /// The manifest, or a single file
    path: PathBuf,
}

fn main() -> ExitCode {
    let Options { fix, truncate_to_timestamp, undo_flush, cut_later_files, path } =
        Options::parse();
    let cut = truncate_to_timestamp
        .map(Cut::Time)
        .or(fix.then_some(Cut::Fault))
        .or(undo_flush.then_some(Cut::Flush));
    let task = Task { path, cut, cuts_later_files: cut_later_files };
    let outcome = task.run(&mut io::stdin().lock(), &mut io::stdout());
    let outcome = outcome.inspect_err(|error| eprintln!("{}: {error}", task.path.display()));
    if outcome.unwrap_or(false) { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
