//! What is said to the operator, and asked.

use std::fmt::Display;
use std::io::{self, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::{Value, json};

use crate::Error;

/// Whether a plan may be carried out.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub enum Consent {
    /// If the operator says so.
    #[default]
    Ask,
    /// Yes.
    Given,
    /// No: it is only shown.
    DryRun,
}

/// The operator's end of a job.
#[derive(Clone, Copy, Debug, Default)]
pub struct Console {
    /// Whether the standard output is for lines of JSON alone. Prose then goes to standard error.
    pub json: bool,
    /// What happens once a plan has been shown.
    pub consent: Consent,
}

impl Console {
    /// Prints a line of prose. A closed output does not stop a job halfway.
    pub(crate) fn say(self, text: impl Display) {
        let _ = writeln!(self.prose(), "{text}");
    }

    /// Prints a result, in the one form that was asked for.
    pub(crate) fn report(self, text: impl Display, value: Value) {
        self.try_report(text, value);
    }

    /// Like [`Self::report`], and tells whether anyone is still reading.
    pub(crate) fn try_report(self, text: impl Display, value: Value) -> bool {
        let result: &dyn Display = if self.json { &value } else { &text };
        writeln!(io::stdout(), "{result}").is_ok()
    }

    /// Reports the error that ends the program.
    pub fn fail(self, error: &Error) {
        let _ = writeln!(io::stderr(), "error: {error}");
        if self.json && !matches!(error, Error::Unhealthy(_)) {
            say(json!({ "outcome": "failed", "error": error.to_string() }));
        }
    }

    /// Shows a plan, and tells whether to carry it out. It is not after a dry run.
    pub(crate) fn approve(self, text: impl Display, plan: &Value) -> Result<bool, Error> {
        self.say(format_args!("{text}\n"));
        match self.consent {
            Consent::Given => Ok(true),
            Consent::Ask => self.confirm().then_some(true).ok_or(Error::Declined),
            Consent::DryRun => {
                self.conclude("This was a dry run: nothing was changed.", "dry-run", plan);
                Ok(false)
            }
        }
    }

    /// Reports what became of a plan.
    pub(crate) fn conclude(self, text: impl Display, outcome: &str, plan: &Value) {
        self.report(text, json!({ "outcome": outcome, "plan": plan }));
    }

    /// Anything but a yes, the end of the input included, is a no.
    fn confirm(self) -> bool {
        let (mut output, mut answer) = (self.prose(), String::new());
        let asked = write!(output, "Go ahead? [y/N] ").and_then(|()| output.flush());
        asked.and_then(|()| io::stdin().read_line(&mut answer)).is_ok()
            && ["y", "yes"].iter().any(|yes| answer.trim().eq_ignore_ascii_case(yes))
    }

    fn prose(self) -> Box<dyn Write> {
        if self.json { Box::new(io::stderr()) } else { Box::new(io::stdout()) }
    }
}

/// Prints a line to the standard output, if that is open.
pub(crate) fn say(text: impl Display) {
    let _ = writeln!(io::stdout(), "{text}");
}

/// What a progress bar counts.
#[derive(Clone, Copy)]
pub(crate) enum Unit {
    Slots,
    Keys,
    Bytes,
    /// Nothing: it is a line that changes.
    Text,
}

/// A bar with the rate and the time left. It shows only on a terminal, and until it is dropped.
pub(crate) fn progress(unit: Unit, total: u64) -> ProgressBar {
    let template = match unit {
        Unit::Slots => "{bar:30} {pos}/{len} slots, {per_sec:0}, {eta} left {msg}",
        Unit::Keys => "{bar:30} {human_pos}/{human_len} keys, {per_sec:0}, {eta} left {msg}",
        Unit::Bytes => "{spinner} {bytes}, {bytes_per_sec}, {elapsed}",
        Unit::Text => "{msg}",
    };
    let style = ProgressStyle::with_template(template).expect("a valid template");
    let bar = ProgressBar::new(total).with_style(style).with_finish(ProgressFinish::AndClear);
    if !matches!(unit, Unit::Text) {
        bar.enable_steady_tick(Duration::from_millis(200));
    }
    bar
}

/// Indented rows, with their columns aligned.
pub(crate) fn table<const N: usize>(rows: &[[String; N]]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<_> = (0..N).filter_map(width).collect();
    let line = |row: &[String; N]| {
        let cells = row.iter().zip(&widths).map(|(cell, width)| format!("  {cell:width$}"));
        cells.collect::<String>().trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// `text` from a server or a log, with nothing left in it that a terminal would act on.
pub(crate) fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}
