//! INFO, with Redis's sections and field names. A field is left out where Redoubt has nothing
//! that it could measure.

mod activity;
mod data;
mod process;

use std::fmt::{Display, Write};

use redoubt_commands::{Args, Outcome};

use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::server::Server;

pub(crate) const BINDINGS: Bindings = &[("info", info)];

/// Each section's title, whether plain INFO includes it, and its writer.
type Section = (&'static str, bool, fn(&mut Server, &mut Report));

const SECTIONS: &[Section] = &[
    ("Server", true, process::server),
    ("Clients", true, activity::clients),
    ("Memory", true, process::memory),
    ("Persistence", true, data::persistence),
    ("Stats", true, activity::stats),
    ("Replication", true, crate::replication::report),
    ("CPU", true, process::cpu),
    ("Modules", true, |_, _| {}),
    ("Commandstats", false, activity::commands),
    ("Errorstats", true, activity::errors),
    ("Latencystats", false, activity::latencies),
    ("Cluster", true, |server, report| {
        report.flag("cluster_enabled", server.config.cluster_enabled)
    }),
    ("Keyspace", true, data::keyspace),
    ("Sentinel", true, crate::sentinel::report),
];

/// Lines of `name:value`.
#[derive(Default)]
pub(crate) struct Report(String);

impl Report {
    fn begin_section(&mut self, title: &str) {
        let gap = if self.0.is_empty() { "" } else { "\r\n" };
        let _ = write!(self.0, "{gap}# {title}\r\n");
    }

    pub fn field(&mut self, name: impl Display, value: impl Display) {
        let line = format!("{name}:{value}").replace(['\r', '\n'], " ");
        let _ = write!(self.0, "{line}\r\n");
    }

    pub fn flag(&mut self, name: &str, value: bool) {
        self.field(name, u8::from(value));
    }

    /// A number with two decimals.
    pub fn decimal(&mut self, name: &str, value: f64) {
        self.field(name, format_args!("{value:.2}"));
    }

    /// A size, and again as `name_human`.
    pub fn bytes(&mut self, name: &str, bytes: usize) {
        self.field(name, bytes);
        let human = match bytes.checked_ilog(1024).unwrap_or(0) {
            0 => format!("{bytes}B"),
            power => format!(
                "{:.2}{}",
                bytes as f64 / 1024f64.powi(power as i32),
                char::from(b" KMGTPE"[power as usize])
            ),
        };
        self.field(format_args!("{name}_human"), human);
    }
}

fn info(server: &mut Server, _: Handle, args: Args) -> Outcome {
    let asks_for =
        |name: &str| args.rest().iter().any(|arg| arg.eq_ignore_ascii_case(name.as_bytes()));
    let (all, default) =
        (asks_for("all") || asks_for("everything"), args.is_empty() || asks_for("default"));
    let mut report = Report::default();
    for &(title, is_default, write) in SECTIONS {
        let exists = match server.sentinel {
            Some(_) => crate::sentinel::INFO_SECTIONS.contains(&title),
            None => title != "Sentinel",
        };
        if exists && (all || (default && is_default) || asks_for(title)) {
            report.begin_section(title);
            write(server, &mut report);
        }
    }
    // As in Redis, not even `everything` includes this one.
    if asks_for("debug") {
        report.begin_section("Debug");
        activity::debug(server, &mut report);
    }
    server.reply.text(report.0);
    Ok(())
}
