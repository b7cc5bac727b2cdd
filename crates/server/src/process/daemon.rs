//! Running in the background: detaching, the pid file, and service managers.

use std::fs::{self, OpenOptions};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::path::PathBuf;
use std::{env, io};

use redoubt_config::{Config, Supervised};
use rustix::process::{Signal, getpid, kill_process, setsid};
use rustix::stdio::{dup2_stderr, dup2_stdin, dup2_stdout};
use tracing::warn;

/// The service manager that is really there, of those that `supervised` allows.
pub(crate) fn supervisor(supervised: Supervised) -> Supervised {
    let is_there = |manager, variable| {
        [manager, Supervised::Auto].contains(&supervised) && env::var_os(variable).is_some()
    };
    let managers = [(Supervised::Upstart, "UPSTART_JOB"), (Supervised::Systemd, "NOTIFY_SOCKET")];
    managers
        .into_iter()
        .find(|&(manager, variable)| is_there(manager, variable))
        .map_or(Supervised::No, |(manager, _)| manager)
}

fn is_daemon(config: &Config) -> bool {
    config.daemonize && supervisor(config.supervised) == Supervised::No
}

/// Goes on in a child process with no terminal, if `daemonize` asks for it. No other thread may
/// have been started yet.
#[expect(unsafe_code, reason = "fork has no safe wrapper")]
pub(crate) fn detach_if_asked(config: &Config) -> io::Result<()> {
    if !is_daemon(config) {
        return Ok(());
    }
    // SAFETY: the process has one thread, so the child inherits no lock that is held.
    match unsafe { libc::fork() } {
        -1 => return Err(io::Error::last_os_error()),
        0 => {}
        _ => std::process::exit(0),
    }
    setsid()?;
    let null = OpenOptions::new().read(true).write(true).open("/dev/null")?;
    Ok(dup2_stdin(&null).and(dup2_stdout(&null)).and(dup2_stderr(&null))?)
}

pub(crate) fn pid_file(config: &Config) -> Option<PathBuf> {
    if config.pidfile.as_os_str().is_empty() {
        is_daemon(config).then(|| "/var/run/redis.pid".into())
    } else {
        Some(config.pidfile.clone())
    }
}

pub(crate) fn write_pid_file(config: &Config) {
    if let Some(path) = pid_file(config)
        && let Err(error) = fs::write(&path, format!("{}\n", std::process::id()))
    {
        warn!("Failed to write PID file {}: {error}", path.display());
    }
}

/// Sends the service manager a state in systemd's notation.
pub(crate) fn notify_supervisor(supervised: Supervised, state: &str) {
    let outcome = match supervisor(supervised) {
        Supervised::Systemd => notify_systemd(state),
        // Upstart learns that a job is ready from its stopping, and lets it go on.
        Supervised::Upstart if state.contains("READY=1") => {
            kill_process(getpid(), Signal::STOP).map_err(Into::into)
        }
        _ => Ok(()),
    };
    if let Err(error) = outcome {
        warn!("Failed to notify the service manager: {error}");
    }
}

fn notify_systemd(state: &str) -> io::Result<()> {
    let socket = env::var_os("NOTIFY_SOCKET").unwrap_or_default();
    let address = match socket.as_bytes() {
        #[cfg(target_os = "linux")]
        [b'@', name @ ..] => {
            <SocketAddr as std::os::linux::net::SocketAddrExt>::from_abstract_name(name)?
        }
        _ => SocketAddr::from_pathname(&socket)?,
    };
    UnixDatagram::unbound()?.send_to_addr(state.as_bytes(), &address).map(drop)
}
