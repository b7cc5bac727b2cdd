//! The command line of `redis-check-rdb`.

#![forbid(unsafe_code)]

use std::io::{self, BufWriter};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use redoubt_repair::rdb;

/// Checks a snapshot, or lists its keys with their sizes. The file is only read.
#[derive(Parser)]
#[command(version)]
struct Options {
    /// Print a CSV row for each key: database, type, key, estimated bytes, encoding, elements, expiry
    #[arg(long)]
    memory_csv: bool,
    /// Leave out the keys that are smaller than this
    #[arg(long, requires = "memory_csv", value_name = "N")]
    min_bytes: Option<usize>,
    /// The RDB file
    path: PathBuf,
}

fn main() -> ExitCode {
    let Options { memory_csv, min_bytes, path } = Options::parse();
    let outcome = if memory_csv {
        rdb::report_memory(&path, min_bytes.unwrap_or(0), &mut BufWriter::new(io::stdout().lock()))
            .map(|()| true)
    } else {
        rdb::check(&path, &mut io::stdout())
    };
    let outcome = outcome.inspect_err(|error| eprintln!("{}: {error}", path.display()));
    if outcome.unwrap_or(false) { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
