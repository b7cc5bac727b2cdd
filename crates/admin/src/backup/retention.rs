//! Which backups are kept.

use std::collections::BTreeSet;

use jiff::Timestamp;

/// The last backup of each of so many hours and days of UTC is kept, and always the newest. Hours
/// and days without a backup are not counted, so a long pause does not use them up.
#[derive(Clone, Copy, Debug)]
pub struct Retention {
    /// The number of hours.
    pub hourly: usize,
    /// The number of days.
    pub daily: usize,
}

impl Retention {
    /// The times of the backups to keep.
    pub(super) fn keep(self, times: &BTreeSet<Timestamp>) -> BTreeSet<Timestamp> {
        let last_of_each = |seconds: i64, count: usize| {
            let mut times: Vec<_> = times.iter().rev().copied().collect();
            times.dedup_by_key(|time| time.as_second().div_euclid(seconds));
            times.into_iter().take(count)
        };
        last_of_each(3600, self.hourly.max(1)).chain(last_of_each(24 * 3600, self.daily)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_of_each_hour_and_day_is_kept() {
        let all =
            ["01T10:00", "01T23:59", "07T08:00", "09T10:00", "09T10:30", "09T11:00", "09T11:30"];
        let time = |text: &&str| format!("2026-03-{text}Z").parse().unwrap();
        let check = |hourly, daily, kept: &[&str]| {
            let actual = Retention { hourly, daily }.keep(&all.iter().map(time).collect());
            assert_eq!(actual, kept.iter().map(time).collect());
        };
        check(0, 0, &["09T11:30"]);
        check(2, 0, &["09T10:30", "09T11:30"]);
        check(1, 3, &["01T23:59", "07T08:00", "09T11:30"]);
    }
}
