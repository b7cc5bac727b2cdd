//! The command line of `cluster-admin`.

#![forbid(unsafe_code)]

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, value_parser};
use redoubt_admin::{Credentials, Endpoint, create, local};

/// Creates and runs Redoubt clusters.
#[derive(Parser)]
#[command(version, after_help = "Exit codes: 0 done, 1 failed or declined, 2 wrong usage.")]
enum Command {
    /// Make a cluster of running, empty nodes, or finish making one
    Create {
        /// The nodes; each gets an even share of the slots
        #[arg(required = true, value_name = "HOST:PORT")]
        nodes: Vec<Endpoint>,
        /// Go ahead without asking
        #[arg(long, short)]
        yes: bool,
        #[command(flatten)]
        login: Login,
    },
    /// Run a cluster of three shards on this machine until Ctrl-C
    Local {
        /// The first node's port; the others take the next two
        #[arg(long, value_name = "PORT", default_value_t = 7000)]
        #[arg(value_parser = value_parser!(u16).range(1..=i64::from(local::MAX_BASE_PORT)))]
        base_port: u16,
        /// Keep the data here, and resume the cluster that is here [default: a temporary folder]
        #[arg(long)]
        dir: Option<PathBuf>,
        /// Run a primary, two replicas and three Sentinels instead, on six ports
        #[arg(long)]
        sentinel: bool,
    },
}

#[derive(Args)]
struct Login {
    /// The user to log in as
    #[arg(long, requires = "password")]
    user: Option<String>,
    /// The nodes' password; the environment keeps it out of the process list
    #[arg(long, short = 'a', env = "REDISCLI_AUTH", hide_env_values = true)]
    password: Option<String>,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Create { nodes, yes, login: Login { user, password } } => {
            let login = password.map(|password| Credentials { user, password });
            create::run(&nodes, login.as_ref(), yes).await
        }
        Command::Local { base_port, dir, sentinel } => {
            local::run(base_port, dir.as_deref(), sentinel).await
        }
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    let _ = writeln!(io::stderr(), "error: {error}");
    ExitCode::FAILURE
}
