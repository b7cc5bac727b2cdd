//! The history of delays, by the kind of event that caused them.

use std::collections::{BTreeMap, VecDeque};

/// How many spikes of each event are kept.
const HISTORY: usize = 160;

/// The longest delay by one event within one second.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub struct Spike {
    /// In Unix seconds.
    pub time: u64,
    /// How long it was.
    pub millis: u64,
}

/// The spikes of one event. There is at least one.
#[derive(Default)]
pub struct Series {
    /// The latest, oldest first.
    pub spikes: VecDeque<Spike>,
    /// The longest ever, even if it has left the history.
    pub worst_millis: u64,
}

/// The series of all events that have had a spike.
#[derive(Default)]
pub struct Spikes(BTreeMap<&'static str, Series>);

impl Spikes {
    /// Adds a spike, or raises the one of the same second.
    pub fn record(&mut self, event: &'static str, spike: Spike) {
        let series = self.0.entry(event).or_default();
        series.worst_millis = series.worst_millis.max(spike.millis);
        match series.spikes.back_mut() {
            Some(last) if last.time == spike.time => last.millis = last.millis.max(spike.millis),
            _ => series.spikes.push_back(spike),
        }
        if series.spikes.len() > HISTORY {
            series.spikes.pop_front();
        }
    }

    /// Every event with its series, by name.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&'static str, &Series)> {
        self.0.iter().map(|(&event, series)| (event, series))
    }

    /// The event of this name, with its series.
    pub fn find(&self, name: &[u8]) -> Option<(&'static str, &Series)> {
        self.iter().find(|(event, _)| event.as_bytes() == name)
    }

    /// Forgets the events that `is_chosen` picks, and returns how many.
    pub fn forget(&mut self, is_chosen: impl Fn(&str) -> bool) -> usize {
        self.0.extract_if(.., |event, _| is_chosen(event)).count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_history_keeps_the_worst_of_each_recent_second() {
        let mut spikes = Spikes::default();
        spikes.record("command", Spike { time: 0, millis: 900 });
        for time in 1..=200 {
            for millis in [5, 7, 6] {
                spikes.record("command", Spike { time, millis });
            }
        }
        let (_, series) = spikes.find(b"command").unwrap();
        assert_eq!((series.spikes.len(), series.worst_millis), (HISTORY, 900));
        assert_eq!(series.spikes[0], Spike { time: 41, millis: 7 });
    }
}
