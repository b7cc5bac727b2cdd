//! A server process with a port and a folder of its own.

use std::ffi::OsString;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use crate::{Connection, Port, eventually, peers, program};

const READY: &str = "Ready to accept connections";

/// A server that is not running: how to start it, and its folder.
pub struct Launch {
    program: PathBuf,
    config_file: Option<PathBuf>,
    args: Vec<OsString>,
    takes_server_flags: bool,
    port: Port,
    dir: TempDir,
}

/// A running server. Dropping it kills the process and removes its folder.
pub struct Server {
    process: Process,
    launch: Launch,
}

struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Launch {
    /// Redoubt, with the `io-threads` that the variable `IO_THREADS` gives, if it is set.
    pub fn ours() -> Self {
        let launch = Self::of(program("redis-server"));
        match std::env::var("IO_THREADS") {
            Ok(count) => launch.args(&["--io-threads", &count]),
            Err(_) => launch,
        }
    }

    /// One of the [`peers`].
    pub fn peer(peer: &str) -> Self {
        Self::of(peers::program(peer, "redis-server"))
    }

    /// Any program that takes the arguments of `redis-server`.
    pub fn of(program: PathBuf) -> Self {
        let dir = TempDir::with_prefix("redoubt-test-").expect("a temporary folder");
        let (args, port) = (Vec::new(), Port::reserve());
        Self { program, config_file: None, args, takes_server_flags: true, port, dir }
    }

    /// Any other program. It gets no flags but those that are added.
    pub fn bare(program: PathBuf) -> Self {
        let mut launch = Self::of(program);
        launch.takes_server_flags = false;
        launch
    }

    /// Adds flags. They come after, and so override, `--port`, `--bind 127.0.0.1` and, unless there
    /// is a configuration file, `--save ""`.
    pub fn args(mut self, args: &[&str]) -> Self {
        self.args.extend(args.iter().map(OsString::from));
        self
    }

    /// Has another program take over the port, the folder and the flags.
    pub fn with_program(mut self, program: PathBuf) -> Self {
        self.program = program;
        self
    }

    /// Starts from a `redis.conf` with these contents.
    pub fn config_file(mut self, contents: impl AsRef<[u8]>) -> Self {
        let path = self.dir().join("redis.conf");
        fs::write(&path, contents).expect("a configuration file");
        self.config_file = Some(path);
        self
    }

    /// The folder that the server runs in.
    pub fn dir(&self) -> &Path {
        self.dir.path()
    }

    /// The port for clients.
    pub fn port(&self) -> u16 {
        self.port.number()
    }

    /// What the latest run has written to its standard output and error.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.dir().join("output.log")).unwrap_or_default())
            .into_owned()
    }

    /// Starts the server and waits until it is ready.
    #[track_caller]
    pub fn start(self) -> Server {
        let mut server = self.spawn();
        eventually("the server is ready", || {
            assert!(server.exit_status().is_none(), "the server did not start:\n{}", server.log());
            server.log().contains(READY)
        });
        server
    }

    /// Starts a server that must refuse to, and gives its output.
    #[track_caller]
    pub fn fail(self) -> (String, Self) {
        let (status, launch) = self.spawn().wait();
        assert_eq!(status.code(), Some(1), "{}", launch.log());
        (launch.log(), launch)
    }

    /// Starts the process without waiting for anything.
    pub fn spawn(self) -> Server {
        let output = File::create(self.dir().join("output.log")).expect("a log file");
        let no_saving = self.config_file.is_none().then_some(["--save", ""]);
        let mut command = Command::new(&self.program);
        if self.takes_server_flags {
            command
                .args(&self.config_file)
                .args(["--port", &self.port().to_string(), "--bind", "127.0.0.1"])
                .args(no_saving.iter().flatten());
        }
        let child = command
            .args(&self.args)
            .current_dir(self.dir())
            .stdin(Stdio::null())
            .stdout(output.try_clone().expect("a second handle"))
            .stderr(output)
            .spawn();
        Server { process: Process(child.expect("the server's program")), launch: self }
    }
}

impl Server {
    /// Starts Redoubt with these flags.
    #[track_caller]
    pub fn start(args: &[&str]) -> Self {
        Launch::ours().args(args).start()
    }

    /// A new connection.
    #[track_caller]
    pub fn connect(&self) -> Connection {
        Connection::tcp(("127.0.0.1", self.port()))
    }

    /// `127.0.0.1:port`.
    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.port())
    }

    /// The process's id.
    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.process.0)
    }

    /// Sends the process a signal.
    pub fn signal(&self, signal: Signal) {
        kill_process(self.pid(), signal).expect("a process to signal");
    }

    /// How the process ended, if it has.
    pub fn exit_status(&mut self) -> Option<ExitStatus> {
        self.process.0.try_wait().expect("the process's status")
    }

    /// Waits for the process to end, and keeps its folder and port for another start.
    #[track_caller]
    pub fn wait(mut self) -> (ExitStatus, Launch) {
        eventually("the server has exited", || self.exit_status().is_some());
        (self.process.0.wait().expect("the process's status"), self.launch)
    }

    /// Ends the process with SIGTERM, which must succeed.
    #[track_caller]
    pub fn stop(self) -> Launch {
        self.signal(Signal::TERM);
        let (status, launch) = self.wait();
        assert!(status.success(), "{status}:\n{}", launch.log());
        launch
    }

    /// Ends the process as a crash would.
    pub fn kill(self) -> Launch {
        self.launch
    }
}

impl std::ops::Deref for Server {
    type Target = Launch;

    fn deref(&self) -> &Launch {
        &self.launch
    }
}

impl Drop for Launch {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("--- output of the server on port {} ---\n{}", self.port(), self.log());
        }
    }
}
