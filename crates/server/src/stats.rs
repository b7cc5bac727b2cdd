//! The counters that INFO reports and CONFIG RESETSTAT zeroes.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use redoubt_commands::table;
use redoubt_profiling::Histogram;

use crate::clock::{Clock, Tick};
use crate::event_loop;

/// The most error codes that are counted apart, since scripts can invent them.
const MAX_ERROR_CODES: usize = 128;
/// Rates and recent peaks are taken over this many samples.
const SAMPLES: usize = 16;
const SAMPLE_PERIOD: Duration = Duration::from_millis(100);

#[derive(Clone, Default)]
pub(crate) struct CommandStats {
    pub calls: u64,
    pub nanos: u64,
    pub rejected: u64,
    pub failed: u64,
    pub durations: Histogram,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct ReplicationStats {
    pub full_syncs: u64,
    pub partial_syncs: u64,
    pub refused_partial_syncs: u64,
    pub unexpected_errors: u64,
    /// The parts of all input and output that were snapshots or the stream.
    pub input_bytes: u64,
    pub output_bytes: u64,
}

/// The running totals at one moment, and the peaks since the moment before.
#[derive(Clone, Copy)]
pub(crate) struct Sample {
    at: Tick,
    pub commands: u64,
    pub input_bytes: u64,
    pub output_bytes: u64,
    pub replication: ReplicationStats,
    pub event_loop: event_loop::Figures,
    largest_buffers: (usize, usize),
}

#[derive(Default)]
pub(crate) struct Stats {
    /// By command id.
    pub commands: Box<[CommandStats]>,
    pub errors_by_code: BTreeMap<String, u64>,
    pub errors: u64,
    pub connections_received: u64,
    pub rejected_connections: u64,
    pub input_limit_disconnections: u64,
    pub output_limit_disconnections: u64,
    pub evicted_clients: u64,
    /// By [`redoubt_acl::Reason`].
    pub access_denied: [u64; 4],
    pub over_memory_limit: Duration,
    pub replication: ReplicationStats,
    pub reads: u64,
    pub writes: u64,
    /// The reads that I/O threads have made, and the requests that they have parsed.
    pub threaded_reads: u64,
    pub threaded_requests: u64,
    pub input_bytes: u64,
    pub output_bytes: u64,
    pub aof_nanos: u64,
    pub cron_nanos: u64,
    pub defrag_nanos: u64,
    pub expiry_nanos: u64,
    pub expiry_slices_cut_short: u64,
    pub peak_memory: usize,
    /// What was allocated before any data was loaded. A reset keeps it.
    pub startup_memory: usize,
    samples: VecDeque<Sample>,
    largest_buffers: (usize, usize),
    last_http_warning: Option<Tick>,
}

impl Stats {
    pub fn new() -> Self {
        Self {
            commands: vec![CommandStats::default(); table::all().len()].into(),
            ..Self::default()
        }
    }

    pub fn reset(&mut self) {
        event_loop::reset();
        *self = Self { startup_memory: self.startup_memory, ..Self::new() };
    }

    pub fn total_commands(&self) -> u64 {
        self.commands.iter().map(|command| command.calls).sum()
    }

    #[inline]
    pub fn count_write(&mut self, bytes: usize) {
        self.writes += 1;
        self.output_bytes += bytes as u64;
    }

    pub fn count_snapshot_input(&mut self, bytes: usize) {
        self.input_bytes += bytes as u64;
        self.replication.input_bytes += bytes as u64;
    }

    /// Counts an error reply under its first word.
    pub fn count_error(&mut self, text: &[u8]) {
        self.errors += 1;
        let code = text
            .iter()
            .take(32)
            .position(|&byte| byte == b' ')
            .map_or(&b"ERR"[..], |end| &text[..end]);
        let code: String = code
            .iter()
            .map(|&byte| if byte.is_ascii_alphanumeric() { char::from(byte) } else { '_' })
            .collect();
        if self.errors_by_code.len() < MAX_ERROR_CODES || self.errors_by_code.contains_key(&code) {
            *self.errors_by_code.entry(code).or_default() += 1;
        }
    }

    /// Notes the size of a client's input and output buffers.
    pub fn note_buffers(&mut self, input: usize, output: usize) {
        self.largest_buffers =
            (self.largest_buffers.0.max(input), self.largest_buffers.1.max(output));
    }

    /// The largest input and output buffers of the last samples.
    pub fn recent_largest_buffers(&self) -> (usize, usize) {
        let peaks = self.samples.iter().map(|sample| sample.largest_buffers);
        peaks.fold(self.largest_buffers, |a, b| (a.0.max(b.0), a.1.max(b.1)))
    }

    /// The bytes allocated now, which also count towards the peak.
    pub fn measure_memory(&mut self) -> usize {
        let used = redoubt_allocator::used_bytes();
        self.peak_memory = self.peak_memory.max(used);
        used
    }

    /// Takes a sample, if one is due.
    pub fn sample(&mut self, clock: &Clock) {
        self.measure_memory();
        if self.samples.back().is_some_and(|last| clock.since(last.at) < SAMPLE_PERIOD * 9 / 10) {
            return;
        }
        if self.samples.len() == SAMPLES {
            self.samples.pop_front();
        }
        self.samples.push_back(Sample {
            at: clock.now(),
            commands: self.total_commands(),
            input_bytes: self.input_bytes,
            output_bytes: self.output_bytes,
            replication: self.replication,
            event_loop: event_loop::figures(),
            largest_buffers: std::mem::take(&mut self.largest_buffers),
        });
    }

    /// How fast a total has grown over the samples, per second.
    pub fn rate(&self, clock: &Clock, total: impl Fn(&Sample) -> u64) -> f64 {
        let Some((first, last)) = self.samples.front().zip(self.samples.back()) else { return 0.0 };
        (total(last) - total(first)) as f64 * 1e9
            / clock.nanos_between(first.at, last.at).max(1) as f64
    }

    /// True at most once a minute.
    pub fn should_warn_of_http(&mut self, clock: &Clock) -> bool {
        self.last_http_warning.take_if(|last| clock.since(*last) >= Duration::from_secs(60));
        let is_due = self.last_http_warning.is_none();
        self.last_http_warning.get_or_insert(clock.now());
        is_due
    }
}
