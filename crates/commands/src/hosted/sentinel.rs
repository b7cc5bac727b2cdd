//! The command that only a Sentinel has.

use crate::table::rows::*;

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let admin = |name, arity| hosted(name, arity).flags(F::ADMIN);
    vec![
        container("sentinel").flags(F::ADMIN).docs("2.8.4", "", "Look at and change what this Sentinel watches."),
        admin("sentinel|masters", 2)
            .docs("2.8.4", "", "Describe every watched primary."),
        admin("sentinel|master", 3)
            .docs("2.8.4", "name", "Describe one primary."),
        admin("sentinel|replicas", 3)
            .docs("5.0.0", "name", "Describe a primary's replicas."),
        admin("sentinel|slaves", 3)
            .docs("2.8.0", "name", "The older name of REPLICAS."),
        admin("sentinel|sentinels", 3)
            .docs("2.8.4", "name", "Describe the other Sentinels that watch a primary."),
        admin("sentinel|get-master-addr-by-name", 3)
            .docs("2.8.4", "name", "Tell a primary's host and port."),
        admin("sentinel|ckquorum", 3)
            .docs("2.8.4", "name", "Tell whether enough Sentinels are up for a failover."),
        admin("sentinel|info-cache", -3)
            .docs("3.2.0", "name [name ...]", "Give the latest INFO of these primaries and their replicas."),
        admin("sentinel|myid", 2)
            .docs("6.2.0", "", "Tell this Sentinel's ID."),
        admin("sentinel|pending-scripts", 2)
            .docs("2.8.4", "", "List the scripts that run or wait to."),
        admin("sentinel|is-master-down-by-addr", 6)
            .docs("2.8.4", "ip port epoch id", "Tell another Sentinel whether a primary is down, and vote unless the ID is *."),
        admin("sentinel|monitor", 6)
            .docs("2.8.4", "name host port quorum", "Start to watch a primary."),
        admin("sentinel|remove", 3)
            .docs("2.8.4", "name", "Stop watching a primary."),
        admin("sentinel|set", -5)
            .docs("2.8.4", "name option value [option value ...]", "Change a primary's options."),
        admin("sentinel|reset", 3)
            .docs("2.8.4", "pattern", "Forget the replicas and Sentinels of the matching primaries."),
        admin("sentinel|forget", 4)
            .docs("7.4.0", "name member", "Forget one replica or Sentinel that is down, given by ID or as host:port."),
        admin("sentinel|failover", -3)
            .docs("2.8.4", "name [FORCE]", "Promote a replica; without FORCE, no write is lost if the primary is up."),
        admin("sentinel|config", -4)
            .docs("6.2.0", "action argument [argument ...]", "GET settings by pattern, or SET them in pairs of name and value."),
        admin("sentinel|flushconfig", 2)
            .docs("2.8.4", "", "Write the configuration file now."),
        admin("sentinel|debug", -2)
            .docs("7.0.0", "[period milliseconds ...]", "List or change the internal periods."),
        admin("sentinel|simulate-failure", -3)
            .docs("3.2.0", "point [point ...]", "Exit at a point of the next failover; HELP lists the points."),
        help("sentinel|help", "6.2.0"),
    ]
}
