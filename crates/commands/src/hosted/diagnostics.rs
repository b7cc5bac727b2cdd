//! Commands that show where the time and the memory go.

use crate::keys::object;
use crate::table::rows::*;

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let log = F::ADMIN | F::LOADING | F::STALE;
    let admin = log | F::NOSCRIPT;
    let per_node = &[RANDOM, ALL_NODES, SPECIAL_RESPONSE];
    let per_shard = &[RANDOM, ALL_SHARDS, SPECIAL_RESPONSE];
    vec![
        hosted("monitor", 1).flags(admin)
            .docs("1.0.0", "", "Receive a line for each command that the server runs."),

        container("slowlog").docs("2.2.12", "", "Read the log of slow commands."),
        hosted("slowlog|get", -2).flags(log).tips(&[ALL_NODES, RANDOM])
            .docs("2.2.12", "[count]", "Give the newest entries: 10 unless told, and all for -1."),
        hosted("slowlog|len", 2).flags(log).tips(&[ALL_NODES, SUMMED, RANDOM])
            .docs("2.2.12", "", "Count the entries."),
        hosted("slowlog|reset", 2).flags(log).tips(&[ALL_NODES, ALL_SUCCEEDED])
            .docs("2.2.12", "", "Empty the log."),
        help("slowlog|help", "6.2.0"),

        container("latency").docs("2.8.13", "", "Find out what has kept clients waiting."),
        hosted("latency|latest", 2).flags(admin).tips(per_node)
            .docs("2.8.13", "", "Give the latest and the worst delay of each event."),
        hosted("latency|history", 3).flags(admin).tips(per_node)
            .docs("2.8.13", "event", "Give the times and lengths of an event's delays."),
        hosted("latency|graph", 3).flags(admin).tips(per_node)
            .docs("2.8.13", "event", "Draw an event's delays as bars of text."),
        hosted("latency|doctor", 2).flags(admin).tips(per_node)
            .docs("2.8.13", "", "Sum up the delays, with advice."),
        hosted("latency|reset", -2).flags(admin).tips(&[ALL_NODES, SUMMED])
            .docs("2.8.13", "[event [event ...]]", "Forget the delays of these events, or of all."),
        hosted("latency|histogram", -2).flags(admin).tips(per_node)
            .docs("7.0.0", "[command [command ...]]", "Count the calls of commands by how long they took."),
        help("latency|help", "2.8.13"),

        container("memory").docs("4.0.0", "", "Find out what takes the memory."),
        row("memory|usage", -3, object::memory_usage).flags(F::READONLY).key(K::RO)
            .docs("4.0.0", "key [SAMPLES count]", "Give the bytes of a key and its value, sampling 5 elements unless told, and all for 0."),
        hosted("memory|stats", 2).tips(per_shard)
            .docs("4.0.0", "", "Break the server's memory down by use."),
        hosted("memory|doctor", 2).tips(per_shard)
            .docs("4.0.0", "", "Point out memory that looks wasted, with advice."),
        hosted("memory|malloc-stats", 2).tips(per_shard)
            .docs("4.0.0", "", "Give the allocator's own report."),
        hosted("memory|purge", 2).tips(&[ALL_SHARDS, ALL_SUCCEEDED])
            .docs("4.0.0", "", "Return free pages to the system now."),
        help("memory|help", "4.0.0"),
    ]
}
