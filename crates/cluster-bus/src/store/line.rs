//! The line that describes a node, in `nodes.conf` and in the reply to `CLUSTER NODES`.

use std::collections::BTreeMap;
use std::fmt;

use redoubt_protocol::Slot;

use crate::{Address, Epoch, Member, Move, Names, NodeId, ShardId, SlotRange, SlotSet};

/// How the node that wrote a line sees the node that it describes.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub struct Flags {
    /// They are the same node.
    pub myself: bool,
    /// It has been silent for the node timeout.
    pub suspected: bool,
    /// A majority agrees that it is down.
    pub failed: bool,
    /// It has not answered a meeting yet, so its ID is a placeholder.
    pub handshake: bool,
    /// It takes over from its primary only when it is told to.
    pub no_failover: bool,
}

/// One node as another sees it.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct NodeLine {
    /// The lasting facts.
    pub member: Member,
    /// Its state.
    pub flags: Flags,
    /// Since when an answer is awaited, in Unix milliseconds, or 0.
    pub ping_sent: u64,
    /// When the last answer came, in Unix milliseconds, or 0.
    pub pong_received: u64,
    /// Whether the link to it is open.
    pub connected: bool,
    /// What it owns.
    pub slots: SlotSet,
    /// The slots that it is importing or migrating key by key.
    pub moving: BTreeMap<Slot, Move>,
}

impl NodeLine {
    pub(crate) fn new(member: Member, slots: SlotSet) -> Self {
        let (flags, moving) = Default::default();
        Self { member, flags, ping_sent: 0, pong_received: 0, connected: false, slots, moving }
    }

    /// Reads a line, or says what is wrong with it.
    pub fn parse(text: &str) -> Result<Self, String> {
        let fields: Vec<_> = text.split_ascii_whitespace().collect();
        let [id, location, flags, primary, ping, pong, epoch, link, ref slots @ ..] = fields[..]
        else {
            return Err("a node's line has at least 8 fields".into());
        };
        let id = field(id, "node ID", NodeId::parse)?;
        let primary = (primary != "-").then(|| field(primary, "node ID", NodeId::parse));
        let primary = primary.transpose()?;
        let (address, extras) = location.split_once(',').unwrap_or((location, ""));
        let (hostname, extras) = extras.split_once(',').unwrap_or((extras, ""));
        let extra = |name| extras.split(',').find_map(|extra| extra.strip_prefix(name));
        let shard = match extra("shard-id=") {
            Some(shard) => field(shard, "shard ID", ShardId::parse)?,
            None => ShardId::standing_in_for(primary.unwrap_or(id)),
        };
        let mut address = field(address, "address", Address::parse)?;
        // Whichever port is named apart, the one in the address is the other.
        let port = |text| field(text, "port", |text| text.parse().ok());
        if let Some(text) = extra("tcp-port=") {
            (address.port, address.tls_port) = (port(text)?, address.port);
        }
        if let Some(text) = extra("tls-port=") {
            address.tls_port = port(text)?;
        }
        // A node says its names in each heartbeat, so nothing is lost with an unfit one.
        let names = Names::new(hostname, extra("nodename=").unwrap_or("")).unwrap_or_default();
        let config_epoch = field(epoch, "epoch", Epoch::parse)?;
        let (moving, owned): (Vec<&str>, _) = slots.iter().partition(|text| text.starts_with('['));
        let owned = owned.into_iter().map(|text| field(text, "slot range", SlotRange::parse));
        let moving = moving.into_iter().map(|text| field(text, "slot move", parse_move));
        Ok(Self {
            member: Member { id, shard, address, names, primary, config_epoch },
            flags: parse_flags(flags)?,
            ping_sent: field(ping, "time", |text| text.parse().ok())?,
            pong_received: field(pong, "time", |text| text.parse().ok())?,
            connected: field(link, "link state", |text| match text {
                "connected" => Some(true),
                "disconnected" => Some(false),
                _ => None,
            })?,
            slots: owned.collect::<Result<_, _>>()?,
            moving: moving.collect::<Result<_, _>>()?,
        })
    }
}

fn field<T>(text: &str, what: &str, parse: impl Fn(&str) -> Option<T>) -> Result<T, String> {
    parse(text).ok_or_else(|| invalid(text, what))
}

fn invalid(text: &str, what: &str) -> String {
    format!("{:?} is not a valid {what}", &text[..text.floor_char_boundary(80)])
}

/// Reads `[slot->-target]` or `[slot-<-source]`.
fn parse_move(text: &str) -> Option<(Slot, Move)> {
    let (slot, rest) = text.strip_prefix('[')?.strip_suffix(']')?.split_once('-')?;
    let way = match rest.split_once('-')? {
        (">", target) => Move::To(NodeId::parse(target)?),
        ("<", source) => Move::From(NodeId::parse(source)?),
        _ => return None,
    };
    Some((Slot::new(slot.parse().ok()?)?, way))
}

fn parse_flags(text: &str) -> Result<Flags, String> {
    let mut flags = Flags::default();
    for flag in text.split(',') {
        match flag {
            "myself" => flags.myself = true,
            "fail?" => flags.suspected = true,
            "fail" => flags.failed = true,
            "handshake" => flags.handshake = true,
            "nofailover" => flags.no_failover = true,
            // The other fields tell the role and the address.
            "master" | "slave" | "noaddr" | "noflags" => {}
            _ => return Err(invalid(flag, "flag")),
        }
    }
    Ok(flags)
}

/// The form of `CLUSTER NODES`; with `{:#}`, that of `nodes.conf`.
impl fmt::Display for NodeLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { member, flags, .. } = self;
        write!(f, "{} {}", member.id, member.address)?;
        let (hostname, nodename) = (member.names.hostname(), member.names.nodename());
        if f.alternate() || !hostname.is_empty() {
            write!(f, ",{hostname}")?;
        }
        if f.alternate() {
            if !nodename.is_empty() {
                write!(f, ",nodename={nodename}")?;
            }
            write!(f, ",tls-port={},shard-id={}", member.address.tls_port, member.shard)?;
        }
        let names = [
            (flags.myself, "myself"),
            (member.primary.is_none() && !flags.handshake, "master"),
            (member.primary.is_some(), "slave"),
            (flags.suspected, "fail?"),
            (flags.failed, "fail"),
            (flags.handshake, "handshake"),
            (member.address.host.is_none() && !flags.myself, "noaddr"),
            (flags.no_failover, "nofailover"),
        ];
        let names: Vec<_> = names.iter().filter(|(set, _)| *set).map(|(_, name)| *name).collect();
        write!(f, " {} ", names.join(","))?;
        match member.primary {
            Some(primary) => write!(f, "{primary}")?,
            None => f.write_str("-")?,
        }
        let link = if self.connected { "connected" } else { "disconnected" };
        write!(f, " {} {} {} {link}", self.ping_sent, self.pong_received, member.config_epoch)?;
        self.slots.ranges().iter().try_for_each(|range| write!(f, " {range}"))?;
        self.moving.iter().try_for_each(|(slot, way)| match way {
            Move::To(target) => write!(f, " [{slot}->-{target}]"),
            Move::From(source) => write!(f, " [{slot}-<-{source}]"),
        })
    }
}
