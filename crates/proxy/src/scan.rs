//! SCAN over all shards, one after another, with no state but the cursor.
//!
//! ```text
//! | the node's own cursor 44 | a digest of the primaries' addresses 8 | which primary 12 |
//! ```
//!
//! A node's cursor means nothing to another node. So if the digest shows that the primaries have
//! changed, the scan starts over: SCAN may repeat keys, but must not miss one.

use redoubt_protocol::Slot;

use crate::topology::{Target, Topology};

const POSITIONS: u64 = 1 << 12;
const DIGESTS: u64 = 1 << 8;

/// One call of SCAN on one node.
#[derive(Clone)]
pub struct Step {
    pub target: Target,
    pub node_cursor: u64,
    position: u64,
    is_last: bool,
    digest: u64,
}

/// Takes what a node takes: spaces and a sign may come first.
pub fn parse_cursor(text: &[u8]) -> Option<u64> {
    str::from_utf8(text.trim_ascii_start()).ok()?.parse::<i128>().ok()?.try_into().ok()
}

impl Step {
    /// The step for a client's cursor, if any shard is known.
    pub fn at(cursor: u64, topology: &Topology) -> Option<Self> {
        let mut shards = topology.shards().to_vec();
        shards.sort_by_key(|&(_, owner)| &topology.node(owner).address);
        let addresses: String = shards.iter().map(|&(_, it)| &*topology.node(it).address).collect();
        let digest = u64::from(Slot::of(addresses.as_bytes()).number()) % DIGESTS;
        let is_current =
            cursor / POSITIONS % DIGESTS == digest && cursor % POSITIONS < shards.len() as u64;
        let cursor = if is_current { cursor } else { 0 };
        let position = cursor % POSITIONS;
        let &(slot, owner) = shards.get(position as usize)?;
        Some(Self {
            target: Target::Shard(owner, slot),
            node_cursor: cursor / POSITIONS / DIGESTS,
            position,
            is_last: position + 1 == shards.len() as u64,
            digest,
        })
    }

    /// The client's next cursor, given the node's, unless that is too large.
    pub fn next_cursor(&self, node_cursor: u64) -> Option<u64> {
        let position = match node_cursor {
            0 if self.is_last => return Some(0),
            0 => self.position + 1,
            _ => self.position,
        };
        Some(node_cursor.checked_mul(DIGESTS * POSITIONS)? + self.digest * POSITIONS + position)
    }
}
