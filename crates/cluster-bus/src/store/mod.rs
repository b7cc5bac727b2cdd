//! `nodes.conf`: what a node remembers across restarts, in Redis's format.

pub(crate) mod file;
mod line;
mod variables;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use redoubt_protocol::Slot;

pub use file::{FileError, NodesFile};
pub use line::{Flags, NodeLine};
pub(crate) use variables::Variables;

use crate::{Address, Epoch, MAX_NODES, Names, NodeId, ShardId, SlotMap};

/// The lasting facts about one node.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Member {
    /// Its name.
    pub id: NodeId,
    /// Its shard.
    pub shard: ShardId,
    /// Where it is.
    pub address: Address,
    /// What it calls itself.
    pub names: Names,
    /// The node that it replicates, if it is a replica.
    pub primary: Option<NodeId>,
    /// The epoch of its claim to its slots.
    pub config_epoch: Epoch,
}

impl Member {
    /// A node of which no more is known than this.
    pub(crate) fn new(id: NodeId, address: Address) -> Self {
        let shard = ShardId::standing_in_for(id);
        Self {
            id,
            shard,
            address,
            names: Names::default(),
            primary: None,
            config_epoch: Epoch::ZERO,
        }
    }
}

/// The ID, and the name for logs if there is one.
impl fmt::Display for Member {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.names.nodename() {
            "" => self.id.fmt(f),
            name => write!(f, "{} ({name})", self.id),
        }
    }
}

/// The way that a slot is going, key by key.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Move {
    /// It is migrating to this node.
    To(NodeId),
    /// It is being imported from this node.
    From(NodeId),
}

impl Move {
    /// The node at the other end.
    pub fn partner(self) -> NodeId {
        let (Self::To(partner) | Self::From(partner)) = self;
        partner
    }
}

/// The contents of `nodes.conf`. Every owner of a slot is `myself` or one of `others`.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Stored {
    pub(crate) myself: Member,
    pub(crate) others: Vec<Member>,
    pub(crate) slots: SlotMap,
    pub(crate) moves: BTreeMap<Slot, Move>,
    pub(crate) variables: Variables,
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
            let slots = slots.remove(&member.id).unwrap_or_default();
            let mut line = NodeLine::new(member.clone(), slots);
            if member.id == self.myself.id {
                (line.flags.myself, line.connected, line.moving) = (true, true, self.moves.clone());
            }
            writeln!(f, "{line:#}")?;
        }
        writeln!(f, "{}", self.variables)
    }
}

#[derive(Default)]
struct Reader {
    myself: Option<Member>,
    others: Vec<Member>,
    seen: BTreeSet<NodeId>,
    slots: SlotMap,
    moves: BTreeMap<Slot, Move>,
    variables: Option<Variables>,
}

impl Reader {
    fn read(&mut self, text: &str) -> Result<(), String> {
        let mut words = text.split_ascii_whitespace();
        if words.next() == Some("vars") {
            self.variables = Some(Variables::parse(words)?);
            return Ok(());
        }
        let NodeLine { member, flags, slots, moving, .. } = NodeLine::parse(text)?;
        if !self.seen.insert(member.id) {
            return Err(format!("node {} is listed twice", member.id));
        }
        if self.seen.len() > MAX_NODES {
            return Err(format!("a cluster has at most {MAX_NODES} nodes"));
        }
        let id = member.id;
        if member.primary == Some(id) {
            return Err(format!("node {id} is its own primary"));
        }
        if let Some((range, owner)) =
            slots.ranges().iter().find_map(|&r| self.slots.within(r).next())
        {
            return Err(format!("slot {} already belongs to node {owner}", range.first()));
        }
        if flags.myself {
            self.moves = moving;
            if self.myself.replace(member).is_some() {
                return Err("a second node is flagged as myself".into());
            }
        } else if flags.handshake {
            return Ok(());
        } else {
            self.others.push(member);
        }
        self.slots.assign(&slots, Some(id));
        Ok(())
    }

    fn finish(mut self) -> Result<Stored, &'static str> {
        // Every server writes this line last, so without it nodes or slots may be missing too.
        let mut variables =
            self.variables.ok_or("the file ends without its vars line, so it was cut short")?;
        let myself = self.myself.ok_or("no node is flagged as myself")?;
        let is_listed = |id| self.others.iter().any(|member| member.id == id);
        if myself.primary.is_some_and(|primary| !is_listed(primary)) {
            return Err("this node's primary is not listed");
        }
        self.moves.retain(|_, way| myself.primary.is_none() && is_listed(way.partner()));
        let claimed = self.others.iter().chain([&myself]).map(|member| member.config_epoch);
        variables.current_epoch = claimed.fold(variables.current_epoch, Epoch::max);
        Ok(Stored { myself, others: self.others, slots: self.slots, moves: self.moves, variables })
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
             <b> ::1:7001@17001,host-b,tls-port=0,shard-id=<b> master - 0 0 5 disconnected 100 102-16383\n\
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
    fn replicas_moves_and_names_are_written_back_as_they_were() {
        let other = "<b> ::1:1@2,db-1.local,nodename=left,tls-port=3,shard-id=<d> master - 0 0 2 \
                     disconnected 8-20";
        for myself in
            ["slave <b> 0 0 1 connected", "master - 0 0 1 connected 7 [7->-<b>] [8-<-<b>]"]
        {
            let text = format!(
                "<a> :1@2,,tls-port=0,shard-id=<d> myself,{myself}\n{other}\n\
                 vars currentEpoch 3 lastVoteEpoch 2 unclaimed 9,11-12 copies 7-9 offer <c>:<b>:3:7\n"
            );
            check(&text, &text);
        }
    }

    #[test]
    fn the_address_of_a_tls_cluster_holds_the_tls_port() {
        check(
            &format!("<a> :6380@16380,,tcp-port=6379 myself,master - 0 0 1 connected\n{VARS}"),
            &format!(
                "<a> :6379@16380,,tls-port=6380,shard-id=<a> myself,master - 0 0 1 connected\n{VARS}"
            ),
        );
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
            ("<b> :1@2 master - 0 0 1 connected [5->-a]", "\"[5->-a]\" is not a valid slot move"),
            ("<a> :1@2 master - 0 0 1 connected", "node <a> is listed twice"),
            ("<b> :1@2 myself,master - 0 0 1 connected", "a second node is flagged as myself"),
            ("<b> :1@2 slave <b> 0 0 1 connected", "node <b> is its own primary"),
            ("vars unclaimed 1,x", "unclaimed is not a list of slots"),
            ("vars offer <c>:<b>:3", "offer is not valid"),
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
