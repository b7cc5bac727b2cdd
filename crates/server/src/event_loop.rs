//! Measuring the event loop. A cycle lasts from the runtime's waking to its going to sleep again,
//! so a server that is never idle has few and long ones.
//!
//! The runtime's hooks cannot borrow the server, so the figures belong to the thread.

use std::cell::RefCell;

use crate::clock::{Clock, Tick};

#[derive(Clone, Copy, Default)]
pub(crate) struct Figures {
    pub cycles: u64,
    pub busy_nanos: u64,
    /// The part of that time in which requests ran.
    pub command_nanos: u64,
    pub longest_cycle_nanos: u64,
    pub most_commands_in_cycle: u64,
}

struct Meter {
    clock: Clock,
    woken: Tick,
    commands_in_cycle: u64,
    figures: Figures,
}

thread_local! {
    static METER: RefCell<Meter> = {
        let clock = Clock::new();
        RefCell::new(Meter { woken: clock.now(), clock, commands_in_cycle: 0, figures: Figures::default() })
    };
}

pub(crate) fn begin_cycle() {
    METER.with_borrow_mut(|meter| meter.woken = meter.clock.tick());
}

pub(crate) fn end_cycle() {
    METER.with_borrow_mut(|Meter { clock, woken, commands_in_cycle, figures }| {
        let nanos = clock.nanos_between(*woken, clock.tick());
        figures.cycles += 1;
        figures.busy_nanos += nanos;
        figures.longest_cycle_nanos = figures.longest_cycle_nanos.max(nanos);
        figures.most_commands_in_cycle =
            figures.most_commands_in_cycle.max(std::mem::take(commands_in_cycle));
    });
}

/// Counts one client's turn.
#[inline]
pub(crate) fn count_turn(commands: u64, nanos: u64) {
    METER.with_borrow_mut(|meter| {
        meter.commands_in_cycle += commands;
        meter.figures.command_nanos += nanos;
    });
}

/// The figures so far. The time includes the cycle that is under way, however long that gets.
pub(crate) fn figures() -> Figures {
    METER.with_borrow(|Meter { clock, woken, figures, .. }| Figures {
        busy_nanos: figures.busy_nanos + clock.nanos_between(*woken, clock.tick()),
        ..*figures
    })
}

pub(crate) fn reset() {
    METER.with_borrow_mut(|meter| meter.figures = Figures::default());
    begin_cycle();
}
