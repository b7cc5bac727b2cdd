//! Spikes as text for people: LATENCY GRAPH and LATENCY DOCTOR.

use crate::{Series, Spikes};

/// The length of the longest bar.
const BAR: u64 = 50;

/// A bar for each spike, oldest first, as of `now` in Unix seconds.
pub fn graph(event: &str, series: &Series, now: u64) -> String {
    let lengths = series.spikes.iter().map(|spike| spike.millis);
    let (high, low) = (lengths.clone().max().unwrap_or(0), lengths.min().unwrap_or(0));
    let mut text = format!(
        "{event} - high {high} ms, low {low} ms (all time high {} ms)\n",
        series.worst_millis
    );
    for spike in &series.spikes {
        let bar = "#".repeat((spike.millis * BAR).div_ceil(high.max(1)) as usize);
        text += &format!("{:>4} ago {:>6} ms {bar}\n", age(spike.time, now), spike.millis);
    }
    text
}

/// What has been slow and what may help, given the `latency-monitor-threshold` in force.
pub fn doctor(spikes: &Spikes, threshold_millis: u64, now: u64) -> String {
    if spikes.iter().len() == 0 {
        return match threshold_millis {
            0 => "Latency monitoring is off. Turn it on with CONFIG SET latency-monitor-threshold <milliseconds>.\n".to_owned(),
            _ => format!("No delay of {threshold_millis} ms or more has been recorded.\n"),
        };
    }
    let mut text = String::from("These events have delayed clients:\n");
    for (event, series) in spikes.iter() {
        let count = series.spikes.len() as u64;
        let mean = series.spikes.iter().map(|spike| spike.millis).sum::<u64>() / count;
        let latest = age(series.spikes.back().map_or(now, |spike| spike.time), now);
        text += &format!(
            "\n{event}: {count} spike(s), {mean} ms on average, {} ms at worst, the latest {latest} ago.\n",
            series.worst_millis
        );
        text.extend(advice(event).map(|advice| format!("    {advice}\n")));
    }
    text
}

fn advice(event: &str) -> Option<&'static str> {
    Some(match event {
        "command" => {
            "SLOWLOG GET names the commands. Read big collections in parts, with SCAN and its kin, and delete them with UNLINK."
        }
        "fast-command" => {
            "These commands do little work, so the process was probably kept waiting. Look for swapping and for other load on its core."
        }
        "expire-cycle" => {
            "Expiry runs in short slices, so a big value was probably freed. Set lazyfree-lazy-expire to yes."
        }
        "eviction-cycle" => {
            "Set lazyfree-lazy-eviction to yes if values are big, or lower maxmemory-eviction-tenacity."
        }
        _ => return None,
    })
}

fn age(time: u64, now: u64) -> String {
    match now.saturating_sub(time) {
        seconds @ ..60 => format!("{seconds}s"),
        seconds @ 60..3600 => format!("{}m", seconds / 60),
        seconds @ 3600..86_400 => format!("{}h", seconds / 3600),
        seconds => format!("{}d", seconds / 86_400),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Spike;

    #[test]
    fn reports_show_each_spike_to_scale() {
        let mut spikes = Spikes::default();
        assert!(doctor(&spikes, 0, 0).starts_with("Latency monitoring is off"));
        spikes.record("command", Spike { time: 0, millis: 500 });
        spikes.record("command", Spike { time: 118, millis: 20 });
        let graph = graph("command", spikes.find(b"command").unwrap().1, 120);
        assert!(graph.starts_with("command - high 500 ms, low 20 ms (all time high 500 ms)\n  2m"));
        assert!(graph.ends_with("  2s ago     20 ms ##\n"), "{graph}");
        let summary = "command: 2 spike(s), 260 ms on average, 500 ms at worst, the latest 2s ago.";
        assert!(doctor(&spikes, 10, 120).contains(summary));
    }
}
