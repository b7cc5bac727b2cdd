//! The `cluster-proxy` program.

#![forbid(unsafe_code)]

mod options;

use std::error::Error;
use std::process::ExitCode;

use clap::Parser;

use options::Options;

fn main() -> ExitCode {
    let Err(error) = run(Options::parse()) else { return ExitCode::SUCCESS };
    eprintln!("error: {error}");
    ExitCode::FAILURE
}

fn run(options: Options) -> Result<(), Box<dyn Error>> {
    tracing_subscriber::fmt().with_target(false).log_internal_errors(false).init();
    let (listening, settings) = (options.listening()?, options.settings()?);
    Ok(redoubt_proxy::run(listening, settings)?)
}
