//! `nodes.conf`: what a node remembers across restarts, in Redis's format.

pub(crate) mod file;
mod line;

use std::collections::BTreeSet;
use std::fmt;

pub use file::{FileError, NodesFile};
pub use line::{Flags, NodeLine};

use crate::{Address, Epoch, MAX_NODES, NodeId, ShardId, SlotMap};

/// The lasting facts about one node.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Member {
    /// Its name.
    pub id: NodeId,
    /// Its shard.
    pub shard: ShardId,
    /// Where it is.
    pub address: Address,
    /// The node that it replicates, if it is a replica.
    pub primary: Option<NodeId>,
    /// The epoch of its claim to its slots.
    pub config_epoch: Epoch,
}

impl Member {
    /// A node of which no more is known than this.
    pub(crate) fn new(id: NodeId, address: Address) -> Self {
        let shard = ShardId::standing_in_for(id);
        Self { id, shard, address, primary: None, config_epoch: Epoch::ZERO }
    }
}

/// The contents of `nodes.conf`. Every owner of a slot is `myself` or one of `others`.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Stored {
    pub(crate) myself: Member,
    pub(crate) others: Vec<Member>,
    pub(crate) slots: SlotMap,
    pub(crate) current_epoch: Epoch,
    pub(crate) last_vote_epoch: Epoch,
}

/// What is wrong with a `nodes.conf`.
#[derive(Debug, Eq, PartialEq, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct Damage {
    line: usize,
    cause: String,
}

impl Stored {
    /// Reads a file's text. A blank file holds nothing.
    pub fn parse(text: &str) -> Result<Option<Self>, Damage> {
        let mut reader = Reader::default();
        let mut last_line = None;
        for (line, text) in (1..).zip(text.trim_start_matches('\u{feff}').lines()) {
            if !text.trim().is_empty() {
                reader.read(text).map_err(|cause| Damage { line, cause })?;
                last_line = Some(line);
            }
        }
        let finish = |line| reader.finish().map_err(|cause| Damage { line, cause: cause.into() });
        last_line.map(finish).transpose()
    }
}

impl fmt::Display for Stored {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut slots = self.slots.by_owner();
        for member in std::iter::once(&self.myself).chain(&self.others) {
            let mut line = NodeLine::new(*member, slots.remove(&member.id).unwrap_or_default());
            line.flags.myself = member.id == self.myself.id;
            line.connected = line.flags.myself;
            writeln!(f, "{line:#}")?;
        }
        let (current, vote) = (self.current_epoch, self.last_vote_epoch);
        writeln!(f, "vars currentEpoch {current} lastVoteEpoch {vote}")
    }
}

#[derive(Default)]
struct Reader {
    myself: Option<Member>,
    others: Vec<Member>,
    seen: BTreeSet<NodeId>,
    slots: SlotMap,
    /// The current epoch and that of the last vote.
    epochs: Option<(Epoch, Epoch)>,
}

impl Reader {
    fn read(&mut self, text: &str) -> Result<(), String> {
        let mut words = text.split_ascii_whitespace();
        if words.next() == Some("vars") {
            return self.read_variables(words);
        }
        let NodeLine { member, flags, slots, moving, .. } = NodeLine::parse(text)?;
        if !self.seen.insert(member.id) {
            return Err(format!("node {} is listed twice", member.id));
        }
        if self.seen.len() > MAX_NODES {
            return Err(format!("a cluster has at most {MAX_NODES} nodes"));
        }
        if let Some(slot) = moving.first() {
            return Err(format!(
                "slot {slot} is being moved; finish that on the server that wrote this file"
            ));
        }
        if let Some((range, owner)) =
            slots.ranges().iter().find_map(|&r| self.slots.within(r).next())
        {
            return Err(format!("slot {} already belongs to node {owner}", range.first()));
        }
        if flags.myself {
            if member.primary.is_some() {
                return Err("this node is a replica, and cluster replicas are not supported".into());
            }
            if self.myself.replace(member).is_some() {
                return Err("a second node is flagged as myself".into());
            }
        } else if flags.handshake {
            return Ok(());
        } else {
            self.others.push(member);
        }
        self.slots.assign(&slots, Some(member.id));
        Ok(())
    }

    fn read_variables<'a>(
        &mut self,
        mut words: impl Iterator<Item = &'a str>,
    ) -> Result<(), String> {
        let (mut current, mut vote) = (None, None);
        while let Some(name) = words.next() {
            let value = words.next();
            let variable = match name {
                "currentEpoch" => &mut current,
                "lastVoteEpoch" => &mut vote,
                _ => continue,
            };
            let epoch = value.and_then(Epoch::parse);
            *variable = Some(epoch.ok_or_else(|| format!("{name} is not a valid epoch"))?);
        }
        self.epochs = Some(current.zip(vote).ok_or("currentEpoch or lastVoteEpoch is missing")?);
        Ok(())
    }

    fn finish(self) -> Result<Stored, &'static str> {
        // Every server writes this line last, so without it nodes or slots may be missing too.
        let (current, last_vote_epoch) =
            self.epochs.ok_or("the file ends without its vars line, so it was cut short")?;
        let myself = self.myself.ok_or("no node is flagged as myself")?;
        let claimed = self.others.iter().chain([&myself]).map(|member| member.config_epoch);
        let current_epoch = claimed.fold(current, Epoch::max);
        Ok(Stored {
            myself,
            others: self.others,
            slots: self.slots,
            current_epoch,
            last_vote_epoch,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const VARS: &str = "vars currentEpoch 3 lastVoteEpoch 2\n";

    /// Writes out each of `<a>` to `<d>` as an ID of that digit.
    fn expand(text: &str) -> String {
        let put =
            |text: String, digit: &str| text.replace(&format!("<{digit}>"), &digit.repeat(40));
        ["a", "b", "c", "d"].into_iter().fold(text.to_owned(), put)
    }

    #[track_caller]
    fn check(read: &str, written: &str) {
        let stored = Stored::parse(&expand(read)).unwrap().unwrap();
        assert_eq!(stored.to_string(), expand(written));
        assert_eq!(Stored::parse(&stored.to_string()), Ok(Some(stored)));
    }

    #[test]
    fn a_file_without_shard_ids_loads() {
        check(
            "<b> ::1:7001@17001,host-b master,fail - 17 18 5 disconnected 100 102-16383\r\n\
             <c> 10.0.0.3:7002 slave,nofailover <b> 0 18 5 connected\r\n\r\n\
             <d> 10.0.0.4:7003@17003 handshake - 0 0 0 disconnected\r\n\
             <a> :0@0 myself,master - 0 0 1 connected 0-99\r\n\
             vars currentEpoch 3 lastVoteEpoch 2\r\n",
            "<a> :0@0,,tls-port=0,shard-id=<a> myself,master - 0 0 1 connected 0-99\n\
             <b> ::1:7001@17001,,tls-port=0,shard-id=<b> master - 0 0 5 disconnected 100 102-16383\n\
             <c> 10.0.0.3:7002@17002,,tls-port=0,shard-id=<b> slave <b> 0 0 5 disconnected\n\
             vars currentEpoch 5 lastVoteEpoch 2\n",
        );
    }

    #[test]
    fn a_file_with_shard_ids_is_written_back_as_it_was() {
        let text = format!(
            "<a> 10.0.0.1:7000@17000,,tls-port=0,shard-id=<c> myself,master - 0 0 1 connected 7\n\
             <b> :0@0,,tls-port=0,shard-id=<d> master,noaddr - 0 0 2 disconnected\n{VARS}"
        );
        check(&text, &text);
    }

    #[test]
    fn a_blank_file_holds_nothing() {
        assert_eq!(Stored::parse(" \n"), Ok(None));
    }

    #[test]
    fn damage_is_named_with_its_line() {
        let me = "<a> :1@2 myself,master - 0 0 1 connected 0-9\n";
        for (second_line, cause) in [
            ("<b> :1@2 master", "a node's line has at least 8 fields"),
            ("b :1@2 master - 0 0 1 connected", "\"b\" is not a valid node ID"),
            ("<b> :70000@2 master - 0 0 1 connected", "\":70000@2\" is not a valid address"),
            ("<b> :1@2,,shard-id=x master - 0 0 1 connected", "\"x\" is not a valid shard ID"),
            ("<b> :1@2 boss - 0 0 1 connected", "\"boss\" is not a valid flag"),
            ("<b> :1@2 master - 0 0 -1 connected", "\"-1\" is not a valid epoch"),
            ("<b> :1@2 master - 0 0 1 conn", "\"conn\" is not a valid link state"),
            ("<b> :1@2 master - 0 0 1 connected 16384", "\"16384\" is not a valid slot range"),
            ("<b> :1@2 master - 0 0 1 connected 9-10", "slot 9 already belongs to node <a>"),
            ("<b> :1@2 master - 0 0 1 connected [5->-<a>]", "slot 5 is being moved"),
            ("<a> :1@2 master - 0 0 1 connected", "node <a> is listed twice"),
            ("<b> :1@2 myself,master - 0 0 1 connected", "a second node is flagged as myself"),
            ("<b> :1@2 myself,slave <a> 0 0 1 connected", "this node is a replica"),
            ("vars currentEpoch", "currentEpoch is not a valid epoch"),
        ] {
            let damage = Stored::parse(&expand(&format!("{me}{second_line}\n{VARS}"))).unwrap_err();
            assert!(
                damage.to_string().starts_with(&expand(&format!("line 2: {cause}"))),
                "{damage}"
            );
        }
        assert_eq!(Stored::parse(VARS).unwrap_err().cause, "no node is flagged as myself");
    }

    #[test]
    fn a_file_cut_short_anywhere_is_refused() {
        let text = expand(&format!("<a> :1@2 myself,master - 0 0 1 connected 0-99\n{VARS}"));
        for len in 1..text.len() - 1 {
            assert!(Stored::parse(&text[..len]).is_err(), "{:?}", &text[..len]);
        }
    }
}
