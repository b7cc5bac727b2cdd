//! Counts of durations in log-linear buckets.
//!
//! Each doubling of time has 32 buckets, so a duration is known to within about 3%, and recording
//! one is a bit scan, a shift and an increment.

const STEP_BITS: u32 = 5;
const STEPS: usize = 1 << STEP_BITS;
/// Durations from 2^36 ns, which is over a minute, share the last bucket.
const RANGE_BITS: u32 = 36;
const BUCKETS: usize = (RANGE_BITS - STEP_BITS + 1) as usize * STEPS;

/// The distribution of one command's durations. It takes no memory until the first is recorded.
#[derive(Clone, Default)]
pub struct Histogram(Option<Box<[u64; BUCKETS]>>);

#[inline]
fn bucket_of(nanos: u64) -> usize {
    let shift = (nanos | STEPS as u64).ilog2() - STEP_BITS;
    (shift as usize * STEPS + (nanos >> shift) as usize).min(BUCKETS - 1)
}

/// The longest duration that falls into `bucket`.
fn limit_of(bucket: usize) -> u64 {
    let shift = (bucket / STEPS).saturating_sub(1);
    (((bucket - shift * STEPS) as u64 + 1) << shift) - 1
}

#[cold]
fn empty_buckets() -> Box<[u64; BUCKETS]> {
    Box::new([0; BUCKETS])
}

impl Histogram {
    /// Counts one duration.
    #[inline]
    pub fn record(&mut self, nanos: u64) {
        self.0.get_or_insert_with(empty_buckets)[bucket_of(nanos)] += 1;
    }

    /// How many durations have been recorded.
    pub fn count(&self) -> u64 {
        self.running_totals().last().map_or(0, |(_, total)| total)
    }

    /// The nanoseconds that `percent` of the durations do not exceed, if there are any.
    pub fn percentile(&self, percent: f64) -> Option<u64> {
        let rank = (self.count() as f64 * (percent / 100.0)).round() as u64;
        self.running_totals().find(|&(_, total)| total >= rank).map(|(nanos, _)| nanos)
    }

    /// For limits of 1024 ns and each double of it, how many durations are below, in nanoseconds.
    /// A limit that adds none is left out.
    pub fn by_doubling(&self) -> Vec<(u64, u64)> {
        let mut steps = Vec::new();
        for (nanos, total) in self.running_totals() {
            let limit = (nanos + 1).next_power_of_two().max(1024);
            steps.pop_if(|(earlier, _)| *earlier == limit);
            steps.push((limit, total));
        }
        steps
    }

    /// For each of the rising `limits` in nanoseconds, how many durations are within it and beyond
    /// the one before, and lastly how many are beyond all.
    pub fn counts_between(&self, limits: &[u64]) -> Vec<u64> {
        let (mut counts, mut before) = (vec![0; limits.len() + 1], 0);
        for (nanos, total) in self.running_totals() {
            counts[limits.partition_point(|&limit| limit < nanos)] += total - before;
            before = total;
        }
        counts
    }

    /// The limit of each bucket in use, with the count up to and including it.
    fn running_totals(&self) -> impl Iterator<Item = (u64, u64)> {
        let buckets = self.0.iter().flat_map(|buckets| buckets.iter().enumerate());
        buckets.filter(|&(_, &count)| count > 0).scan(0, |total, (bucket, count)| {
            *total += count;
            Some((limit_of(bucket), *total))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn buckets_are_contiguous_and_narrow() {
        for bucket in 0..BUCKETS - 1 {
            let limit = limit_of(bucket);
            assert_eq!((bucket_of(limit), bucket_of(limit + 1)), (bucket, bucket + 1));
            assert!(limit_of(bucket + 1) - limit <= 1 + limit / STEPS as u64);
        }
        assert_eq!(bucket_of(u64::MAX), BUCKETS - 1);
    }

    #[test]
    fn percentiles_and_doublings_follow_the_counts() {
        let mut histogram = Histogram::default();
        assert_eq!(histogram.percentile(50.0), None);
        [10, 20, 1023, 1024, 50_000].into_iter().for_each(|nanos| histogram.record(nanos));
        let percentiles = [0.0, 40.0, 60.0, 100.0].map(|percent| histogram.percentile(percent));
        assert_eq!(percentiles, [10, 20, 1023, 50_175].map(Some));
        assert_eq!(histogram.by_doubling(), [(1024, 3), (2048, 4), (65_536, 5)]);
        assert_eq!(histogram.counts_between(&[10, 2000, 3000]), [1, 3, 0, 1]);
    }
}
