//! The command line that `redis-server` and `redis-sentinel` share.

use std::env;
use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

use redoubt_config::Config;

use crate::{REDIS_VERSION, VERSION, startup};

/// Does what the process's arguments ask, with `flags` added to them. `usage` is the text of `--help`.
pub fn main(usage: &str, flags: &[&str]) -> ExitCode {
    let args: Vec<OsString> = env::args_os().skip(1).collect();
    let succeeded = match args.first().and_then(|first| first.to_str()) {
        Some("-v" | "--version") => {
            let bits = usize::BITS;
            writeln!(io::stdout(), "Redis server v={REDIS_VERSION} redoubt={VERSION} bits={bits}")
                .is_ok()
        }
        Some("-h" | "--help") => writeln!(io::stdout(), "{usage}").is_ok(),
        _ => match Config::from_args(args.into_iter().chain(flags.iter().map(OsString::from))) {
            Ok(loaded) => startup::run(loaded).is_ok(),
            Err(error) => {
                eprintln!("*** FATAL CONFIG FILE ERROR (Redoubt {VERSION}) ***\n{error}");
                false
            }
        },
    };
    if succeeded { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
