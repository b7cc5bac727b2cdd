//! The replies which say that a command did not run, and when and where to send it again.

use std::time::{Duration, Instant};

use redoubt_protocol::Slot;

use crate::fault::Fault;
use crate::topology::{NodeIndex, Target, Topology};

/// The pause before another attempt.
pub const PAUSE: Duration = Duration::from_millis(20);
/// Redirects beyond these get a pause too, since the nodes evidently disagree.
const PROMPT_REDIRECTS: u32 = 3;

/// Each error's code, the only words after it that are believed of a script, and what it means.
const POSTPONEMENTS: [(&str, &[&str], &str); 6] = [
    ("TRYAGAIN", &["Multiple keys request during rehashing of slot"], "its slot is being moved"),
    ("CLUSTERDOWN", &["The cluster is down", "Hash slot not served"], "the cluster is down"),
    ("LOADING", &["Redis is loading the dataset in memory"], "its node is loading data"),
    ("MASTERDOWN", &[], "its node has no primary"),
    ("READONLY", &[], "its node has become a replica"),
    ("UNBLOCKED force", &[], "its node has become a replica"),
];

/// A reply which says that the command did not run, and may later or elsewhere.
#[derive(Debug, Eq, PartialEq)]
pub enum Refusal<'a> {
    Redirect { address: &'a str, asking: bool },
    Postponed(&'static str),
}

impl<'a> Refusal<'a> {
    /// A script may return any error after it has written, so its reply counts only if it is, to
    /// the letter, what a node says in place of running it.
    #[inline]
    pub fn of(reply: &'a [u8], target: Target, is_script: bool) -> Option<Self> {
        let text = str::from_utf8(reply.strip_prefix(b"-")?).ok()?.trim_end();
        if let Some((code @ ("MOVED" | "ASK"), rest)) = text.split_once(' ') {
            let (slot, address) = rest.split_once(' ')?;
            let is_own = target == Target::Slot(Slot::new(slot.parse().ok()?)?);
            return is_own.then_some(Self::Redirect { address, asking: code == "ASK" });
        }
        POSTPONEMENTS.iter().find_map(|&(code, exact, cause)| {
            let words = text.strip_prefix(code)?.strip_prefix(' ')?;
            (!is_script || exact.contains(&words)).then_some(Self::Postponed(cause))
        })
    }
}

/// A node, and whether a command needs `ASKING` there.
#[derive(Clone, Copy, Eq, PartialEq)]
pub struct Hop {
    pub node: NodeIndex,
    pub asking: bool,
}

impl Hop {
    pub const ASKING: &[u8] = b"*1\r\n$6\r\nASKING\r\n";

    pub fn to(node: NodeIndex) -> Self {
        Self { node, asking: false }
    }
}

/// The course of a command that has not run at the first attempt.
pub struct Retry {
    since: Instant,
    not_before: Instant,
    redirects: u32,
    redirect: Option<Hop>,
    cause: &'static str,
}

impl Retry {
    pub fn new() -> Self {
        let (now, cause) = (Instant::now(), "no node that serves it can be reached");
        Self { since: now, not_before: now, redirects: 0, redirect: None, cause }
    }

    /// Takes note of what `sender` said. A script's word changes no route but its own.
    pub fn refused(
        &mut self,
        refusal: &Refusal<'_>,
        (target, is_script): (Target, bool),
        sender: NodeIndex,
        topology: &mut Topology,
    ) {
        (self.redirect, self.cause) = match *refusal {
            Refusal::Redirect { address, asking } => {
                let hop = topology.member_at(address, sender).map(|node| Hop { node, asking });
                (hop, "the nodes disagree on who serves its slot")
            }
            Refusal::Postponed(cause) => (None, cause),
        };
        if let (Some(Hop { node, asking: false }), Target::Slot(slot)) = (self.redirect, target)
            && !is_script
        {
            topology.assign(slot, node);
        }
        topology.is_doubted |= self.redirect.is_none_or(|hop| !hop.asking);
        self.redirects += 1;
        if self.redirect.is_none() || self.redirects > PROMPT_REDIRECTS {
            self.not_before = Instant::now() + PAUSE;
        }
    }

    /// Its node could not be reached, so a redirect to that node no longer counts.
    pub fn missed(&mut self) {
        *self = Self { since: self.since, not_before: Instant::now() + PAUSE, ..Self::new() };
    }

    /// Leaves the time for which a command was blocked out of its timeout.
    pub fn excuse(&mut self, blocked: Duration) {
        self.since += blocked;
    }

    /// Where it goes now, given the map's `route`, or `None` if it has to wait.
    pub fn next(
        &self,
        route: Option<NodeIndex>,
        now: Instant,
        timeout: Duration,
    ) -> Result<Option<Hop>, Fault> {
        if now > self.since + timeout {
            return Err(Fault::TimedOut(self.cause));
        }
        Ok(self.redirect.or(route.map(Hop::to)).filter(|_| now >= self.not_before))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_nodes_own_refusal_allows_another_attempt() {
        let target = Target::Slot(Slot::new(7).unwrap());
        for (reply, of_command, of_script) in [
            ("-MOVED 7 a:1", true, true),
            ("-ASK 8 a:1", false, false),
            ("-CLUSTERDOWN The cluster is down", true, true),
            ("-TRYAGAIN later", true, false),
            ("-READONLY You can't write against a read only replica.", true, false),
            ("-UNBLOCKED client unblocked via CLIENT UNBLOCK", false, false),
            ("-LOADINGS of any kind", false, false),
            ("+MOVED 7 a:1", false, false),
        ] {
            let counts = |is_script| Refusal::of(reply.as_bytes(), target, is_script).is_some();
            assert_eq!([false, true].map(counts), [of_command, of_script], "{reply}");
        }
    }
}
