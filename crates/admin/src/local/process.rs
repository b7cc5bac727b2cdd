//! One server process of a local cluster.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use tokio::process::{Child, Command};
use tokio::time::{Instant, timeout_at};

use crate::console::printable;
use crate::{Endpoint, Error};

const LOG_TAIL_BYTES: u64 = 4096;
const LOG_TAIL_LINES: usize = 8;

/// A running server, which is killed if it is dropped.
pub(super) struct Process {
    endpoint: Endpoint,
    child: Child,
    log: PathBuf,
}

impl Process {
    pub fn start(
        program: &Path,
        args: &[String],
        endpoint: Endpoint,
        folder: &Path,
    ) -> Result<Self, Error> {
        fs::create_dir_all(folder).map_err(Error::system(format!("create {folder:?}")))?;
        let log = folder.join("server.log");
        let open_log = || {
            let file = File::options().create(true).append(true).open(&log);
            file.map_err(Error::system(format!("write to {log:?}")))
        };
        let child = Command::new(program)
            .args(args)
            .args(["--bind", &endpoint.host])
            .args(["--port", &endpoint.port.to_string()])
            .current_dir(folder)
            .stdin(Stdio::null())
            .stdout(open_log()?)
            .stderr(open_log()?)
            .kill_on_drop(true)
            .spawn()
            .map_err(Error::system(format!("start {program:?}")))?;
        Ok(Self { endpoint, child, log })
    }

    pub fn id(&self) -> Option<u32> {
        self.child.id()
    }

    /// Waits for the server to end, and reports that as a failure.
    pub async fn ended(&mut self) -> Error {
        match self.child.wait().await {
            Ok(status) => self.failure(format!("stopped ({status})")),
            Err(error) => Error::System(format!("wait for the node at {}", self.endpoint), error),
        }
    }

    /// Asks the server to save its data and exit.
    pub fn ask_to_stop(&self) {
        if let Some(pid) = self.id().and_then(|id| Pid::from_raw(id.try_into().ok()?)) {
            // It fails only if the process has ended already.
            let _ = kill_process(pid, Signal::TERM);
        }
    }

    /// Waits until `limit` after `asked` for the server to exit, and then kills it.
    pub async fn finish(mut self, asked: Instant, limit: Duration) -> Result<(), Error> {
        match timeout_at(asked + limit, self.child.wait()).await {
            Ok(Ok(status)) if status.code().is_some_and(|code| code != 0) => {
                Err(self.ended().await)
            }
            Ok(_) => Ok(()),
            Err(_) => {
                let _ = self.child.kill().await;
                Err(self.failure(format!("did not stop within {limit:?} and was killed")))
            }
        }
    }

    fn failure(&self, how: String) -> Error {
        let mut tail = Vec::new();
        let read = File::open(&self.log).and_then(|mut file| {
            file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(LOG_TAIL_BYTES)))?;
            file.take(LOG_TAIL_BYTES).read_to_end(&mut tail)
        });
        let text = read.map_or_else(|e| e.to_string(), |_| String::from_utf8_lossy(&tail).into());
        let lines = text.lines().skip(text.lines().count().saturating_sub(LOG_TAIL_LINES));
        let log = lines.map(|line| format!("\n  {}", printable(line))).collect();
        Error::NodeEnded { endpoint: self.endpoint.clone(), how, log }
    }
}
