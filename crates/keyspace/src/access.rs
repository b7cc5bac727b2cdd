//! The 24 bits in which a key remembers how it has been used.

use rand::{Rng, RngExt};

const MASK: u32 = (1 << 24) - 1;
/// A new key's counter, high enough that it can gather hits before it is the first to be evicted.
const NEW_KEY_FREQUENCY: u8 = 5;

/// What the access bits record.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub enum AccessPolicy {
    /// The second of the last access, which wraps after 194 days.
    #[default]
    Recency,
    /// A logarithmic count of accesses in 8 bits, and the minute of the last one in 16.
    Frequency {
        /// How much harder each step of the counter is to take than the one before.
        log_factor: u32,
        /// The idle minutes that cost one step, or 0 for never.
        decay_minutes: u32,
    },
}

/// A key's access bits. Their meaning depends on the [`AccessPolicy`].
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Access(pub(crate) u32);

impl Access {
    /// Last used `seconds` before `now`.
    #[inline]
    pub fn from_idle_seconds(seconds: u64, now: i64) -> Self {
        Self(((now / 1000) as u32).wrapping_sub(seconds.min(MASK.into()) as u32) & MASK)
    }

    /// With this counter as of `now`.
    #[inline]
    pub fn from_frequency(counter: u8, now: i64) -> Self {
        Self(u32::from(minute(now)) << 8 | u32::from(counter))
    }

    /// The seconds since the last access, under [`AccessPolicy::Recency`].
    #[inline]
    pub fn idle_seconds(self, now: i64) -> u32 {
        ((now / 1000) as u32).wrapping_sub(self.0) & MASK
    }

    /// The counter after decay, under [`AccessPolicy::Frequency`].
    #[inline]
    pub fn frequency(self, decay_minutes: u32, now: i64) -> u8 {
        let idle_minutes = u32::from(minute(now).wrapping_sub((self.0 >> 8) as u16));
        (self.0 & 0xff).saturating_sub(idle_minutes.checked_div(decay_minutes).unwrap_or(0)) as u8
    }
}

impl AccessPolicy {
    #[inline]
    pub(crate) fn of_new_key(self, now: i64) -> Access {
        match self {
            Self::Recency => Access::from_idle_seconds(0, now),
            Self::Frequency { .. } => Access::from_frequency(NEW_KEY_FREQUENCY, now),
        }
    }

    #[inline]
    pub(crate) fn touched(self, access: Access, now: i64, rng: &mut impl Rng) -> Access {
        let Self::Frequency { log_factor, decay_minutes } = self else {
            return self.of_new_key(now);
        };
        Self::counted(access, log_factor, decay_minutes, now, rng)
    }

    #[inline(never)]
    fn counted(
        access: Access,
        log_factor: u32,
        decay_minutes: u32,
        now: i64,
        rng: &mut impl Rng,
    ) -> Access {
        let counter = access.frequency(decay_minutes, now);
        let odds = u64::from(counter.saturating_sub(NEW_KEY_FREQUENCY)) * u64::from(log_factor);
        Access::from_frequency(
            counter.saturating_add((rng.random_range(0..=odds) == 0).into()),
            now,
        )
    }
}

#[inline]
fn minute(now: i64) -> u16 {
    (now / 60_000) as u16
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand::rngs::SmallRng;

    use super::*;

    #[test]
    fn idle_time_survives_the_clock_wrapping() {
        let now = i64::from(MASK) * 1000;
        assert_eq!(Access::from_idle_seconds(3, now).idle_seconds(now + 7000), 10);
    }

    #[test]
    fn frequency_grows_logarithmically_and_decays() {
        let policy = AccessPolicy::Frequency { log_factor: 10, decay_minutes: 2 };
        let mut rng = SmallRng::seed_from_u64(1);
        let access =
            (0..1000).fold(policy.of_new_key(0), |access, _| policy.touched(access, 0, &mut rng));
        let counter = access.frequency(2, 0);
        assert!((14..=25).contains(&counter), "{counter}");
        assert_eq!(access.frequency(2, 6 * 60_000), counter - 3);
    }
}
