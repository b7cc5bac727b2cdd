//! The machine that the benchmark runs on: its cores, limits and description.

use std::fs;

use rustix::process::{Pid, Resource, Rlimit, getrlimit, setrlimit};
use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

use crate::Result;

/// One core for the server and another for the load generator.
#[derive(Clone, Copy)]
pub struct Cores {
    server: usize,
    load: usize,
}

impl Cores {
    /// Takes the last two cores that this process may use, so `taskset` can choose them.
    pub fn choose() -> Result<Self> {
        let allowed = sched_getaffinity(None)?;
        let mut cores = (0..CpuSet::MAX_CPU).rev().filter(|&core| allowed.is_set(core));
        let (server, load) = cores.next().zip(cores.next()).ok_or("two cores are needed")?;
        Ok(Self { server, load })
    }

    /// For a server that shares the load generator's core.
    pub fn of_load(self) -> Self {
        Self { server: self.load, ..self }
    }

    /// Runs `spawn` on the server's core, which every thread of a new process inherits, and then
    /// moves to the load generator's.
    pub fn spawn_server<T>(self, spawn: impl FnOnce() -> T) -> Result<T> {
        move_to(None, self.server)?;
        let server = spawn();
        move_to(None, self.load)?;
        Ok(server)
    }

    /// Moves a thread to the load generator's core.
    pub fn share_with_load(self, thread: Pid) -> Result {
        move_to(Some(thread), self.load)
    }
}

fn move_to(thread: Option<Pid>, core: usize) -> Result {
    let mut cores = CpuSet::new();
    cores.set(core);
    Ok(sched_setaffinity(thread, &cores)?)
}

/// Allows this process, and the servers that it starts, as many connections as the system does.
pub fn raise_file_limit() -> Result {
    let maximum = getrlimit(Resource::Nofile).maximum;
    Ok(setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum })?)
}

/// The processor and the kernel.
pub fn describe() -> String {
    let cpus = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = cpus.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    let system = rustix::system::uname();
    let architecture = system.machine().to_string_lossy();
    let processor = model.map_or(&*architecture, |(_, model)| model);
    format!("{processor}, Linux {}", system.release().to_string_lossy())
}
