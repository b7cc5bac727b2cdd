//! What a program declares about itself, and the `#!` line that it does so in.

use bitflags::bitflags;
use redoubt_protocol::words;

use crate::Error;

bitflags! {
    /// The flags of a function, or of a script that has a `#!` line.
    #[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
    pub struct Flags: u8 {
        /// It only reads.
        const NO_WRITES = 1;
        /// It may run, and write, above the memory limit.
        const ALLOW_OOM = 2;
        /// It may run on a replica that has lost its master.
        const ALLOW_STALE = 4;
        /// It must not run in a cluster.
        const NO_CLUSTER = 8;
        /// Its commands may be about different slots.
        const ALLOW_CROSS_SLOT_KEYS = 16;
    }
}

const NAMES: [(Flags, &str); 5] = [
    (Flags::NO_WRITES, "no-writes"),
    (Flags::ALLOW_OOM, "allow-oom"),
    (Flags::ALLOW_STALE, "allow-stale"),
    (Flags::NO_CLUSTER, "no-cluster"),
    (Flags::ALLOW_CROSS_SLOT_KEYS, "allow-cross-slot-keys"),
];

impl Flags {
    /// The names of the flags that are set.
    pub fn names(self) -> impl Iterator<Item = &'static str> {
        NAMES.into_iter().filter(move |(flag, _)| self.contains(*flag)).map(|(_, name)| name)
    }

    pub(crate) fn named(name: &[u8]) -> Option<Self> {
        NAMES.into_iter().find(|(_, known)| known.as_bytes() == name).map(|(flag, _)| flag)
    }

    /// What the source of a script declares; `None` if it has no `#!` line.
    pub fn of_script(source: &[u8]) -> Result<Option<Self>, Error> {
        if !source.starts_with(b"#!") {
            return Ok(None);
        }
        let (line, _) = split_first_line(source).ok_or(Error::new("Invalid script shebang"))?;
        let words = words::split(line).unwrap_or_default();
        let (engine, options) =
            words.split_first().ok_or(Error::new("Invalid engine in script shebang"))?;
        if engine != b"#!lua" {
            return Err(Error::around("Unexpected engine in script shebang: ", engine, ""));
        }
        let mut flags = Self::empty();
        for option in options {
            let names = option
                .strip_prefix(b"flags=")
                .ok_or_else(|| Error::around("Unknown lua shebang option: ", option, ""))?;
            for name in names.split(|&byte| byte == b',').filter(|_| !names.is_empty()) {
                flags |= Self::named(name).ok_or_else(|| {
                    Error::around("Unexpected flag in script shebang: ", name, "")
                })?;
            }
        }
        Ok(Some(flags))
    }
}

/// The rest keeps the line break, so that its lines keep their numbers.
pub(crate) fn split_first_line(source: &[u8]) -> Option<(&[u8], &[u8])> {
    source.iter().position(|&byte| byte == b'\n').map(|end| source.split_at(end))
}
