//! Lua scripts and functions.

use crate::table::rows::*;

const EVERYWHERE: &[&str] = &[ALL_NODES, ALL_SUCCEEDED];
const ON_EVERY_SHARD: &[&str] = &[ALL_SHARDS, ALL_SUCCEEDED];
const ON_ANY_SHARD: &[&str] = &[ALL_SHARDS, "response_policy:one_succeeded"];

/// What it does to its keys is for the script's own flags to say.
fn runner(name: &'static str) -> Command {
    let row =
        hosted(name, -3).flags(F::NOSCRIPT | F::STALE | F::SKIP_MONITOR | F::NO_MANDATORY_KEYS);
    if name.ends_with("_ro") {
        row.flags(F::READONLY).keys(KeySpec::counted(2, K::RO | K::ACCESS))
    } else {
        row.keys(KeySpec::counted(2, K::RW | K::ACCESS | K::UPDATE))
    }
}

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let by_source = "script numkeys [key [key ...]] [arg [arg ...]]";
    let by_digest = "sha1 numkeys [key [key ...]] [arg [arg ...]]";
    let by_name = "function numkeys [key [key ...]] [arg [arg ...]]";
    let changing = F::WRITE | F::NOSCRIPT;
    vec![
        runner("eval").docs("2.6.0", by_source, "Run a Lua script."),
        runner("eval_ro").docs("7.0.0", by_source, "Run a Lua script that may only read."),
        runner("evalsha").docs("2.6.0", by_digest, "Run the cached script that has this SHA-1."),
        runner("evalsha_ro").docs("7.0.0", by_digest, "Run a cached script that may only read."),
        runner("fcall").docs("7.0.0", by_name, "Run a function of a loaded library."),
        runner("fcall_ro").docs("7.0.0", by_name, "Run a function that declares no writes."),

        container("script").docs("2.6.0", "", "Manage the script cache."),
        hosted("script|debug", 3).flags(F::NOSCRIPT)
            .docs("3.2.0", "<YES | SYNC | NO>", "Run this connection's next EVAL in the debugger; only SYNC lets it write."),
        hosted("script|exists", -3).flags(F::NOSCRIPT).tips(&[ALL_SHARDS, "response_policy:agg_logical_and"])
            .docs("2.6.0", "sha1 [sha1 ...]", "Tell which of these scripts are cached."),
        hosted("script|flush", -2).flags(F::NOSCRIPT).tips(EVERYWHERE)
            .docs("2.6.0", "[ASYNC | SYNC]", "Empty the script cache."),
        help("script|help", "5.0.0"),
        hosted("script|kill", 2).flags(F::NOSCRIPT | F::ALLOW_BUSY).tips(ON_ANY_SHARD)
            .docs("2.6.0", "", "End the running script, unless it has written."),
        hosted("script|load", 3).flags(F::NOSCRIPT | F::STALE).tips(EVERYWHERE)
            .docs("2.6.0", "script", "Cache a script until the next flush, and give its SHA-1."),

        container("function").docs("7.0.0", "", "Manage libraries of functions."),
        hosted("function|delete", 3).flags(changing).tips(ON_EVERY_SHARD)
            .docs("7.0.0", "library-name", "Remove a library with its functions."),
        hosted("function|dump", 2).flags(F::NOSCRIPT)
            .docs("7.0.0", "", "Give all libraries as a payload for FUNCTION RESTORE."),
        hosted("function|flush", -2).flags(changing).tips(ON_EVERY_SHARD)
            .docs("7.0.0", "[ASYNC | SYNC]", "Remove all libraries."),
        help("function|help", "7.0.0"),
        hosted("function|kill", 2).flags(F::NOSCRIPT | F::ALLOW_BUSY).tips(ON_ANY_SHARD)
            .docs("7.0.0", "", "End the running function, unless it has written."),
        hosted("function|list", -2).flags(F::NOSCRIPT).tips(&[UNORDERED])
            .docs("7.0.0", "[LIBRARYNAME library-name-pattern] [WITHCODE]", "Describe the libraries and their functions."),
        hosted("function|load", -3).flags(changing | F::DENYOOM).tips(ON_EVERY_SHARD)
            .docs("7.0.0", "[REPLACE] function-code", "Add a library, and give its name."),
        hosted("function|restore", -3).flags(changing | F::DENYOOM).tips(ON_EVERY_SHARD)
            .docs("7.0.0", "serialized-value [FLUSH | APPEND | REPLACE]", "Load all the libraries of a FUNCTION DUMP, or none."),
        hosted("function|stats", 2).flags(F::NOSCRIPT | F::ALLOW_BUSY).tips(&[RANDOM, ALL_SHARDS, SPECIAL_RESPONSE])
            .docs("7.0.0", "", "Tell which function is running, and how many there are."),
    ]
}
