//! The `redis-server` program.

#![forbid(unsafe_code)]

use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: redoubt_allocator::Allocator = redoubt_allocator::Allocator;

const USAGE: &str = "\
Redoubt, a Redis-compatible server.

Usage: redis-server [redis.conf] [-] [--option value ...]
       redis-server sentinel.conf --sentinel
       redis-server --version | --help

The file is read first, then standard input if - is given, then the flags.
Every option of redis.conf is also a flag. Beyond Redis's there are:

  --from-file PATH option   take the option's value, such as a password, from a file
  --from-env NAME option    or from the environment
  --initial-config PATH     if redis.conf is missing, create it to include PATH

Examples:
  redis-server
  redis-server /etc/redis/redis.conf --loglevel verbose
  redis-server --port 7000 --cluster-enabled yes";

fn main() -> ExitCode {
    redoubt_server::main(USAGE, &[])
}
