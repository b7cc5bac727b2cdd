//! The command line of `cluster-admin`.

#![forbid(unsafe_code)]

mod command;
mod options;

use std::io::{self, Write};
use std::os::unix::ffi::OsStringExt;
use std::process::ExitCode;
use std::time::Duration;

use clap::{CommandFactory, Parser};
use redoubt_admin::backup::{self, Retention};
use redoubt_admin::import::Import;
use redoubt_admin::inspect::{self, Audience};
use redoubt_admin::{Console, Error, Measure, Promotion, Reshard, local};

use command::{By, Command};
use options::Common;

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let command = Command::parse();
    let console = command.common().map(Common::console).unwrap_or_default();
    let Err(error) = run(command, console).await else { return ExitCode::SUCCESS };
    console.fail(&error);
    error.exit_code().into()
}

async fn run(command: Command, console: Console) -> Result<(), Error> {
    match command {
        Command::Create { nodes, replicas, wait, change } => {
            change.job()?.create(&nodes, replicas, Duration::from_secs(wait)).await
        }
        Command::AddNode { new, existing, replica_of, change } => {
            change.job()?.add_node(&new, &existing, replica_of.as_ref()).await
        }
        Command::DelNode { existing, node, abandon_slots, moves } => {
            moves.job()?.del_node(&existing, &node, abandon_slots).await
        }
        Command::Reshard { existing, to, slots, total, from, moves } => {
            let which = match (slots, total) {
                (Some(slots), _) => Reshard::Slots(slots),
                (None, Some(total)) => Reshard::Total(total.into(), from),
                (None, None) => Reshard::AllOf(from),
            };
            moves.job()?.reshard(&existing, &to, &which).await
        }
        Command::Rebalance { existing, weight, by, moves } => {
            let by = match by {
                By::Slots => Measure::Slots,
                By::Keys => Measure::Keys,
            };
            moves.job()?.rebalance(&existing, &weight, by).await
        }
        Command::Failover { replica, force, takeover, change } => {
            let how = match (force, takeover) {
                (_, true) => Promotion::Takeover,
                (true, false) => Promotion::Force,
                (false, false) => Promotion::Agreed,
            };
            change.job()?.failover(&replica, how).await
        }
        Command::Fix { existing, change } => change.job()?.fix(&existing).await,
        Command::Check { existing, common } => {
            inspect::check(&existing, &common.access()?, console).await
        }
        Command::Status { existing, watch, common } => {
            inspect::status(&existing, watch, &common.access()?, console).await
        }
        Command::Call { existing, command, primaries, replicas, common } => {
            let audience = match (primaries, replicas) {
                (true, _) => Audience::Primaries,
                (false, true) => Audience::Replicas,
                (false, false) => Audience::All,
            };
            let command = command.into_iter().map(OsStringExt::into_vec).collect();
            inspect::call(&existing, audience, command, &common.access()?, console).await
        }
        Command::Ping { node, ready, common } => {
            inspect::ping(&node, ready, &common.access()?, console).await
        }
        Command::Import { from, target, replace, once, change, source } => {
            let import =
                Import { source: from, source_access: source.access()?, target, replace, once };
            import.run(&change.job()?).await
        }
        Command::Backup { source, to, keep_hourly, keep_daily, common } => {
            let retention = keep_hourly.or(keep_daily).map(|_| Retention {
                hourly: keep_hourly.unwrap_or_default(),
                daily: keep_daily.unwrap_or_default(),
            });
            backup::take(&source, &to, retention, &common.access()?, console).await
        }
        Command::Restore { target, from, replace, change } => {
            backup::restore(&from, &target, replace, &change.job()?).await
        }
        Command::Local { base_port, dir, sentinel } => {
            local::run(base_port, dir.as_deref(), sentinel).await
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "cluster-admin", &mut script);
            io::stdout().write_all(&script).map_err(|error| Error::System("print".into(), error))
        }
    }
}
