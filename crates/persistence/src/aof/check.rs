//! Reading one file through without running it, to verify it and to find where to cut it.

use std::fs::File;
use std::path::Path;

use super::error::Fault;
use super::reader::{Item, Place, Reader, starts_with_rdb};
use crate::rdb;

/// What a file starts with.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub enum Form {
    /// Commands, if anything.
    #[default]
    Commands,
    /// A snapshot, which commands may follow.
    Snapshot,
}

/// What is known about a file, up to its first fault.
#[derive(Debug, Default)]
pub struct Findings {
    /// Its size.
    pub size: u64,
    /// What it starts with.
    pub form: Form,
    /// Its end, or the last place before its fault.
    pub sound: Place,
    /// What is wrong with it.
    pub fault: Option<Fault>,
    /// The place before its last FLUSHALL or FLUSHDB, or before the transaction that has it.
    pub last_flush: Option<Place>,
    /// The place before the first timestamp that is later than the time asked for.
    pub first_later: Option<Place>,
    /// Whether it has any timestamp.
    pub has_times: bool,
}

/// Reads the file at `path`, looking out for what happened after the Unix time `time`.
pub fn check(path: &Path, time: Option<i64>) -> Findings {
    let mut findings = Findings::default();
    if let Err(fault) = read(path, time, &mut findings) {
        (findings.sound, findings.fault) = (fault.sound, Some(fault));
    }
    findings
}

fn read(path: &Path, time: Option<i64>, findings: &mut Findings) -> Result<(), Fault> {
    let (file, mut start) = (File::open(path)?, 0);
    findings.size = file.metadata()?.len();
    if starts_with_rdb(&file)? {
        findings.form = Form::Snapshot;
        start = rdb::scan(&file, findings.size, &mut |_, _| {})?.len;
    }
    let mut reader = Reader::new(file, start)?;
    while let Some(item) = reader.next_item()? {
        match item {
            Item::Command(args) if is_flush(args[0]) => findings.last_flush = Some(reader.place()),
            Item::Time(seconds) => {
                findings.has_times = true;
                if time.is_some_and(|time| seconds > time) {
                    findings.first_later.get_or_insert(reader.place());
                }
            }
            _ => {}
        }
    }
    findings.sound = reader.place();
    Ok(())
}

fn is_flush(name: &[u8]) -> bool {
    name.eq_ignore_ascii_case(b"flushall") || name.eq_ignore_ascii_case(b"flushdb")
}
