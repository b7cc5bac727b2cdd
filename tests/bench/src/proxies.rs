//! Starts a proxy on the server's core, in front of three servers on the load generator's.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use redoubt_harness::{Launch, proxy};

use crate::Result;
use crate::machine::Cores;
use crate::options::Options;
use crate::subject::{Subject, wait_until};

const SLOTS: [&str; 3] = ["0 5460", "5461 10922", "10923 16383"];

/// Ours, and nutcracker if it is given.
pub fn programs(server: &Path, options: &Options) -> Vec<PathBuf> {
    [server.with_file_name("cluster-proxy")].into_iter().chain(options.nutcracker.clone()).collect()
}

/// `cluster-proxy` and a cluster.
pub fn start_ours(program: &Path, server: &Path, cores: Cores) -> Result<Subject> {
    let nodes = start_servers(server, &["--cluster-enabled", "yes"], cores)?;
    for (node, slots) in nodes.iter().zip(SLOTS) {
        node.run(&format!("CLUSTER ADDSLOTSRANGE {slots}"))?;
    }
    for node in &nodes[1..] {
        node.run(&format!("CLUSTER MEET 127.0.0.1 {}", nodes[0].port()))?;
    }
    for node in &nodes {
        let is_up = |info: &str| info.contains("cluster_state:ok");
        wait_until("the cluster is up", || {
            Ok(node.run("CLUSTER INFO")?.as_str().is_some_and(is_up))
        })?;
    }
    let launch = proxy::launch(program.into(), &format!("127.0.0.1:{}", nodes[0].port()));
    start(launch, program, nodes, cores)
}

/// nutcracker follows no redirects, so its servers are not a cluster.
pub fn start_nutcracker(program: &Path, server: &Path, cores: Cores) -> Result<Subject> {
    let (servers, launch) = (start_servers(server, &[], cores)?, Launch::bare(program.into()));
    let mut pool = format!(
        "pool:\n  listen: 127.0.0.1:{}\n  redis: true\n  distribution: modula\n  servers:\n",
        launch.port()
    );
    pool.extend(servers.iter().map(|server| format!("    - 127.0.0.1:{}:1\n", server.port())));
    fs::write(launch.dir().join("pool.yml"), pool)?;
    // The port that a cluster bus would have is reserved too.
    let statistics = (launch.port() + 10_000).to_string();
    let launch =
        launch.args(&["-c", "pool.yml", "-o", "output.log", "-a", "127.0.0.1", "-s", &statistics]);
    start(launch, program, servers, cores)
}

fn start_servers(server: &Path, flags: &[&str], cores: Cores) -> Result<Vec<Subject>> {
    SLOTS.iter().map(|_| Subject::start(server, flags, cores.of_load())).collect()
}

fn start(launch: Launch, program: &Path, backends: Vec<Subject>, cores: Cores) -> Result<Subject> {
    let version = Command::new(program).arg("--version").output()?;
    let version = String::from_utf8([version.stdout, version.stderr].concat())?;
    let name = version.lines().next().unwrap_or_default().trim_start_matches("This is ");
    let mut subject = Subject::named(name.into(), launch, program, cores)?;
    subject.backends = backends;
    Ok(subject)
}
