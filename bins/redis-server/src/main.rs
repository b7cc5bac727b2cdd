//! The `redis-server` program.

use std::env;
use std::process::ExitCode;

use redoubt_config::Config;
use redoubt_server::{REDIS_VERSION, VERSION};

#[global_allocator]
static ALLOCATOR: redoubt_allocator::Allocator = redoubt_allocator::Allocator;

const USAGE: &str = "\
Redoubt, a Redis-compatible server.

Usage: redis-server [redis.conf] [-] [--option value ...]
       redis-server sentinel.conf --sentinel
       redis-server --version | --help

The file is read first, then standard input if - is given, then the flags.
Every option of redis.conf is also a flag.

Examples:
  redis-server
  redis-server /etc/redis/redis.conf --loglevel verbose
  redis-server --port 7000 --cluster-enabled yes";

fn main() -> ExitCode {
    match env::args_os().nth(1).as_ref().and_then(|first| first.to_str()) {
        Some("-v" | "--version") => {
            println!("Redis server v={REDIS_VERSION} redoubt={VERSION} bits={}", usize::BITS)
        }
        Some("-h" | "--help") => println!("{USAGE}"),
        _ => {
            let loaded = Config::from_args(env::args_os().skip(1));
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
