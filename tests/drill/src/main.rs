//! The fault drill: it brings up the Compose deployments, injects one fault after another while
//! clients write, and reports what each cost.

#![forbid(unsafe_code)]

mod containers;
mod deployment;
mod faults;
mod network;
mod writers;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{fs, thread};

use clap::Parser;
use tokio::signal::unix::{SignalKind, signal};

use crate::containers::{Containers, Image};
use crate::deployment::{Deployment, Kind};
use crate::faults::{FAULTS, Fault};
use crate::writers::Writer;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// How long the clients write before a fault, and after it has healed.
const MARGIN: Duration = Duration::from_secs(2);

static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Kills, pauses, partitions and restarts the nodes of the Compose deployments while clients write.
///
/// It needs root, Docker with Compose, nsenter and iptables. It touches only containers and networks
/// that it makes, publishes no port, and removes them at the end.
#[derive(Parser)]
#[command(version)]
struct Options {
    /// The deployments [default: both]
    deployments: Vec<Kind>,
    /// Take the programs from this folder instead of building them in release mode
    #[arg(long, value_name = "DIR")]
    binaries: Option<PathBuf>,
    /// Inject only the faults whose names contain this
    #[arg(long, value_name = "TEXT", default_value = "")]
    only: String,
    /// How many times to inject each fault
    #[arg(long, default_value_t = 1)]
    rounds: usize,
}

fn main() -> ExitCode {
    let Err(error) = run(&Options::parse()) else { return ExitCode::SUCCESS };
    eprintln!("error: {error}");
    ExitCode::FAILURE
}

fn run(options: &Options) -> Result {
    catch_signals()?;
    let image = Image::build(options.binaries.as_deref())?;
    let both = [Kind::Sentinel, Kind::Cluster];
    for &kind in if options.deployments.is_empty() { &both[..] } else { &options.deployments } {
        let suits = |fault: &&Fault| fault.suits(kind) && fault.name.contains(&options.only);
        let faults: Vec<_> = FAULTS.iter().filter(suits).collect();
        if faults.is_empty() {
            return Err(format!("no fault of the {kind} has '{}' in its name", options.only).into());
        }
        let deployment = Deployment { kind, containers: Containers::up(kind, &image)? };
        let outcome = drill(&deployment, &faults.repeat(options.rounds));
        let path = repository().join(format!("target/drill-{kind}.log"));
        fs::create_dir_all(repository().join("target"))?;
        fs::write(&path, deployment.containers.logs()?)?;
        eprintln!("The nodes' logs are in {}", path.display());
        outcome?;
    }
    Ok(())
}

fn drill(deployment: &Deployment, faults: &[&Fault]) -> Result {
    deployment.await_health()?;
    let mut writers = Writer::for_each_shard();
    println!("\n| {} | unavailable | lost | acknowledged |", deployment.kind);
    println!("| --- | ---: | ---: | ---: |");
    for fault in faults {
        let tally = writers::during(deployment, &mut writers, || {
            pause(MARGIN)?;
            (fault.inject)(deployment)?;
            deployment.await_health()?;
            pause(MARGIN)
        });
        let tally = tally.map_err(|error| format!("{}: {error}", fault.name))?;
        let (gap, lost) = (tally.longest_gap.as_secs_f64(), tally.lost);
        println!("| {} | {gap:.1} s | {lost} | {} |", fault.name, tally.acknowledged);
        if fault.is_lossless && lost > 0 {
            return Err(format!("{}: {lost} writes are lost, and none may be", fault.name).into());
        }
    }
    Ok(())
}

fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).expect("the drill is in tests/")
}

/// Turns SIGINT and SIGTERM into an error at the next pause, so that everything is cleaned up.
fn catch_signals() -> Result {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    let catch = |kind| runtime.block_on(async { signal(kind) });
    let (mut interrupt, mut terminate) =
        (catch(SignalKind::interrupt())?, catch(SignalKind::terminate())?);
    thread::spawn(move || {
        runtime.block_on(async {
            tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
        });
        IS_INTERRUPTED.store(true, Relaxed);
    });
    Ok(())
}

fn pause(duration: Duration) -> Result {
    thread::sleep(duration);
    if IS_INTERRUPTED.load(Relaxed) { Err("interrupted".into()) } else { Ok(()) }
}

/// Repeats `attempt` until it succeeds, and gives its last error after two minutes.
fn eventually<T>(mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    let start = Instant::now();
    loop {
        match attempt() {
            Err(_) if start.elapsed().as_secs() < 120 => pause(Duration::from_millis(200))?,
            outcome => return outcome,
        }
    }
}

/// What a program prints, if it succeeds.
fn output(command: &mut Command) -> Result<String> {
    let program = command.get_program().display().to_string();
    let output = command.output().map_err(|error| format!("can't run {program}: {error}"))?;
    if !output.status.success() {
        return Err(format!("{program} failed: {}", String::from_utf8_lossy(&output.stderr)).into());
    }
    Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}
