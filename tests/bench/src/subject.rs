//! A server under measurement, and what the kernel knows of its use of CPU and memory.

use std::fs;
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use redoubt_harness::{Connection, Frame, Launch, PATIENCE, Server, Signal};
use rustix::process::Pid;

use crate::Result;
use crate::machine::Cores;

/// A running server, pinned to its core. Dropping it ends the process.
pub struct Subject {
    server: Server,
    name: String,
    program: PathBuf,
    cores: Cores,
    /// The servers behind it, if it is a proxy.
    pub backends: Vec<Subject>,
}

impl Subject {
    /// Starts `program` with `save ""` and `flags`.
    pub fn start(program: &Path, flags: &[&str], cores: Cores) -> Result<Self> {
        Self::launch(Launch::of(program.into()).args(flags), program, cores)
    }

    /// Starts the same program on the same core, from a configuration file.
    pub fn start_another(&self, conf: &str, flags: &[&str]) -> Result<Self> {
        let launch = Launch::of(self.program.clone()).config_file(conf).args(flags);
        Self::launch(launch, &self.program, self.cores)
    }

    fn launch(launch: Launch, program: &Path, cores: Cores) -> Result<Self> {
        let mut subject = Self::named(String::new(), launch, program, cores)?;
        wait_until("the server has loaded its files", || Ok(subject.run("PING").is_ok()))?;
        let info = subject.run("INFO server")?;
        subject.name = info.as_str().and_then(product).ok_or("its INFO gives no version")?;
        Ok(subject)
    }

    /// Starts any program, and waits until it listens.
    pub fn named(name: String, launch: Launch, program: &Path, cores: Cores) -> Result<Self> {
        let mut server = cores.spawn_server(|| launch.spawn())?;
        wait_until("the server listens", || match server.exit_status() {
            Some(status) => Err(format!("it ended with {status}:\n{}", server.log()).into()),
            None => Ok(TcpStream::connect(server.address()).is_ok()),
        })?;
        Ok(Self { server, name, program: program.into(), cores, backends: Vec::new() })
    }

    /// The product and its version.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The port for clients.
    pub fn port(&self) -> u16 {
        self.server.port()
    }

    /// Ends the process as a crash would.
    pub fn kill(&self) {
        self.server.signal(Signal::KILL);
    }

    /// A new connection, which sends without delay and does not wait for ever.
    pub fn connect(&self) -> Result<TcpStream> {
        let stream = TcpStream::connect(self.server.address())?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        Ok(stream)
    }

    /// Runs a command that must succeed, on a connection of its own.
    pub fn run(&self, command: &str) -> Result<Frame> {
        let mut connection = Connection::over(self.connect()?);
        connection.try_send_raw(format!("{command}\r\n").as_bytes())?;
        match connection.try_receive().ok_or("the server closed the connection")? {
            Frame::Error(error) => Err(format!("{command}: {error}").into()),
            reply => Ok(reply),
        }
    }

    /// User and system time of all the process's threads, and of the children that it has reaped.
    pub fn cpu_time(&self) -> Result<Duration> {
        self.time_in("stat")
    }

    /// The part of that which its first thread has taken.
    pub fn main_thread_time(&self) -> Result<Duration> {
        self.time_in(&format!("task/{}/stat", self.server.pid().as_raw_nonzero()))
    }

    /// Moves every thread but the first to the load generator's core.
    pub fn move_side_threads_away(&self) -> Result {
        let pid = self.server.pid();
        for task in fs::read_dir(format!("/proc/{}/task", pid.as_raw_nonzero()))? {
            let thread = Pid::from_raw(task?.file_name().to_string_lossy().parse()?);
            thread.filter(|&it| it != pid).map(|it| self.cores.share_with_load(it)).transpose()?;
        }
        Ok(())
    }

    fn time_in(&self, file: &str) -> Result<Duration> {
        let ticks = cpu_ticks(&self.proc_file(file)?).ok_or("no CPU time in /proc")?;
        Ok(Duration::from_secs_f64(ticks as f64 / rustix::param::clock_ticks_per_second() as f64))
    }

    /// The process's resident memory, counted page by page: the kernel's running total lags.
    pub fn resident_bytes(&self) -> Result<u64> {
        Ok(bytes_of(&self.proc_file("smaps_rollup")?, "Rss:").ok_or("no resident size in /proc")?)
    }

    /// The memory of the process and its children, with a page that they share counted once.
    pub fn family_bytes(&self) -> Result<u64> {
        let pid = self.server.pid().as_raw_nonzero().to_string();
        let children = self.proc_file(&format!("task/{pid}/children"))?;
        // A child may end at any moment.
        let share = |pid: &str| {
            bytes_of(&fs::read_to_string(format!("/proc/{pid}/smaps_rollup")).ok()?, "Pss:")
        };
        Ok(children.split_whitespace().chain([&*pid]).filter_map(share).sum())
    }

    /// How long a second process of the same program takes to load this one's RDB file, by its log.
    pub fn time_to_load(&self) -> Result<Duration> {
        let other = Self::start(
            &self.program,
            &["--dir", &self.server.dir().to_string_lossy()],
            self.cores,
        )?;
        let seconds = || {
            other
                .server
                .log()
                .split_once("DB loaded from disk: ")?
                .1
                .split_once(' ')?
                .0
                .parse::<f64>()
                .ok()
        };
        wait_until("the file is loaded", || Ok(seconds().is_some()))?;
        Ok(Duration::from_secs_f64(seconds().unwrap_or_default()))
    }

    /// A numeric field of a section of INFO.
    pub fn info(&self, section: &str, field: &str) -> Result<u64> {
        let info = self.run(&format!("INFO {section}"))?;
        let value = info.as_str().and_then(|info| {
            info.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':'))
        });
        Ok(value.ok_or_else(|| format!("INFO has no {field}"))?.parse()?)
    }

    fn proc_file(&self, name: &str) -> Result<String> {
        Ok(fs::read_to_string(format!("/proc/{}/{name}", self.server.pid().as_raw_nonzero()))?)
    }
}

fn bytes_of(totals: &str, label: &str) -> Option<u64> {
    let kilobytes = totals.lines().find_map(|line| line.strip_prefix(label))?;
    Some(kilobytes.trim().strip_suffix(" kB")?.parse::<u64>().ok()? * 1024)
}

/// Waits until `condition` holds.
pub fn wait_until(what: &str, mut condition: impl FnMut() -> Result<bool>) -> Result {
    let start = Instant::now();
    while !condition()? {
        if start.elapsed() > PATIENCE {
            return Err(format!("timed out waiting until {what}").into());
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    Ok(())
}

/// Every server also claims a Redis version, so that one is tried last.
fn product(info: &str) -> Option<String> {
    ["Redoubt", "Valkey", "Redis"].into_iter().find_map(|product| {
        let field = format!("{}_version:", product.to_lowercase());
        let version = info.lines().find_map(|line| line.strip_prefix(&field))?;
        Some(format!("{product} {version}"))
    })
}

/// The sum of fields 14 to 17 of `/proc/PID/stat`. Field 2, the name, may hold anything.
fn cpu_ticks(stat: &str) -> Option<u64> {
    let (_, from_third) = stat.rsplit_once(") ")?;
    from_third.split(' ').skip(11).take(4).map(|ticks| ticks.parse::<u64>().ok()).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cpu_time_is_read_past_any_process_name() {
        assert_eq!(cpu_ticks("7 (a) b) S 1 7 7 0 -1 4 90 0 0 0 1000 200 30 4 20 0"), Some(1234));
    }

    #[test]
    fn a_product_is_known_by_its_own_version() {
        let info = "redis_version:7.2.4\r\nvalkey_version:9.1.0\r\n";
        assert_eq!(product(info).as_deref(), Some("Valkey 9.1.0"));
    }
}
