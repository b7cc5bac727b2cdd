//! Time, and the periods that SENTINEL DEBUG can change.

use crate::Error;
use crate::conf::{lossy, span};

/// A span in milliseconds, or a moment on a monotonic clock that counts them.
pub type Millis = u64;

macro_rules! timing {
    ($($(#[$doc:meta])* $field:ident $name:literal $default:literal,)*) => {
        /// The periods that all primaries share.
        #[derive(Clone, Debug)]
        pub struct Timing {
            $($(#[$doc])* pub $field: Millis,)*
        }

        impl Default for Timing {
            fn default() -> Self {
                Self { $($field: $default,)* }
            }
        }

        impl Timing {
            /// Each period under its name in SENTINEL DEBUG.
            pub fn list(&self) -> Vec<(&'static str, Millis)> {
                vec![$(($name, self.$field),)*]
            }

            fn find(&mut self, name: &[u8]) -> Option<&mut Millis> {
                $(if name.eq_ignore_ascii_case($name.as_bytes()) {
                    return Some(&mut self.$field);
                })*
                None
            }
        }
    };
}

timing! {
    /// The longest time between two INFOs.
    info_period "INFO-PERIOD" 10_000,
    /// The longest time between two PINGs.
    ping_period "PING-PERIOD" 1000,
    /// The longest time between two questions about a primary that is down.
    ask_period "ASK-PERIOD" 1000,
    /// The time between two hellos.
    publish_period "PUBLISH-PERIOD" 2000,
    /// `down-after-milliseconds` for a new primary.
    default_down_after "DEFAULT-DOWN-AFTER" 30_000,
    /// `failover-timeout` for a new primary.
    default_failover_timeout "DEFAULT-FAILOVER-TIMEOUT" 180_000,
    /// How late a timer must be for the Sentinel to distrust what it knows.
    tilt_trigger "TILT-TRIGGER" 2000,
    /// How long it then only observes.
    tilt_period "TILT-PERIOD" 30_000,
    /// How long a replica may take to accept its new primary.
    replica_reconf_timeout "SLAVE-RECONF-TIMEOUT" 10_000,
    /// How old a silent link must be before it is replaced.
    min_link_reconnect_period "MIN-LINK-RECONNECT-PERIOD" 15_000,
    /// The longest wait for votes.
    election_timeout "ELECTION-TIMEOUT" 10_000,
    /// How long a script may run.
    script_max_runtime "SCRIPT-MAX-RUNTIME" 60_000,
    /// The wait before a script's second run; it doubles with each further one.
    script_retry_delay "SCRIPT-RETRY-DELAY" 30_000,
}

impl Timing {
    /// These periods with the pairs of name and value in `args` applied.
    pub fn with_changes(&self, args: &[&[u8]]) -> Result<Self, Error> {
        let mut new = self.clone();
        for pair in args.chunks(2) {
            let name = lossy(pair[0]);
            let (Some(field), Some(value)) = (new.find(pair[0]), pair.get(1)) else {
                return Err(Error::invalid(format!(
                    "Unknown option or number of arguments for SENTINEL DEBUG '{name}'"
                )));
            };
            *field = span(value).filter(|span| *span > 0).ok_or_else(|| {
                let value = lossy(value);
                Error::invalid(format!("Invalid argument '{value}' for SENTINEL DEBUG '{name}'"))
            })?;
        }
        Ok(new)
    }
}
