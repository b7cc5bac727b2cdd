//! Where an instance listens, and what host names stand for.

use std::collections::BTreeMap;
use std::fmt;
use std::net::IpAddr;

use crate::{Action, Millis};

/// The most names that are remembered. One that is dropped is looked up again when it is needed.
const MAX_NAMES: usize = 4096;
/// The least time between two lookups of one name.
const LOOKUP_PERIOD: Millis = 1000;

/// An IP address or a host name, and a port.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Address {
    host: String,
    literal: Option<IpAddr>,
    port: u16,
}

impl Address {
    /// `None` unless `host` has the form of an IP address or a host name and `port` is not 0.
    pub fn new(host: &str, port: u16) -> Option<Self> {
        let literal = host.parse().ok();
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
        let is_name = (1..=255).contains(&host.len()) && host.bytes().all(is_plain);
        (port != 0 && (literal.is_some() || is_name)).then(|| Self {
            host: host.into(),
            literal,
            port,
        })
    }

    pub(crate) fn parse(host: &str, port: &str) -> Option<Self> {
        Self::new(host, port.parse().ok()?)
    }

    /// The host as it was given.
    pub fn host(&self) -> &str {
        &self.host
    }

    /// The port.
    pub fn port(&self) -> u16 {
        self.port
    }

    pub(crate) fn is_name(&self) -> bool {
        self.literal.is_none()
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.host.contains(':') {
            write!(f, "[{}]:{}", self.host, self.port)
        } else {
            write!(f, "{}:{}", self.host, self.port)
        }
    }
}

/// The latest answer for each host name. A failed lookup keeps the answer before it, so that an
/// outage of DNS takes no instance down.
#[derive(Default)]
pub(crate) struct Names(BTreeMap<String, Name>);

#[derive(Default)]
struct Name {
    ip: Option<IpAddr>,
    is_asked: bool,
    next_lookup: Millis,
}

impl Names {
    pub fn ip(&self, address: &Address) -> Option<IpAddr> {
        address.literal.or_else(|| self.0.get(&address.host)?.ip)
    }

    /// Whether two addresses are known to lead to the same place.
    pub fn same(&self, a: &Address, b: &Address) -> bool {
        a.port == b.port
            && (self.ip(a).is_some_and(|ip| Some(ip) == self.ip(b))
                || a.host.eq_ignore_ascii_case(&b.host))
    }

    /// The lookup to start for this address, if it has a name and one is due.
    pub fn look_up(&mut self, address: &Address, now: Millis) -> Option<Action> {
        if !address.is_name() {
            return None;
        }
        if self.0.len() >= MAX_NAMES && !self.0.contains_key(&address.host) {
            self.0.pop_first();
        }
        let name = self.0.entry(address.host.clone()).or_default();
        (!name.is_asked && now >= name.next_lookup).then(|| {
            (name.is_asked, name.next_lookup) = (true, now + LOOKUP_PERIOD);
            Action::Resolve(address.host.clone())
        })
    }

    /// Takes in an answer, and gives the names that no longer lead where they did.
    ///
    /// When a name moves, any other at its new address is forgotten until it has been looked up
    /// again. That one may belong to a server that is down and has lost its address, and the
    /// newcomer would be taken for it: a primary for a replica to demote, say.
    pub fn learn(&mut self, host: &str, ip: Option<IpAddr>) -> Vec<String> {
        let Some(name) = self.0.get_mut(host) else { return Vec::new() };
        name.is_asked = false;
        if ip.is_none() || name.ip == ip {
            return Vec::new();
        }
        let has_moved = std::mem::replace(&mut name.ip, ip).is_some();
        let mut changed = vec![host.to_owned()];
        for (other, name) in self.0.iter_mut().filter(|(other, _)| has_moved && *other != host) {
            if name.ip == ip {
                (name.ip, name.next_lookup) = (None, 0);
                changed.push(other.clone());
            }
        }
        changed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_keeps_its_address_through_a_failed_lookup_until_another_moves_there() {
        let [first, second] = [1, 2].map(|last| Some(IpAddr::from([10, 0, 0, last])));
        let addresses = ["down", "moving", "neighbour"].map(|host| Address::new(host, 1).unwrap());
        let mut names = Names::default();
        for (address, ip) in addresses.iter().zip([first, second, first]) {
            names.look_up(address, 0);
            assert_eq!(names.learn(address.host(), ip), [address.host()]);
        }
        assert!(names.learn("down", None).is_empty() && names.ip(&addresses[0]) == first);

        assert_eq!(names.learn("moving", first), ["moving", "down", "neighbour"]);
        assert!(names.look_up(&addresses[2], 0).is_some());
        assert_eq!(names.learn("neighbour", first), ["neighbour"]);
        assert_eq!(addresses.map(|address| names.ip(&address)), [None, first, first]);
    }
}
