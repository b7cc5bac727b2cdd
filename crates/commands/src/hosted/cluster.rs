//! Commands about the cluster.

use crate::table::rows::*;

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let anytime = F::LOADING | F::STALE;
    let admin = F::ADMIN | F::STALE | F::NO_ASYNC_LOADING;
    let ranges = "start-slot end-slot [start-slot end-slot ...]";
    vec![
        hosted("asking", 1).flags(F::FAST).categories(Categories::CONNECTION)
            .docs("3.0.0", "", "Say that the next command follows an ASK redirection."),
        hosted("readonly", 1).flags(anytime | F::FAST).categories(Categories::CONNECTION)
            .docs("3.0.0", "", "Let a replica answer this connection's reads."),
        hosted("readwrite", 1).flags(anytime | F::FAST).categories(Categories::CONNECTION)
            .docs("3.0.0", "", "Undo READONLY."),

        container("cluster").docs("3.0.0", "", "Look at and change the cluster."),
        hosted("cluster|info", 2).flags(F::STALE).tips(&[RANDOM])
            .docs("3.0.0", "", "Give the cluster's state in figures."),
        hosted("cluster|nodes", 2).flags(F::STALE).tips(&[RANDOM])
            .docs("3.0.0", "", "Describe each known node, one a line."),
        hosted("cluster|slots", 2).flags(anytime).tips(&[RANDOM])
            .docs("3.0.0", "", "List each range of slots with the nodes that serve it."),
        hosted("cluster|shards", 2).flags(anytime).tips(&[RANDOM])
            .docs("7.0.0", "", "List each shard with its slots and its nodes."),
        hosted("cluster|replicas", 3).flags(F::ADMIN | F::STALE).tips(&[RANDOM])
            .docs("5.0.0", "node-id", "Describe each replica of a primary."),
        hosted("cluster|slaves", 3).flags(F::ADMIN | F::STALE).tips(&[RANDOM])
            .docs("3.0.0", "node-id", "The older name of CLUSTER REPLICAS."),
        hosted("cluster|links", 2).flags(F::STALE).tips(&[RANDOM])
            .docs("7.0.0", "", "List the links to and from other nodes."),
        hosted("cluster|count-failure-reports", 3).flags(F::ADMIN | F::STALE).tips(&[RANDOM])
            .docs("3.0.0", "node-id", "Count the other primaries that suspect a node."),
        hosted("cluster|myid", 2).flags(F::STALE)
            .docs("3.0.0", "", "Tell this node's ID."),
        hosted("cluster|myshardid", 2).flags(F::STALE).tips(&[RANDOM])
            .docs("7.2.0", "", "Tell the ID of this node's shard."),
        hosted("cluster|keyslot", 3).flags(F::STALE)
            .docs("3.0.0", "key", "Tell which slot a key belongs to."),
        hosted("cluster|countkeysinslot", 3).flags(F::STALE)
            .docs("3.0.0", "slot", "Count this node's keys in a slot."),
        hosted("cluster|getkeysinslot", 4).flags(F::STALE).tips(&[RANDOM])
            .docs("3.0.0", "slot count", "List some of this node's keys in a slot."),
        hosted("cluster|meet", -4).flags(admin)
            .docs("3.0.0", "ip port [cluster-bus-port]", "Bring another node into this cluster."),
        hosted("cluster|forget", 3).flags(admin)
            .docs("3.0.0", "node-id", "Remove a node from the cluster."),
        hosted("cluster|replicate", 3).flags(admin)
            .docs("3.0.0", "node-id", "Make this node a replica of a primary."),
        hosted("cluster|failover", -2).flags(admin)
            .docs("3.0.0", "[FORCE | TAKEOVER]", "Make this replica the primary of its shard."),
        hosted("cluster|addslots", -3).flags(admin)
            .docs("3.0.0", "slot [slot ...]", "Take slots that have no owner."),
        hosted("cluster|addslotsrange", -4).flags(admin)
            .docs("7.0.0", ranges, "Take ranges of slots that have no owner."),
        hosted("cluster|delslots", -3).flags(admin)
            .docs("3.0.0", "slot [slot ...]", "Make this node forget who owns some slots."),
        hosted("cluster|delslotsrange", -4).flags(admin)
            .docs("7.0.0", ranges, "Make this node forget who owns some ranges of slots."),
        hosted("cluster|flushslots", 2).flags(admin)
            .docs("3.0.0", "", "Make an empty node give up all of its slots."),
        hosted("cluster|setslot", -4).flags(admin)
            .docs("3.0.0", "slot <IMPORTING node-id | MIGRATING node-id | NODE node-id | STABLE>", "Begin or end the move of a slot key by key."),
        hosted("cluster|migrateslots", -4).flags(admin)
            .docs("9.0.0", "SLOTSRANGE start-slot end-slot [start-slot end-slot ...] NODE node-id", "Start to move slots with all their keys to another node, atomically."),
        hosted("cluster|getslotmigrations", 2).flags(admin)
            .docs("9.0.0", "", "Describe the atomic slot moves to and from this node, the newest first."),
        hosted("cluster|cancelslotmigrations", 2).flags(admin)
            .docs("9.0.0", "", "Call off the atomic slot moves from this node."),
        hosted("cluster|bumpepoch", 2).flags(admin).tips(&[RANDOM])
            .docs("3.0.0", "", "Give this node the highest config epoch."),
        hosted("cluster|set-config-epoch", 3).flags(admin)
            .docs("3.0.0", "config-epoch", "Give a new node its epoch."),
        hosted("cluster|reset", -2).flags(F::ADMIN | F::STALE | F::NOSCRIPT)
            .docs("3.0.0", "[HARD | SOFT]", "Make an empty node forget the cluster, and with HARD its own ID."),
        hosted("cluster|saveconfig", 2).flags(admin)
            .docs("3.0.0", "", "Write this node's view of the cluster to its file."),
        help("cluster|help", "5.0.0"),
    ]
}
