//! The benchmark: runs Redoubt and its peers through the same workloads and prints Markdown tables.
//!
//! Each round starts every server afresh, one at a time and in a rotating order, so that a drift in
//! the machine's speed falls on all of them alike.

#![forbid(unsafe_code)]

mod chart;
mod cluster;
mod experiments;
mod load;
mod machine;
mod options;
mod proxies;
mod report;
mod subject;
mod workloads;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use clap::Parser;

use crate::experiments::{PROXY, Trial};
use crate::machine::Cores;
use crate::options::Options;
use crate::report::{Measured, Series};
use crate::subject::Subject;
use crate::workloads::Workload;

/// Every failure ends the run with a message. None may be a panic, which would leave a server behind.
type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> ExitCode {
    match run(&Options::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(options: &Options) -> Result {
    let workloads = workloads::select(&options.workloads)?;
    let mut programs = vec![options.server.clone().map_or_else(build_server, Ok)?];
    programs.extend_from_slice(&options.peers);
    machine::raise_file_limit()?;
    let cores = Cores::choose()?;

    println!("{}; median of {} rounds.", machine::describe(), options.rounds);
    for table in workloads.chunk_by(|a, b| a.experiment.heading == b.experiment.heading) {
        let rows = table.iter().map(|workload| measure(workload, &programs, cores, options));
        let (experiment, rows) = (table[0].experiment, rows.collect::<Result<Vec<_>>>()?);
        print!("\n{}", report::table(experiment, &rows));
        if let Some(folder) = &options.charts {
            chart::draw(folder, experiment, &rows)?;
        }
    }
    Ok(())
}

fn measure(
    workload: &Workload,
    programs: &[PathBuf],
    cores: Cores,
    options: &Options,
) -> Result<Measured> {
    let items = workload.items(options.keys);
    let (server, is_proxied) = (&programs[0], workload.experiment.group == PROXY.group);
    let proxies = proxies::programs(server, options);
    let programs = if is_proxied { &proxies } else { programs };
    let mut servers = vec![Series::default(); programs.len()];
    for round in 0..usize::from(options.rounds) {
        for turn in (0..programs.len()).map(|turn| (turn + round) % programs.len()) {
            let in_context =
                |error| format!("{} on {}: {error}", workload.name, programs[turn].display());
            let subject = match turn {
                _ if !is_proxied => Subject::start(&programs[turn], workload.flags, cores),
                0 => proxies::start_ours(&programs[turn], server, cores),
                _ => proxies::start_nutcracker(&programs[turn], server, cores),
            };
            let subject = subject.map_err(in_context)?;
            let trial = Trial { subject: &subject, workload, items, duration: options.duration };
            let figures = trial.run().map_err(in_context)?;
            eprintln!("{}, round {}, {}: {figures:.1?}", workload.name, round + 1, subject.name());
            servers[turn].server = subject.name().to_owned();
            servers[turn].rounds.push(figures);
        }
    }
    Ok(Measured { title: workload.title, items, servers })
}

/// Builds the release `redis-server` and `cluster-proxy` into the target folder that holds this program.
fn build_server() -> Result<PathBuf> {
    let this = std::env::current_exe()?;
    let target = this.ancestors().nth(2).ok_or("not run from a target folder: give --server")?;
    let status = Command::new(env!("CARGO"))
        .args([
            "build",
            "--release",
            "--bin",
            "redis-server",
            "--bin",
            "cluster-proxy",
            "--target-dir",
        ])
        .arg(target)
        .current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("../.."))
        .status()
        .map_err(|error| format!("cannot run cargo ({error}): give --server"))?;
    if !status.success() {
        return Err("redis-server did not build".into());
    }
    Ok(target.join("release/redis-server"))
}
