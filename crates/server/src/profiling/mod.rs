//! Feeding the slow log, the latency monitor and the clients that run MONITOR.

mod commands;
mod monitor;

use redoubt_commands::table::{Command, Flags};
use redoubt_config::Config;
use redoubt_profiling::{SlowCommand, SlowLog, Spike, Spikes, redact};

pub(crate) use self::commands::BINDINGS;
use self::monitor::Monitors;
use crate::clients::Handle;
use crate::server::Server;

#[derive(Default)]
pub(crate) struct Profile {
    /// A command that takes less is of no interest to the slow log or the latency monitor.
    pub notable_nanos: u64,
    pub monitors: Monitors,
    slow_log: SlowLog,
    spikes: Spikes,
}

impl Profile {
    pub fn new(config: &Config) -> Self {
        let mut profile = Self::default();
        profile.reconfigure(config);
        profile
    }

    pub fn reconfigure(&mut self, config: &Config) {
        self.notable_nanos = slow_nanos(config).min(spike_nanos(config));
        self.slow_log.truncate(config.slowlog_max_len);
    }
}

fn slow_nanos(config: &Config) -> u64 {
    u64::try_from(config.slowlog_log_slower_than)
        .map_or(u64::MAX, |micros| micros.saturating_mul(1000))
}

fn spike_nanos(config: &Config) -> u64 {
    match config.latency_monitor_threshold {
        0 => u64::MAX,
        millis => millis.saturating_mul(1_000_000),
    }
}

impl Server {
    /// Tells the latency monitor that `event` has kept clients waiting for this long.
    pub fn note_latency(&mut self, event: &'static str, nanos: u64) {
        if nanos >= spike_nanos(&self.config) {
            let spike = Spike { time: self.clock.unix().as_secs(), millis: nanos / 1_000_000 };
            self.profile.spikes.record(event, spike);
        }
    }

    #[cold]
    pub fn note_slow_call(
        &mut self,
        handle: Handle,
        command: &Command,
        args: &[&[u8]],
        nanos: u64,
    ) {
        let is_fast = command.flags.contains(Flags::FAST);
        self.note_latency(if is_fast { "fast-command" } else { "command" }, nanos);
        if nanos >= slow_nanos(&self.config) && !command.flags.contains(Flags::SKIP_SLOWLOG) {
            let client = &self.clients[handle];
            let entry = SlowCommand {
                time: self.clock.unix().as_secs(),
                micros: nanos / 1000,
                args: SlowCommand::abridge(&redact(command.name, args)),
                address: client.origin.peer.to_string(),
                client_name: client.session.name.clone(),
            };
            self.profile.slow_log.push(entry, self.config.slowlog_max_len);
        }
    }
}
