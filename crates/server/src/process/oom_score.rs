//! Telling Linux how willingly to kill this process when memory runs out.

use std::{fs, io};

use redoubt_config::{Config, OomScoreAdj};
use tracing::warn;

use crate::server::Server;

const PATH: &str = "/proc/self/oom_score_adj";

#[derive(Default)]
pub(crate) struct OomScore {
    /// The score that the process had, while it has another.
    original: Option<i64>,
}

impl OomScore {
    /// Sets the score that the options give this role. Lowering it takes a privilege.
    pub fn adjust(&mut self, config: &Config, is_replica: bool) -> io::Result<()> {
        let original = match (self.original, config.oom_score_adj) {
            (Some(original), _) => original,
            (None, OomScoreAdj::No) => return Ok(()),
            (None, _) => fs::read_to_string(PATH)?.trim().parse().map_err(io::Error::other)?,
        };
        let value = config.oom_score_adj_values[usize::from(is_replica)];
        let score = match config.oom_score_adj {
            OomScoreAdj::No => original,
            OomScoreAdj::Relative => original + value,
            OomScoreAdj::Absolute => value,
        };
        fs::write(PATH, score.clamp(-1000, 1000).to_string())?;
        self.original = (config.oom_score_adj != OomScoreAdj::No).then_some(original);
        Ok(())
    }
}

impl Server {
    /// Call it at the start, and whenever the server has become a primary or a replica.
    pub fn follow_role_in_oom_score(&mut self) {
        if let Err(error) = self.oom_score.adjust(&self.config, self.replication.is_replica()) {
            warn!("Unable to set oom_score_adj: {error}");
        }
    }
}
