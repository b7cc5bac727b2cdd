//! Running one notification or reconfiguration script.

use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::{ExitStatus, Stdio};

use redoubt_sentinel::{Event, ScriptExit, ScriptId};
use tokio::process::Command;
use tokio::sync::oneshot;
use tracing::warn;

use super::driver::deliver;
use crate::server::Shared;

/// The exit code that asks for no further run.
const GIVE_UP: i32 = 2;

pub(super) async fn run(
    shared: Shared,
    id: ScriptId,
    argv: Vec<String>,
    kill: oneshot::Receiver<()>,
) {
    let exit = match supervise(&shared, id, &argv, kill).await {
        Ok(status) if let Some(signal) = status.signal() => ScriptExit::Signal(signal),
        Ok(status) => ScriptExit::Code(status.code().unwrap_or(GIVE_UP)),
        Err(error) => {
            warn!("Can't run the script {}: {error}", argv[0]);
            ScriptExit::Code(GIVE_UP)
        }
    };
    deliver(&shared, Event::ScriptEnded(id, exit));
}

async fn supervise(
    shared: &Shared,
    id: ScriptId,
    argv: &[String],
    kill: oneshot::Receiver<()>,
) -> io::Result<ExitStatus> {
    // A bare name is a file in the working folder, not one to search PATH for.
    let program = std::path::absolute(&argv[0])?;
    let mut child = Command::new(program).args(&argv[1..]).stdin(Stdio::null()).spawn()?;
    deliver(shared, Event::ScriptStarted(id, child.id().unwrap_or(0)));
    tokio::select! {
        status = child.wait() => return status,
        _ = kill => child.start_kill()?,
    }
    child.wait().await
}
