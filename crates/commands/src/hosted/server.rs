//! Commands about the server as a whole.

use crate::table::rows::*;

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let anytime = F::LOADING | F::STALE;
    let admin = anytime | F::ADMIN | F::NOSCRIPT;
    let connection = Categories::CONNECTION;
    vec![
        hosted("info", -1).flags(anytime).categories(Categories::DANGEROUS).tips(&[RANDOM, ALL_SHARDS, SPECIAL_RESPONSE])
            .docs("1.0.0", "[section [section ...]]", "Report the server's state and statistics."),
        hosted("time", 1).flags(anytime | F::FAST).tips(&[RANDOM])
            .docs("2.6.0", "", "Tell the server's Unix time in seconds and microseconds."),
        hosted("role", 1).flags(anytime | F::NOSCRIPT | F::FAST).categories(Categories::ADMIN | Categories::DANGEROUS)
            .docs("2.8.12", "", "Tell the server's part in replication."),
        hosted("save", 1).flags(F::ADMIN | F::NOSCRIPT | F::NO_ASYNC_LOADING | F::NO_MULTI)
            .docs("1.0.0", "", "Write the data to the RDB file while clients wait."),
        hosted("bgsave", -1).flags(F::ADMIN | F::NOSCRIPT | F::NO_ASYNC_LOADING)
            .docs("1.0.0", "[SCHEDULE]", "Write the data as it is now to the RDB file, while clients go on."),
        hosted("bgrewriteaof", 1).flags(F::ADMIN | F::NOSCRIPT | F::NO_ASYNC_LOADING)
            .docs("1.0.0", "", "Replace the append-only file by the data as it is now, while clients go on."),
        hosted("lastsave", 1).flags(anytime | F::FAST).categories(Categories::ADMIN | Categories::DANGEROUS).tips(&[RANDOM])
            .docs("1.0.0", "", "Tell the Unix time of the last save that succeeded."),
        hosted("shutdown", -1).flags(admin | F::NO_MULTI | F::ALLOW_BUSY)
            .docs("1.0.0", "[NOSAVE | SAVE] [NOW] [FORCE] [FAILOVER] [ABORT]", "Save if there are save rules, and stop the server."),
        hosted("debug", -2).flags(admin)
            .docs("1.0.0", "subcommand [arg [arg ...]]", "Inspect or steer the server, for tests; DEBUG HELP lists how."),

        container("config").docs("2.0.0", "", "Read and change options."),
        hosted("config|get", -3).flags(admin)
            .docs("2.0.0", "parameter [parameter ...]", "Read the options whose names match the patterns."),
        hosted("config|set", -4).flags(admin).tips(&[ALL_NODES, ALL_SUCCEEDED])
            .docs("2.0.0", "parameter value [parameter value ...]", "Change options, all of them or none."),
        hosted("config|rewrite", 2).flags(admin).tips(&[ALL_NODES, ALL_SUCCEEDED])
            .docs("2.8.0", "", "Bring the configuration file up to date with the options in force."),
        hosted("config|resetstat", 2).flags(admin).tips(&[ALL_NODES, ALL_SUCCEEDED])
            .docs("2.0.0", "", "Zero the statistics that INFO reports."),
        help("config|help", "5.0.0"),

        container("module").docs("4.0.0", "", "Ask about modules, of which none can be loaded."),
        hosted("module|list", 2).flags(F::ADMIN | F::NOSCRIPT).tips(&[UNORDERED])
            .docs("4.0.0", "", "List the loaded modules: there are none."),
        hosted("module|load", -3).flags(F::ADMIN | F::NOSCRIPT | F::NO_ASYNC_LOADING)
            .docs("4.0.0", "path [arg [arg ...]]", "Refuse to load a module."),
        hosted("module|loadex", -3).flags(F::ADMIN | F::NOSCRIPT | F::NO_ASYNC_LOADING)
            .docs("7.0.0", "path [CONFIG name value [CONFIG name value ...]] [ARGS arg [arg ...]]", "Refuse to load a module with options."),
        hosted("module|unload", 3).flags(F::ADMIN | F::NOSCRIPT | F::NO_ASYNC_LOADING)
            .docs("4.0.0", "name", "Answer that no such module is loaded."),
        help("module|help", "5.0.0"),

        hosted("command", -1).flags(anytime).categories(connection).tips(&[UNORDERED])
            .docs("2.8.13", "", "Describe every command."),
        hosted("command|count", 2).flags(anytime).categories(connection)
            .docs("2.8.13", "", "Count the commands."),
        hosted("command|info", -2).flags(anytime).categories(connection).tips(&[UNORDERED])
            .docs("2.8.13", "[command-name [command-name ...]]", "Give the arity, flags and key positions of commands."),
        hosted("command|docs", -2).flags(anytime).categories(connection).tips(&[UNORDERED])
            .docs("7.0.0", "[command-name [command-name ...]]", "Give the summary and arguments of commands."),
        hosted("command|list", -2).flags(anytime).categories(connection).tips(&[UNORDERED])
            .docs("7.0.0", "[FILTERBY <MODULE module-name | ACLCAT category | PATTERN pattern>]", "Name the commands and subcommands."),
        hosted("command|getkeys", -3).flags(anytime).categories(connection)
            .docs("2.8.13", "command [arg [arg ...]]", "Pick the keys out of a command."),
        hosted("command|getkeysandflags", -3).flags(anytime).categories(connection)
            .docs("7.0.0", "command [arg [arg ...]]", "Pick the keys out of a command, with what it does to each."),
        help("command|help", "5.0.0").categories(connection),
    ]
}
