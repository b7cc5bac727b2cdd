//! What a node calls itself, besides its ID and its address.

/// A host name and a name for logs. Either may be empty, and both are safe in any reply, log or file.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct Names {
    hostname: String,
    nodename: String,
}

impl Names {
    const MAX_BYTES: usize = 255;

    /// The names, if both are valid.
    pub fn new(hostname: &str, nodename: &str) -> Option<Self> {
        let fits = |name: &str, allows: fn(u8) -> bool| {
            name.len() <= Self::MAX_BYTES && name.bytes().all(allows)
        };
        let valid = fits(hostname, |byte| byte.is_ascii_alphanumeric() || b"-.".contains(&byte))
            && fits(nodename, |byte| byte.is_ascii_graphic() && !b",=\"'\\".contains(&byte));
        valid.then(|| Self { hostname: hostname.into(), nodename: nodename.into() })
    }

    /// The name under which clients and nodes can look the node up.
    pub fn hostname(&self) -> &str {
        &self.hostname
    }

    /// The name that logs give beside its ID.
    pub fn nodename(&self) -> &str {
        &self.nodename
    }
}
