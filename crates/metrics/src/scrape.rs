//! The metrics of one moment, and their text.

use std::fmt;
use std::time::Duration;

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, MetricEncoder, NoLabelSet, prometheus_text};
use prometheus_client::metrics::MetricType;
use prometheus_client::registry::Registry;

/// The start of every metric's name.
const PREFIX: &str = "redoubt";

/// The names and values that tell a metric's series apart. A value may be any text.
pub type Labels = Vec<(&'static str, String)>;

/// Series that differ in one label, from that label's value and the series' own.
pub fn labelled<T>(
    label: &'static str,
    series: impl IntoIterator<Item = (impl ToString, T)>,
) -> impl Iterator<Item = (Labels, T)> {
    series.into_iter().map(move |(name, value)| (vec![(label, name.to_string())], value))
}

/// What can be the value of a metric. A switch is 0 or 1, and a duration is in seconds.
pub trait Number {
    /// The value as Prometheus keeps it.
    fn to_f64(self) -> f64;
}

macro_rules! numbers {
    ($($type:ty => $convert:expr,)+) => {$(
        impl Number for $type {
            fn to_f64(self) -> f64 {
                $convert(self)
            }
        }
    )+};
}

numbers! {
    bool => f64::from,
    u64 => |number| number as f64,
    usize => |number| number as f64,
    Duration => |duration: Duration| duration.as_secs_f64(),
}

/// How long a number of events took.
#[derive(Debug)]
pub struct Distribution {
    /// The seconds of all together.
    pub sum: f64,
    /// Rising limits in seconds, the last of them infinite, each with the count of the events that
    /// are within it and beyond the one before.
    pub buckets: Vec<(f64, u64)>,
}

#[derive(Debug)]
enum Value {
    Counter(f64),
    Gauge(f64),
    Histogram(Distribution),
}

#[derive(Debug)]
struct Family {
    name: &'static str,
    help: &'static str,
    series: Vec<(Labels, Value)>,
}

/// Metrics, each with a name and a sentence of help. All names get the prefix `redoubt_`, and those
/// of counters the suffix `_total`. A metric without any series is left out.
#[derive(Debug, Default)]
pub struct Scrape(Vec<Family>);

impl Scrape {
    /// A number that only grows, until a restart or reset.
    pub fn counter(&mut self, name: &'static str, help: &'static str, value: impl Number) {
        self.counters(name, help, [(Labels::new(), value)]);
    }

    /// A number that rises and falls.
    pub fn gauge(&mut self, name: &'static str, help: &'static str, value: impl Number) {
        self.gauges(name, help, [(Labels::new(), value)]);
    }

    /// A counter for each set of labels.
    pub fn counters(
        &mut self,
        name: &'static str,
        help: &'static str,
        series: impl IntoIterator<Item = (Labels, impl Number)>,
    ) {
        self.add(name, help, series, |value| Value::Counter(value.to_f64()));
    }

    /// A gauge for each set of labels.
    pub fn gauges(
        &mut self,
        name: &'static str,
        help: &'static str,
        series: impl IntoIterator<Item = (Labels, impl Number)>,
    ) {
        self.add(name, help, series, |value| Value::Gauge(value.to_f64()));
    }

    /// A histogram for each set of labels.
    pub fn histograms(
        &mut self,
        name: &'static str,
        help: &'static str,
        series: impl IntoIterator<Item = (Labels, Distribution)>,
    ) {
        self.add(name, help, series, Value::Histogram);
    }

    fn add<T>(
        &mut self,
        name: &'static str,
        help: &'static str,
        series: impl IntoIterator<Item = (Labels, T)>,
        value: impl Fn(T) -> Value,
    ) {
        let series = series.into_iter().map(|(labels, it)| (labels, value(it))).collect();
        self.0.push(Family { name, help, series });
    }

    /// In Prometheus's text format.
    pub(crate) fn into_text(self) -> String {
        let (mut registry, mut text) = (Registry::with_prefix(PREFIX), String::new());
        registry.register_collector(Box::new(self));
        // Writing to a string cannot fail.
        _ = prometheus_text::encode(&mut text, &registry);
        text
    }
}

impl Collector for Scrape {
    fn encode(&self, mut encoder: DescriptorEncoder) -> fmt::Result {
        for Family { name, help, series } in &self.0 {
            let Some((_, first)) = series.first() else { continue };
            let mut family = encoder.encode_descriptor(name, help, None, first.kind())?;
            for (labels, value) in series {
                if labels.is_empty() {
                    value.encode(&mut family)?;
                } else {
                    value.encode(&mut family.encode_family(labels)?)?;
                }
            }
        }
        Ok(())
    }
}

impl Value {
    fn kind(&self) -> MetricType {
        match self {
            Self::Counter(_) => MetricType::Counter,
            Self::Gauge(_) => MetricType::Gauge,
            Self::Histogram(_) => MetricType::Histogram,
        }
    }

    fn encode(&self, encoder: &mut MetricEncoder) -> fmt::Result {
        match self {
            Self::Counter(value) => encoder.encode_counter::<NoLabelSet, _, f64>(value, None),
            Self::Gauge(value) => encoder.encode_gauge(value),
            Self::Histogram(Distribution { sum, buckets }) => {
                let count = buckets.iter().map(|(_, count)| count).sum();
                encoder.encode_histogram::<NoLabelSet>(*sum, count, buckets, None)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_text_has_full_names_running_totals_and_escaped_labels() {
        let mut scrape = Scrape::default();
        scrape.counter("calls", "Calls.", 3u64);
        scrape.gauges("up", "Up.", [(vec![("name", "a\"\\\nb".into())], true)]);
        scrape.gauges("absent", "Absent.", None::<(Labels, u64)>);
        let waits = Distribution { sum: 2.5, buckets: vec![(0.5, 1), (f64::INFINITY, 2)] };
        scrape.histograms("wait_seconds", "Waits.", [(Labels::new(), waits)]);
        let text = scrape.into_text();
        let samples: Vec<_> = text.lines().filter(|line| !line.starts_with('#')).collect();
        let expected = [
            "redoubt_calls_total 3.0",
            r#"redoubt_up{name="a\"\\\nb"} 1.0"#,
            r#"redoubt_wait_seconds_bucket{le="0.5"} 1"#,
            r#"redoubt_wait_seconds_bucket{le="+Inf"} 3"#,
            "redoubt_wait_seconds_sum 2.5",
            "redoubt_wait_seconds_count 3",
        ];
        assert_eq!(samples, expected);
        assert!(text.contains("# TYPE redoubt_calls_total counter") && !text.contains("absent"));
    }
}
