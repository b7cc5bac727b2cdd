//! The queue of notification and reconfiguration scripts.

use crate::context::Context;
use crate::{Action, Level, Millis};

/// Beyond this many, the oldest script that is not running is dropped.
const MAX_QUEUED: usize = 256;
const MAX_RUNNING: usize = 16;
const MAX_RUNS: u32 = 10;

/// One call of a script, over all its runs.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
pub struct ScriptId(u64);

/// How a run ended. A signal or the code 1 asks for another run.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum ScriptExit {
    /// It exited with this code.
    Code(i32),
    /// This signal ended it.
    Signal(i32),
}

/// A script as SENTINEL PENDING-SCRIPTS shows it.
#[derive(Debug)]
pub struct ScriptView<'a> {
    /// The program and its arguments.
    pub argv: &'a [String],
    /// Whether it runs, rather than waits.
    pub is_running: bool,
    /// Its process, or 0.
    pub pid: u32,
    /// How long it has run, or has yet to wait.
    pub time: Millis,
    /// How many times it has been started.
    pub runs: u32,
}

#[derive(Default)]
pub(crate) struct Scripts {
    jobs: Vec<Job>,
    issued: u64,
}

struct Job {
    id: ScriptId,
    argv: Vec<String>,
    state: State,
    /// When it may start, or when it did.
    start: Millis,
    pid: u32,
    runs: u32,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Waiting,
    Running,
    Killed,
}

impl Scripts {
    pub fn schedule(&mut self, argv: Vec<String>) {
        if self.jobs.len() >= MAX_QUEUED
            && let Some(oldest) = self.jobs.iter().position(|job| job.state == State::Waiting)
        {
            self.jobs.remove(oldest);
        }
        self.issued += 1;
        let id = ScriptId(self.issued);
        self.jobs.push(Job { id, argv, state: State::Waiting, start: 0, pid: 0, runs: 0 });
    }

    pub fn started(&mut self, id: ScriptId, pid: u32) {
        self.jobs.iter_mut().filter(|job| job.id == id).for_each(|job| job.pid = pid);
    }

    pub fn view(&self, now: Millis) -> impl Iterator<Item = ScriptView<'_>> {
        self.jobs.iter().map(move |job| {
            let is_running = job.state != State::Waiting;
            let time = if is_running { now - job.start } else { job.start.saturating_sub(now) };
            ScriptView { argv: &job.argv, is_running, pid: job.pid, time, runs: job.runs }
        })
    }
}

impl Context {
    pub fn advance_scripts(&mut self) {
        let mut jobs = std::mem::take(&mut self.scripts.jobs);
        let mut running = jobs.iter().filter(|job| job.state != State::Waiting).count();
        for job in &mut jobs {
            if job.state == State::Waiting && running < MAX_RUNNING && self.is_due(job.start) {
                (job.state, job.start, job.runs) = (State::Running, self.now, job.runs + 1);
                running += 1;
                self.actions.push(Action::RunScript(job.id, job.argv.clone()));
            }
            if job.state == State::Running
                && self.is_due(job.start + self.timing.script_max_runtime)
            {
                job.state = State::Killed;
                self.notify(
                    Level::Warning,
                    "-script-timeout",
                    format!("{} {}", job.argv[0], job.pid),
                );
                self.actions.push(Action::KillScript(job.id));
            }
        }
        self.scripts.jobs = jobs;
    }

    pub fn script_ended(&mut self, id: ScriptId, exit: ScriptExit) {
        let Some(index) = self.scripts.jobs.iter().position(|job| job.id == id) else { return };
        let job = &mut self.scripts.jobs[index];
        let (signal, code) = match exit {
            ScriptExit::Code(code) => (0, code),
            ScriptExit::Signal(signal) => (signal, 0),
        };
        if (signal != 0 || code == 1) && job.runs < MAX_RUNS {
            let delay = self.timing.script_retry_delay << job.runs.saturating_sub(1);
            (job.state, job.start, job.pid) = (State::Waiting, self.now + delay, 0);
            return;
        }
        let job = self.scripts.jobs.remove(index);
        if exit != ScriptExit::Code(0) {
            self.notify(
                Level::Warning,
                "-script-error",
                format!("{} {signal} {code}", job.argv[0]),
            );
        }
    }
}
