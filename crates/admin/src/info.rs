//! The `name:value` lines of `INFO` and `CLUSTER INFO`.

#[derive(Clone, Debug, Default)]
pub(crate) struct Info(pub String);

impl Info {
    pub fn field(&self, name: &str) -> Option<&str> {
        self.0.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'))
    }

    pub fn is(&self, name: &str, value: &str) -> bool {
        self.field(name) == Some(value)
    }

    pub fn number(&self, name: &str) -> Option<u64> {
        self.field(name)?.parse().ok()
    }

    /// The number of each database that holds keys, and how many it holds.
    pub fn databases(&self) -> impl Iterator<Item = (usize, u64)> {
        self.0.lines().filter_map(|line| {
            let (db, rest) = line.strip_prefix("db")?.split_once(":keys=")?;
            Some((db.parse().ok()?, rest.split(',').next()?.parse().ok()?))
        })
    }

    pub fn keys(&self) -> u64 {
        self.databases().map(|(_, keys)| keys).sum()
    }

    pub fn is_loading(&self) -> bool {
        self.is("loading", "1")
    }

    pub fn is_in_cluster_mode(&self) -> bool {
        self.is("cluster_enabled", "1")
    }

    pub fn is_replica(&self) -> bool {
        self.is("role", "slave")
    }

    /// Whether it is a replica that has its primary's data and follows its stream.
    pub fn is_linked(&self) -> bool {
        self.is("master_link_status", "up")
    }

    /// How far its stream of replication has come.
    pub fn offset(&self) -> u64 {
        self.number("master_repl_offset").unwrap_or_default()
    }
}
