//! The `redis-sentinel` program.

#![forbid(unsafe_code)]

use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: redoubt_allocator::Allocator = redoubt_allocator::Allocator;

const USAGE: &str = "\
Redoubt's Sentinel: it watches primaries, and promotes a replica when one fails.

Usage: redis-sentinel sentinel.conf [--option value ...]
       redis-sentinel --version | --help

The file and its folder must be writable, since the Sentinel keeps its state there.
With --initial-config PATH, a missing file is created to include PATH.
The smallest file has one line:

  sentinel monitor mymaster 127.0.0.1 6379 2";

fn main() -> ExitCode {
    redoubt_server::main(USAGE, &["--sentinel"])
}
