//! The `redis-sentinel` program.

#![forbid(unsafe_code)]

use std::env;
use std::process::ExitCode;

use redoubt_config::Config;
use redoubt_server::{REDIS_VERSION, VERSION};

#[global_allocator]
static ALLOCATOR: redoubt_allocator::Allocator = redoubt_allocator::Allocator;

const USAGE: &str = "\
Redoubt's Sentinel: it watches primaries, and promotes a replica when one fails.

Usage: redis-sentinel sentinel.conf [--option value ...]
       redis-sentinel --version | --help

The file and its folder must be writable, since the Sentinel keeps its state there.
The smallest file has one line:

  sentinel monitor mymaster 127.0.0.1 6379 2";

fn main() -> ExitCode {
    match env::args_os().nth(1).as_ref().and_then(|first| first.to_str()) {
        Some("-v" | "--version") => {
            println!("Redis server v={REDIS_VERSION} redoubt={VERSION} bits={}", usize::BITS)
        }
        Some("-h" | "--help") => println!("{USAGE}"),
        _ => {
            let loaded = Config::from_args(env::args_os().skip(1).chain(["--sentinel".into()]));
            let loaded = loaded.inspect_err(|error| {
                eprintln!("*** FATAL CONFIG FILE ERROR (Redoubt {VERSION}) ***\n{error}")
            });
            if !loaded.is_ok_and(|loaded| redoubt_server::run(loaded).is_ok()) {
                return ExitCode::FAILURE;
            }
        }
    }
    ExitCode::SUCCESS
}
