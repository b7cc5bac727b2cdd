//! The log, in Redis's line format, `pid:role day month year time mark message`, or as JSON.

use std::fmt;
use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU8, Ordering::Relaxed};

use jiff::tz::TimeZone;
use redoubt_config::{Config, LogFormat, LogLevel};
use tracing::{Event, Level, Metadata, Subscriber, error};
use tracing_subscriber::Layer;
use tracing_subscriber::filter::{dynamic_filter_fn, filter_fn};
use tracing_subscriber::fmt::format::{FormatEvent, FormatFields, Writer};
use tracing_subscriber::fmt::{FmtContext, layer};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::registry::LookupSpan;

use crate::process::Syslog;

/// The least severe [`LogLevel`] that is written.
static THRESHOLD: AtomicU8 = AtomicU8::new(0);

static IS_JSON: AtomicBool = AtomicBool::new(false);

/// The letter after the process id: `M` for a primary, `S` for a replica, `X` for a Sentinel.
static ROLE: AtomicU8 = AtomicU8::new(b'M');

pub(crate) fn set_role(letter: u8) {
    ROLE.store(letter, Relaxed);
}

pub(crate) fn set_level(level: LogLevel) {
    THRESHOLD.store(level as u8, Relaxed);
}

/// Puts the options that can change into effect.
pub(crate) fn configure(config: &Config) {
    set_level(config.loglevel);
    IS_JSON.store(config.log_format == LogFormat::Json, Relaxed);
}

/// Starts the log, and makes a panic on any thread a logged abort.
pub(crate) fn start(config: &Config) -> io::Result<()> {
    configure(config);
    let path: Option<PathBuf> =
        (!config.logfile.as_os_str().is_empty()).then(|| config.dir.join(&config.logfile));
    if let Some(path) = &path {
        open(path).map_err(|error| {
            io::Error::other(format!("Can't open the log file {}: {error}", path.display()))
        })?;
    }
    // The file is opened for each line, so that it can be rotated without telling the server.
    let writer = move || -> Box<dyn Write> {
        match path.as_deref().map(open) {
            None => Box::new(io::stdout()),
            Some(Ok(file)) => Box::new(file),
            Some(Err(_)) => Box::new(io::stderr()),
        }
    };
    let lines = layer()
        .event_format(Format(Syslog::open(config)))
        .with_writer(writer)
        .log_internal_errors(false);
    let subscriber = tracing_subscriber::registry()
        .with(lines.with_filter(dynamic_filter_fn(|metadata, _| {
            severity(metadata).0 as u8 >= THRESHOLD.load(Relaxed)
        })))
        .with(filter_fn(|metadata| metadata.target().starts_with("redoubt")));
    tracing::subscriber::set_global_default(subscriber).map_err(io::Error::other)?;

    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        error!("=== REDIS BUG REPORT START: Redoubt {} {panic}", crate::VERSION);
        report(panic);
        std::process::abort();
    }));
    Ok(())
}

fn open(path: &Path) -> io::Result<File> {
    OpenOptions::new().create(true).append(true).open(path)
}

fn severity(metadata: &Metadata<'_>) -> (LogLevel, char) {
    match *metadata.level() {
        Level::TRACE => (LogLevel::Debug, '.'),
        Level::DEBUG => (LogLevel::Verbose, '-'),
        Level::INFO => (LogLevel::Notice, '*'),
        _ => (LogLevel::Warning, '#'),
    }
}

/// Each message that is formatted also goes to the system's log, if that is open.
struct Format(Option<Syslog>);

impl<S, N> FormatEvent<S, N> for Format
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        cx: &FmtContext<'_, S, N>,
        mut line: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let (level, mark) = severity(event.metadata());
        let mut message = String::new();
        cx.format_fields(Writer::new(&mut message), event)?;
        // Whatever text a message carries, it stays one line and cannot steer a terminal.
        let mut text = String::new();
        for character in message.chars() {
            if character.is_control() {
                text.extend(character.escape_default())
            } else {
                text.push(character)
            }
        }
        if let Some(syslog) = self.0 {
            syslog.write(level, &text);
        }
        let (pid, role, now) = (std::process::id(), ROLE.load(Relaxed), jiff::Timestamp::now());
        if !IS_JSON.load(Relaxed) {
            let time = now.to_zoned(TimeZone::system()).strftime("%d %b %Y %H:%M:%S%.3f");
            return writeln!(line, "{pid}:{} {time} {mark} {text}", char::from(role));
        }
        let role = match role {
            b'S' => "replica",
            b'X' => "sentinel",
            _ => "primary",
        };
        let record = serde_json::json!({
            "timestamp": format!("{now:.3}"),
            "level": level.as_str(),
            "pid": pid,
            "role": role,
            "message": text,
        });
        writeln!(line, "{record}")
    }
}
