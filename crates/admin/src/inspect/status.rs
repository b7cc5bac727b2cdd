//! A cluster at a glance, for people and for programs. Nothing here does I/O.

use indicatif::HumanBytes;
use redoubt_cluster_bus::NodeLine;
use redoubt_protocol::Slot;
use serde_json::{Value, json};

use crate::Endpoint;
use crate::console::table;
use crate::selection::{abridged, listed};
use crate::view::{Health, View};

const MAP_WIDTH: usize = 64;

/// A member, in the order of the shards.
struct Row<'a> {
    shard: usize,
    endpoint: &'a Endpoint,
    line: &'a NodeLine,
}

fn rows(view: &View) -> Vec<Row<'_>> {
    let shard_of = |line: &NodeLine| line.member.primary.unwrap_or(line.member.id);
    let start = |id| {
        let primary = view.members().find(|(_, line)| line.member.id == id);
        primary.and_then(|(_, line)| line.slots.slots().next()).map_or(Slot::COUNT, Slot::index)
    };
    let mut members: Vec<_> = view.members().collect();
    members.sort_by_cached_key(|(endpoint, line)| {
        (start(shard_of(line)), shard_of(line), line.member.primary.is_some(), endpoint.to_string())
    });
    let shards = members.chunk_by(|a, b| shard_of(a.1) == shard_of(b.1)).enumerate();
    shards
        .flat_map(|(shard, all)| {
            all.iter().map(move |&(endpoint, line)| Row { shard, endpoint, line })
        })
        .collect()
}

impl Row<'_> {
    fn letter(&self) -> char {
        ('A'..='Z').chain('a'..='z').cycle().nth(self.shard).unwrap_or('?')
    }

    fn role(&self) -> &'static str {
        if self.line.member.primary.is_some() { "replica" } else { "primary" }
    }

    /// The bytes of its primary's stream that a linked replica lacks.
    fn lag(&self, view: &View) -> Option<u64> {
        let replica = view.get(self.line.member.id).filter(|node| node.info.is_linked())?;
        Some(view.get(replica.primary()?)?.info.offset().saturating_sub(replica.info.offset()))
    }
}

/// The nodes, their roles, slots and IDs.
pub(crate) fn layout(view: &View) -> String {
    let row = |it: &Row| {
        let (id, slots) = (it.line.member.id.to_string(), abridged(&it.line.slots));
        [it.letter().into(), it.endpoint.to_string(), it.role().into(), id, slots]
    };
    let head = ["SHARD", "NODE", "ROLE", "ID", "SLOTS"].map(String::from);
    table(&[head].into_iter().chain(rows(view).iter().map(row)).collect::<Vec<_>>())
}

pub(super) fn findings(health: &Health) -> Vec<String> {
    let problems = health.problems.iter().map(|text| format!("problem: {text}"));
    problems.chain(health.warnings.iter().map(|text| format!("warning: {text}"))).collect()
}

pub(super) fn text(view: &View) -> String {
    let rows = rows(view);
    let cell = |index: usize| {
        let middle = Slot::all().nth((2 * index + 1) * Slot::COUNT / (2 * MAP_WIDTH));
        let owns = |row: &&Row| middle.is_some_and(|slot| row.line.slots.contains(slot));
        rows.iter().find(owns).map_or('.', Row::letter)
    };
    let map: String = (0..MAP_WIDTH).map(cell).collect();
    let row = |it: &Row| {
        let info = view.get(it.line.member.id).map(|node| &node.info);
        let number = |name| info.and_then(|info| info.number(name));
        let size = |bytes| HumanBytes(bytes).to_string();
        let is_primary = it.line.member.primary.is_none();
        [
            it.letter().into(),
            it.endpoint.to_string(),
            it.line.member.id.to_string()[..8].into(),
            if info.is_some() { it.role().into() } else { format!("{} (down)", it.role()) },
            if is_primary { it.line.slots.len().to_string() } else { String::new() },
            info.map(|info| info.keys().to_string()).unwrap_or_default(),
            number("used_memory").map(size).unwrap_or_default(),
            number("instantaneous_ops_per_sec").map(|it| it.to_string()).unwrap_or_default(),
            if is_primary { String::new() } else { it.lag(view).map_or("no link".into(), size) },
        ]
    };
    let head = ["SHARD", "NODE", "ID", "ROLE", "SLOTS", "KEYS", "MEMORY", "OPS/S", "LAG"];
    let cells: Vec<_> = [head.map(String::from)].into_iter().chain(rows.iter().map(row)).collect();
    let keys: u64 = view.primaries().iter().map(|node| node.info.keys()).sum();
    let shards = rows.last().map_or(0, |row| row.shard + 1);
    let summary = format!("{shards} shard(s), {} node(s), {keys} key(s)", rows.len());
    let parts =
        [summary, format!("  0 {map} 16383"), table(&cells), findings(&view.health()).join("\n")];
    parts.join("\n\n").trim_end().into()
}

pub(super) fn json(view: &View) -> Value {
    let node = |it: &Row| {
        let info = view.get(it.line.member.id).map(|node| &node.info);
        json!({
            "id": it.line.member.id.to_string(),
            "address": it.endpoint.to_string(),
            "role": it.role(),
            "primary": it.line.member.primary.map(|id| id.to_string()),
            "reachable": info.is_some(),
            "slots": listed(&it.line.slots),
            "slot_count": it.line.slots.len(),
            "keys": info.map(|info| info.keys()),
            "used_memory": info.and_then(|info| info.number("used_memory")),
            "ops_per_second": info.and_then(|info| info.number("instantaneous_ops_per_sec")),
            "lag_bytes": it.lag(view),
        })
    };
    let Health { problems, warnings } = view.health();
    let nodes: Vec<_> = rows(view).iter().map(node).collect();
    json!({ "nodes": nodes, "problems": problems, "warnings": warnings })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::view::example::{cluster, lose};

    #[test]
    fn shards_are_shown_in_the_order_of_their_slots() {
        let mut view = cluster(&["4096-12287", "0-4095", "of 0", "of 1"]);
        view.nodes[0].info.0 = "db0:keys=7\nused_memory:2048\nmaster_repl_offset:30".into();
        lose(&mut view, 3);
        let expected = "\
2 shard(s), 4 node(s), 7 key(s)

  0 AAAAAAAAAAAAAAAABBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBB................ 16383

  SHARD  NODE    ID        ROLE            SLOTS  KEYS  MEMORY    OPS/S  LAG
  A      n:7001  11111111  primary         4096   0
  A      n:7003  33333333  replica (down)                                no link
  B      n:7000  00000000  primary         8192   7     2.00 KiB
  B      n:7002  22222222  replica                0                      30 B

problem: n:7003 is unreachable: gone
problem: slots 12288-16383 have no owner; `fix` assigns them
warning: n:7001 has no replica";
        assert_eq!(text(&view), expected);
    }
}
