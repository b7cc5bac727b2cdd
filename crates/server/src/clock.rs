//! The one place where the server reads the time.

use std::time::{Duration, SystemTime};

/// The longest that background work, or one client's pipeline, runs before others get a turn.
pub(crate) const SLICE: Duration = Duration::from_micros(500);

/// A reading of the processor's counter, which is cheap enough to take for every command.
#[derive(Clone, Copy)]
pub(crate) struct Tick(u64);

pub(crate) struct Clock {
    counter: quanta::Clock,
    started: Tick,
    updated: Tick,
    unix: Duration,
    unix_ms: i64,
}

impl Clock {
    pub fn new() -> Self {
        let counter = quanta::Clock::new();
        let started = Tick(counter.raw());
        let mut clock =
            Self { counter, started, updated: started, unix: Duration::ZERO, unix_ms: 0 };
        clock.update();
        clock
    }

    #[inline]
    pub fn update(&mut self) {
        self.updated = self.tick();
        self.unix = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        self.unix_ms = self.unix.as_secs() as i64 * 1000 + i64::from(self.unix.subsec_millis());
    }

    /// The Unix time at the last update.
    #[inline]
    pub fn unix(&self) -> Duration {
        self.unix
    }

    /// The Unix time at this very moment.
    pub fn unix_now(&self) -> Duration {
        self.unix + Duration::from_nanos(self.nanos_between(self.updated, self.tick()))
    }

    #[inline]
    pub fn unix_ms(&self) -> i64 {
        self.unix_ms
    }

    /// The counter at the last update. Unlike the Unix time, it never jumps.
    #[inline]
    pub fn now(&self) -> Tick {
        self.updated
    }

    /// The counter at this very moment.
    #[inline]
    pub fn tick(&self) -> Tick {
        Tick(self.counter.raw())
    }

    #[inline]
    pub fn nanos_between(&self, start: Tick, end: Tick) -> u64 {
        self.counter.delta_as_nanos(start.0, end.0)
    }

    /// The time from `start` to the last update.
    pub fn since(&self, start: Tick) -> Duration {
        Duration::from_nanos(self.nanos_between(start, self.updated))
    }

    pub fn uptime(&self) -> Duration {
        self.since(self.started)
    }

    /// Whether a slice of work that began at `start` has had its time by `now`.
    #[inline]
    pub fn is_slice_over(&self, start: Tick, now: Tick) -> bool {
        self.nanos_between(start, now) >= SLICE.as_nanos() as u64
    }
}
