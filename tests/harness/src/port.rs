//! Ports that no other test is using.

use std::fs::{self, File};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// Below the system's ephemeral range, and so are the bus ports 10000 above.
const FIRST: u32 = 10_000;
const COUNT: u32 = 10_000;

/// A run of free ports, each with its cluster bus port, reserved against every other test process
/// until it is dropped.
pub struct Port {
    number: u16,
    _locks: Vec<File>,
}

impl Port {
    /// Reserves one port.
    pub fn reserve() -> Self {
        Self::reserve_run(1)
    }

    /// Reserves `len` consecutive ports.
    pub fn reserve_run(len: u16) -> Self {
        static TAKEN: AtomicU32 = AtomicU32::new(0);
        let mut candidates = (0..COUNT).map(|_| {
            let offset = std::process::id()
                .wrapping_mul(499)
                .wrapping_add(TAKEN.fetch_add(len.into(), Relaxed));
            (FIRST + offset % (COUNT - u32::from(len))) as u16
        });
        let reserve = |number| {
            Some(Self { number, _locks: (number..number + len).map(lock).collect::<Option<_>>()? })
        };
        candidates.find_map(reserve).expect("a free port")
    }

    /// The first port.
    pub fn number(&self) -> u16 {
        self.number
    }
}

fn lock(port: u16) -> Option<File> {
    let folder =
        std::env::temp_dir().join(format!("redoubt-ports-{}", rustix::process::getuid().as_raw()));
    fs::create_dir_all(&folder).expect("a folder for port locks");
    let file = File::create(folder.join(port.to_string())).expect("a port's lock file");
    file.try_lock().ok()?;
    // A probe by binding could leak into a child that another thread is starting, and hold the port.
    let is_free = |port| std::net::TcpStream::connect(("127.0.0.1", port)).is_err();
    (is_free(port) && is_free(port + 10_000)).then_some(file)
}
