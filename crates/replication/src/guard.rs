//! Telling a primary that has restarted without its data from one that may rightly replace ours.
//!
//! A full sync is ordinary after a long outage, a restart from disk, or a failover further up a
//! chain. It is a disaster only if the primary is a new process that began with no data: then the
//! replica has the last copy. The primary's INFO tells which.

use std::time::Duration;

use crate::ReplId;

/// What a replica that has data knows when it comes back to its primary.
#[derive(Clone, Copy, Debug)]
pub struct Guard {
    /// The stream that its data comes from.
    pub id: ReplId,
    /// How long ago it last heard from this primary, unless it has itself restarted since.
    pub silence: Option<Duration>,
}

impl Guard {
    /// Whether a sync with the primary that gave this INFO would lose the data.
    pub fn forbids_sync(&self, info: &str) -> bool {
        let field =
            |name: &str| info.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
        let is = |name, value| field(name) == Some(value);
        let knows_our_stream = ["master_replid", "master_replid2"]
            .into_iter()
            .any(|name| field(name) == Some(&self.id.to_string()));
        let started_empty = match field("master_started_empty") {
            Some(flag) => flag == "1",
            // Redis does not say, but it can have had data only from a file or as a replica.
            None => {
                is("rdb_last_load_keys_loaded", "0")
                    && is("aof_enabled", "0")
                    && is("second_repl_offset", "-1")
            }
        };
        let has_restarted = match (
            self.silence,
            field("uptime_in_seconds").and_then(|uptime| uptime.parse::<u64>().ok()),
        ) {
            (Some(silence), Some(uptime)) => uptime <= silence.as_secs() + 1,
            // With no time to go by, only a primary that is still empty is refused.
            _ => !info.lines().any(|line| line.starts_with("db")),
        };
        is("role", "master") && started_empty && has_restarted && !knows_our_stream
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_new_process_without_data_is_refused() {
        let id = ReplId::parse(&[b'a'; 40]).unwrap();
        let (own, redis) = (
            format!("master_started_empty:1 master_replid:{id}"),
            "aof_enabled:0 second_repl_offset:-1",
        );
        for (silence, uptime, fields, expected) in [
            (Some(5), 3, "master_started_empty:1 db0:keys=9", true),
            (Some(5), 3, "master_started_empty:0", false),
            (Some(5), 900, "master_started_empty:1", false),
            (Some(5), 3, &own, false),
            (None, 900, "master_started_empty:1", true),
            (None, 900, "master_started_empty:1 db0:keys=9", false),
            (Some(5), 3, &format!("{redis} rdb_last_load_keys_loaded:0"), true),
            (Some(5), 3, &format!("{redis} rdb_last_load_keys_loaded:7"), false),
        ] {
            let info =
                format!("role:master uptime_in_seconds:{uptime} {fields}").replace(' ', "\r\n");
            let guard = Guard { id, silence: silence.map(Duration::from_secs) };
            assert_eq!(guard.forbids_sync(&info), expected, "{silence:?} {info}");
        }
    }
}
