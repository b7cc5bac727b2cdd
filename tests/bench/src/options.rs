//! The command line.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Parser, value_parser};

use crate::workloads;

/// Measures Redoubt and other Redis-compatible servers, and prints Markdown tables.
///
/// The server and the load generator each get one core. Use a quiet Linux machine.
#[derive(Parser)]
#[command(version, after_help = workloads::listing())]
pub struct Options {
    /// Another server's program to compare with; may be repeated
    #[arg(long = "peer", value_name = "PATH", value_parser = program)]
    pub peers: Vec<PathBuf>,

    /// The nutcracker program to compare cluster-proxy with
    #[arg(long, value_name = "PATH", value_parser = program)]
    pub nutcracker: Option<PathBuf>,

    /// Measure this program, and the cluster-proxy beside it, instead of building the release ones
    #[arg(long, value_name = "PATH", value_parser = program)]
    pub server: Option<PathBuf>,

    /// How often each server runs each workload
    #[arg(long, default_value_t = 3, value_parser = value_parser!(u16).range(1..))]
    pub rounds: u16,

    /// How long a round of throughput lasts, and how long memory must stay level to count
    #[arg(long = "seconds", value_name = "SECONDS", default_value = "3", value_parser = seconds)]
    pub duration: Duration,

    /// The number of keys or members; some workloads use a multiple or a fraction of it
    #[arg(long, default_value_t = 1_000_000, value_parser = value_parser!(u64).range(1000..=1_000_000_000))]
    pub keys: u64,

    /// Draw a chart of each table into this folder, as SVG
    #[arg(long, value_name = "FOLDER", value_parser = folder)]
    pub charts: Option<PathBuf>,

    /// Workloads or groups of them, from the list below
    #[arg(value_name = "WORKLOAD", default_values = ["get", "set", "bytes-string"])]
    pub workloads: Vec<String>,
}

/// The path is made absolute, since a server runs in a folder of its own.
fn program(text: &str) -> Result<PathBuf, String> {
    let metadata = fs::metadata(text).map_err(|error| error.to_string())?;
    if !metadata.is_file() || metadata.permissions().mode() & 0o111 == 0 {
        return Err("not a program".to_owned());
    }
    std::path::absolute(text).map_err(|error| error.to_string())
}

fn folder(text: &str) -> Result<PathBuf, &'static str> {
    Some(PathBuf::from(text)).filter(|path| path.is_dir()).ok_or("not a folder")
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.1..=3600.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("not a number from 0.1 to 3600")
}
