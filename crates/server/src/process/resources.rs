//! File descriptors, memory and processor time, as the system accounts for them.

use std::path::Path;
use std::time::Duration;
use std::{fs, io};

use redoubt_config::Config;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tracing::warn;

/// Descriptors kept for listeners, files and the runtime.
const RESERVED_FILES: u64 = 32;
const FILES_PER_IO_THREAD: u64 = 4;

/// Raises the limit on open files for `maxclients` and `bus_files` more, and returns how many
/// clients it allows.
pub(crate) fn make_room_for_clients(config: &Config, bus_files: usize) -> io::Result<usize> {
    let (wanted, io_threads) = (config.maxclients, config.io_threads as u64 - 1);
    let reserved = RESERVED_FILES + io_threads * FILES_PER_IO_THREAD + bus_files as u64;
    let needed = wanted as u64 + reserved;
    let limit = getrlimit(Resource::Nofile);
    let (mut current, maximum) =
        (limit.current.unwrap_or(u64::MAX), limit.maximum.unwrap_or(u64::MAX));
    // Only a privileged process can do the first, which raises the hard limit too.
    for (soft, hard) in [(needed, maximum.max(needed)), (maximum.min(needed), maximum)] {
        if soft > current
            && setrlimit(Resource::Nofile, Rlimit { current: Some(soft), maximum: Some(hard) })
                .is_ok()
        {
            current = soft;
        }
    }
    let allowed = current.min(needed).saturating_sub(reserved) as usize;
    if allowed == 0 {
        return Err(io::Error::other(format!(
            "The limit of {current} open files is too low. Raise 'ulimit -n' to {needed}."
        )));
    }
    if allowed < wanted {
        warn!(
            "The limit of {current} open files allows {allowed} clients, not {wanted}. \
             For more, raise 'ulimit -n' to {needed}: LimitNOFILE in systemd, --ulimit nofile in Docker."
        );
    }
    Ok(allowed)
}

/// The bytes of the process that are in physical memory, where the system tells.
pub(crate) fn resident_bytes() -> Option<usize> {
    kibibytes("/proc/self/status", "VmRSS:")
}

pub(crate) fn swapped_bytes() -> Option<usize> {
    kibibytes("/proc/self/status", "VmSwap:")
}

pub(crate) fn system_memory() -> Option<usize> {
    kibibytes("/proc/meminfo", "MemTotal:")
}

/// The bytes of a line such as `MemTotal: 1024 kB`.
pub(super) fn kibibytes(path: impl AsRef<Path>, label: &str) -> Option<usize> {
    let text = fs::read_to_string(path).ok()?;
    let value = text.lines().find_map(|line| line.strip_prefix(label))?;
    Some(value.split_whitespace().next()?.parse::<usize>().ok()? * 1024)
}

pub(crate) struct CpuTime {
    pub user: Duration,
    pub system: Duration,
}

impl CpuTime {
    /// `who` is one of the `RUSAGE_*` constants.
    #[expect(unsafe_code, reason = "getrusage has no safe wrapper here")]
    pub fn of(who: libc::c_int) -> Self {
        // SAFETY: the structure is plain numbers, for which zero is valid, and the call only fills it.
        let usage = unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            libc::getrusage(who, &mut usage);
            usage
        };
        let duration =
            |time: libc::timeval| Duration::new(time.tv_sec as u64, time.tv_usec as u32 * 1000);
        Self { user: duration(usage.ru_utime), system: duration(usage.ru_stime) }
    }
}
