//! Checking a log, and cutting it short: of damage, of a time, or of its last flush.
//!
//! A log is only ever cut at one place, and loses all that follows, so what is left is the data as
//! it once was. Every byte that is cut is first copied to a file of its own.

use std::fs::File;
use std::io::{self, BufRead, Read, Write};
use std::path::{Path, PathBuf};

use redoubt_persistence::aof::{self, Findings, Form, Manifest, Place};

/// Where to cut a log.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Cut {
    /// Before its first fault.
    Fault,
    /// After this Unix time.
    Time(i64),
    /// Before its last FLUSHALL or FLUSHDB.
    Flush,
}

/// What to do with a log.
pub struct Task {
    /// Its manifest, or its only file.
    pub path: PathBuf,
    /// Without one, the log is only checked.
    pub cut: Option<Cut>,
    /// Whether a cut may lie before the last file, and so empty those after it.
    pub cuts_later_files: bool,
}

struct Part {
    path: PathBuf,
    /// What messages call it, such as `BASE AOF name`.
    title: String,
    is_base: bool,
}

impl Task {
    /// Reports to `output`, and reads the consent to a cut from `input`. Tells whether the log is
    /// now sound and as it was asked to be.
    pub fn run(&self, input: &mut dyn BufRead, output: &mut dyn Write) -> io::Result<bool> {
        let is_multi_part = is_manifest(&self.path)?;
        let parts = self.parts(is_multi_part, output)?;
        let findings = self.check(&parts, is_multi_part, output)?;
        let fault = findings.last().and_then(|last| last.fault.as_ref());
        let title = parts.get(findings.len().saturating_sub(1)).map_or("", |part| &part.title);
        let first = |place: fn(&Findings) -> Option<Place>| {
            findings
                .iter()
                .enumerate()
                .filter_map(move |(index, found)| Some((index, place(found)?)))
        };
        let target = match (self.cut, fault) {
            (Some(Cut::Time(_)), _)
                if let Some(target) = first(|found| found.first_later).next() =>
            {
                target
            }
            (Some(Cut::Fault), Some(fault)) if fault.cause.is_repairable() => {
                (findings.len() - 1, fault.sound)
            }
            (_, Some(fault)) => {
                let advice = match fault.cause.is_repairable() {
                    true => "Use the --fix option to try fixing it.",
                    false => "Cutting cannot repair it: restore it from a backup.",
                };
                return writeln!(output, "{title} is not valid. {advice}").map(|()| false);
            }
            (Some(Cut::Flush), None) => match first(|found| found.last_flush).next_back() {
                Some(target) => target,
                None => {
                    return refuse(
                        output,
                        "The log has no FLUSHALL or FLUSHDB since its last rewrite.",
                    );
                }
            },
            (Some(Cut::Time(_)), None) if !findings.iter().any(|found| found.has_times) => {
                return refuse(output, "The log has no timestamps: see aof-timestamp-enabled.");
            }
            (_, None) if is_multi_part => {
                return writeln!(output, "All AOF files and manifest are valid").map(|()| true);
            }
            (_, None) => return Ok(true),
        };
        if let Some(Cut::Time(time)) = self.cut
            && target.0 == 0
            && target.1.offset == 0
        {
            return refuse(
                output,
                &format!("{} has nothing before timestamp {time}, aborting...", parts[0].title),
            );
        }
        self.cut(&parts[target.0..], target.1, input, output)
    }

    fn parts(&self, is_multi_part: bool, output: &mut dyn Write) -> io::Result<Vec<Part>> {
        if !is_multi_part {
            writeln!(output, "Start checking Old-Style AOF")?;
            let title = format!("AOF {}", self.path.display());
            return Ok(vec![Part { path: self.path.clone(), title, is_base: true }]);
        }
        writeln!(output, "Start checking Multi Part AOF")?;
        let manifest = Manifest::read(&self.path).map_err(io::Error::other)?;
        let parts = manifest.parts().enumerate().map(|(index, part)| {
            let is_base = index == 0 && manifest.base.is_some();
            let kind = if is_base { "BASE" } else { "INCR" };
            let title = format!("{kind} AOF {}", part.name.to_string_lossy().escape_debug());
            Part { path: self.path.with_file_name(&part.name), title, is_base }
        });
        Ok(parts.collect())
    }

    /// Reads the files up to the first that has a fault.
    fn check(
        &self,
        parts: &[Part],
        is_multi_part: bool,
        output: &mut dyn Write,
    ) -> io::Result<Vec<Findings>> {
        let time = if let Some(Cut::Time(time)) = self.cut { Some(time) } else { None };
        let mut all = Vec::new();
        for (index, part) in parts.iter().enumerate() {
            let findings = aof::check(&part.path, time);
            let has_snapshot = findings.form == Form::Snapshot;
            if is_multi_part && part.is_base {
                let form = if has_snapshot { "RDB" } else { "RESP" };
                writeln!(output, "Start to check BASE AOF ({form} format).")?;
            } else if is_multi_part && (index == 0 || parts[index - 1].is_base) {
                writeln!(output, "Start to check INCR files.")?;
            }
            let Findings { size, sound: Place { offset, lines, .. }, fault, .. } = &findings;
            if has_snapshot && *offset > 0 {
                writeln!(output, "RDB preamble is OK, proceeding with AOF tail...")?;
            }
            if let Some(fault) = fault {
                writeln!(output, "{} has a fault {fault}", part.title)?;
            }
            writeln!(
                output,
                "AOF analyzed: filename={}, size={size}, ok_up_to={offset}, ok_up_to_line={}, diff={}",
                part.path.display(),
                lines + 1,
                size.saturating_sub(*offset)
            )?;
            let is_sound = fault.is_none();
            all.push(findings);
            if !is_sound {
                break;
            }
            writeln!(output, "{} is valid", part.title)?;
        }
        Ok(all)
    }

    /// Cuts the first of `parts` at `place`, and empties the others.
    fn cut(
        &self,
        parts: &[Part],
        place: Place,
        input: &mut dyn BufRead,
        output: &mut dyn Write,
    ) -> io::Result<bool> {
        let name = parts[0].path.display();
        let goal = if let Some(Cut::Time(time)) = self.cut {
            format!(" to timestamp {time}")
        } else {
            String::new()
        };
        if parts.len() > 1 && !self.cuts_later_files {
            let refusal = format!(
                "Failed to truncate AOF {name}{goal} because it is not the last file. \
                With --cut-later-files, the files after it are emptied too."
            );
            return refuse(output, &refusal);
        }
        let places = std::iter::once(place).chain(std::iter::repeat(Place::default()));
        let mut cuts = Vec::new();
        for (Part { path, .. }, place) in parts.iter().zip(places) {
            let (size, left) = (path.metadata()?.len(), place.offset);
            if size > left {
                let (name, cut) = (path.display(), size - left);
                writeln!(
                    output,
                    "This will shrink the AOF {name} from {size} bytes, with {cut} bytes, to {left} bytes"
                )?;
                cuts.push((path, place));
            }
        }
        // Scripts written for Redis's tool give no answer when they cut to a time.
        if goal.is_empty() && !is_confirmed(input, output)? {
            return refuse(output, "Aborting...");
        }
        // From the last to the first, so that an interruption leaves a log without a gap.
        for &(path, place) in cuts.iter().rev() {
            let kept = aof::keep_tail(path, place)?;
            aof::cut(path, place)?;
            writeln!(output, "The bytes that were cut are kept in {}", kept.display())?;
        }
        writeln!(output, "Successfully truncated AOF {name}{goal}").map(|()| true)
    }
}

fn refuse(output: &mut dyn Write, reason: &str) -> io::Result<bool> {
    writeln!(output, "{reason}").map(|()| false)
}

fn is_confirmed(input: &mut dyn BufRead, output: &mut dyn Write) -> io::Result<bool> {
    write!(output, "No server may be using these files. Continue? [y/N]: ")?;
    output.flush()?;
    let mut answer = Vec::new();
    input.take(64).read_until(b'\n', &mut answer)?;
    Ok(matches!(answer.first(), Some(b'y' | b'Y')))
}

/// A manifest is known by its name, so that a damaged one is not taken for a log and cut, or else
/// by its contents.
fn is_manifest(path: &Path) -> io::Result<bool> {
    File::open(path)?;
    Ok(path.extension().is_some_and(|extension| extension == "manifest")
        || Manifest::read(path).is_ok())
}
