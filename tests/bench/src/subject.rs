//! A server under measurement, and what the kernel knows of its use of CPU and memory.

use std::fs;
use std::net::TcpStream;
use std::path::Path;
use std::time::{Duration, Instant};

use redoubt_harness::{Connection, Frame, Launch, PATIENCE, Server};

use crate::Result;
use crate::machine::Cores;

/// A running server, pinned to its core. Dropping it ends the process.
pub struct Subject {
    server: Server,
    name: String,
}

impl Subject {
    /// Starts `program` with `save ""` and `flags`.
    pub fn start(program: &Path, flags: &[&str], cores: Cores) -> Result<Self> {
        let mut server = cores.spawn_server(|| Launch::of(program.into()).args(flags).spawn())?;
        wait_until("the server listens", || match server.exit_status() {
            Some(status) => Err(format!("it ended with {status}:\n{}", server.log()).into()),
            None => Ok(TcpStream::connect(server.address()).is_ok()),
        })?;
        let mut subject = Self { server, name: String::new() };
        let info = subject.run("INFO server")?;
        subject.name = info.as_str().and_then(product).ok_or("its INFO gives no version")?;
        Ok(subject)
    }

    /// The product and its version.
    pub fn name(&self) -> &str {
        &self.name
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
        let ticks = cpu_ticks(&self.proc_file("stat")?).ok_or("no CPU time in /proc")?;
        Ok(Duration::from_secs_f64(ticks as f64 / rustix::param::clock_ticks_per_second() as f64))
    }

    /// The process's resident memory, counted page by page: the kernel's running total lags.
    pub fn resident_bytes(&self) -> Result<u64> {
        let totals = self.proc_file("smaps_rollup")?;
        let kilobytes = totals.lines().find_map(|line| {
            line.strip_prefix("Rss:")?.trim().strip_suffix(" kB")?.parse::<u64>().ok()
        });
        Ok(kilobytes.ok_or("no resident size in /proc")? * 1024)
    }

    fn proc_file(&self, name: &str) -> Result<String> {
        Ok(fs::read_to_string(format!("/proc/{}/{name}", self.server.pid().as_raw_nonzero()))?)
    }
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
