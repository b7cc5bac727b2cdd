//! The benchmark: runs Redoubt and its peers through the same workloads and prints Markdown tables.
//!
//! Each round starts every server afresh, in a rotating order, and only one is at work at any moment.
//! Where speed is measured they take many short turns, so that a drift in the machine's own speed
//! falls on all of them alike.

#![forbid(unsafe_code)]

mod chart;
mod cluster;
mod experiments;
mod floor;
mod load;
mod machine;
mod options;
mod proxies;
mod report;
mod subject;
mod workloads;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::thread;

use clap::Parser;

use crate::experiments::{PROXY, Trial};
use crate::floor::{Floor, Turns};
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
    let run = |program: usize, turns: &Turns<'_>| -> Result<_> {
        let subject = match program {
            _ if !is_proxied => Subject::start(&programs[program], workload.flags, cores),
            0 => proxies::start_ours(&programs[program], server, cores),
            _ => proxies::start_nutcracker(&programs[program], server, cores),
        }?;
        let trial = Trial { subject: &subject, workload, items, duration: options.duration, turns };
        Ok((subject.name().to_owned(), trial.run()?))
    };
    for round in 0..usize::from(options.rounds) {
        let floor = Floor::new((0..programs.len()).map(|turn| (turn + round) % programs.len()));
        let outcomes: Vec<_> = thread::scope(|scope| {
            let (run, floor) = (&run, &floor);
            let start =
                |at| scope.spawn(move || run(at, &floor.enter(at)).map_err(|it| it.to_string()));
            let trials: Vec<_> = (0..programs.len()).map(start).collect();
            trials.into_iter().map(|it| it.join().unwrap_or(Err("a panic".into()))).collect()
        });
        for ((outcome, series), program) in outcomes.into_iter().zip(&mut servers).zip(programs) {
            let (name, figures) = outcome
                .map_err(|error| format!("{} on {}: {error}", workload.name, program.display()))?;
            eprintln!("{}, round {}, {name}: {figures:.1?}", workload.name, round + 1);
            series.server = name;
            series.rounds.push(figures);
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
