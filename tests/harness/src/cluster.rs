//! Cluster nodes, and `cluster-admin` run on them.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal, kill_process, kill_process_group};
use tempfile::NamedTempFile;

use crate::{Connection, Launch, Port, Server, eventually, program};

/// Starts `launch` in cluster mode.
#[track_caller]
pub fn node(launch: Launch) -> Server {
    launch.args(&["--cluster-enabled", "yes"]).start()
}

/// Nodes of ours, with these flags, that do not know each other.
#[track_caller]
pub fn nodes<const N: usize>(args: &[&str]) -> [Server; N] {
    [(); N].map(|()| node(Launch::ours().args(args)))
}

/// A cluster of three nodes with these flags. Keys `b`, `c` and `a` belong to them in that order.
#[track_caller]
pub fn formed(args: &[&str]) -> [Server; 3] {
    let nodes = nodes(args);
    Admin::create(&nodes, &["--yes"], "").expect_exit(0, "The cluster is ready");
    nodes
}

/// A node's ID.
#[track_caller]
pub fn id_of(node: &Server) -> String {
    node.connect().text("CLUSTER MYID")
}

/// A new node with these flags that has joined the cluster of `primary`, and has synced with it.
#[track_caller]
pub fn replica_of(primary: &Server, args: &[&str]) -> Server {
    let ([replica], id) = (nodes(args), id_of(primary));
    primary.connect().check("CONFIG SET repl-diskless-sync-delay 0 => OK");
    replica.connect().check(&format!("CLUSTER MEET 127.0.0.1 {} => OK", primary.port()));
    wait_for(&replica, "CLUSTER INFO", "cluster_state:ok");
    wait_for(&replica, "CLUSTER NODES", &id);
    let (mut connection, own_id) = (primary.connect(), id_of(&replica));
    replica.connect().check(&format!("CLUSTER REPLICATE {id} => OK"));
    eventually("the replica is offered to clients", || {
        connection.run("CLUSTER SLOTS").to_string().contains(&own_id)
    });
    replica
}

/// Waits until the reply to `command` contains `text`.
#[track_caller]
pub fn wait_for(server: &Server, command: &str, text: &str) {
    let mut connection = server.connect();
    eventually(&format!("{command} shows {text}"), || connection.text(command).contains(text));
}

/// A `cluster-admin` process, in a process group of its own. Dropping it stops it.
pub struct Admin {
    child: Child,
    output: NamedTempFile,
}

impl Admin {
    /// Runs it with these arguments, environment variables and input.
    pub fn spawn(args: &[&str], environment: &[(&str, &str)], input: &str) -> Self {
        let output = NamedTempFile::new().expect("a file for the output");
        let handle = || File::options().append(true).open(output.path()).expect("the output file");
        let mut child = Command::new(program("cluster-admin"))
            .args(args)
            .env_remove("REDISCLI_AUTH")
            .envs(environment.iter().copied())
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(handle())
            .stderr(handle())
            .spawn()
            .expect("cluster-admin");
        // It may exit without reading.
        let _ = child.stdin.take().expect("a pipe").write_all(input.as_bytes());
        Self { child, output }
    }

    /// Runs it with the words of `line`, and no input.
    pub fn run(line: &str) -> Self {
        Self::spawn(&line.split(' ').collect::<Vec<_>>(), &[], "")
    }

    /// Runs `create` on `nodes`, with further arguments and this input.
    pub fn create(nodes: &[Server], args: &[&str], input: &str) -> Self {
        let addresses: Vec<_> = nodes.iter().map(Server::address).collect();
        let addresses: Vec<_> = addresses.iter().map(String::as_str).collect();
        Self::spawn(&[&["create"], &addresses[..], args].concat(), &[], input)
    }

    /// Runs `local` on a run of six ports, and waits until it says how to connect.
    #[track_caller]
    pub fn local(ports: &Port, dir: Option<&Path>) -> Self {
        let port = ports.number().to_string();
        let mut args = vec!["local", "--base-port", &port];
        args.extend(dir.iter().flat_map(|dir| ["--dir", dir.to_str().expect("a plain path")]));
        let mut admin = Self::spawn(&args, &[], "");
        eventually("the local cluster is ready", || {
            assert!(admin.exit_status().is_none(), "{}", admin.output());
            admin.output().contains(&format!("redis-cli -c -p {port}"))
        });
        admin
    }

    /// What it has written so far.
    pub fn output(&self) -> String {
        fs::read_to_string(self.output.path()).expect("text")
    }

    /// Sends a signal to it alone.
    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).expect("a process to signal");
    }

    /// Ends it as a crash would, unless it has ended.
    pub fn kill(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).expect("a process to end");
    }

    /// Interrupts it and its children, as a terminal does.
    pub fn press_ctrl_c(&self) {
        kill_process_group(Pid::from_child(&self.child), Signal::INT).expect("a group to signal");
    }

    /// Waits for it to exit with `code`, having said `text`.
    #[track_caller]
    pub fn expect_exit(&mut self, code: i32, text: &str) {
        eventually("cluster-admin has exited", || self.exit_status().is_some());
        let (status, output) = (self.exit_status().and_then(|status| status.code()), self.output());
        assert!(status == Some(code) && output.contains(text), "exit code {status:?}:\n{output}");
    }

    fn exit_status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().expect("the process's status")
    }
}

impl Drop for Admin {
    fn drop(&mut self) {
        if let Ok(None) = self.child.try_wait() {
            let _ = kill_process(Pid::from_child(&self.child), Signal::TERM);
            let _ = self.child.wait();
        }
    }
}

/// A connection to one of the nodes of [`Admin::local`].
#[track_caller]
pub fn local_node(ports: &Port, index: u16) -> Connection {
    Connection::tcp(("127.0.0.1", ports.number() + index))
}
