//! Commands between primaries and replicas.

use crate::table::rows::*;

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let admin = F::ADMIN | F::NOSCRIPT;
    vec![
        hosted("replicaof", 3).flags(admin | F::STALE | F::NO_ASYNC_LOADING)
            .docs("5.0.0", "<host port | NO ONE>", "Follow a primary, or stop following and become one."),
        hosted("slaveof", 3).flags(admin | F::STALE | F::NO_ASYNC_LOADING)
            .docs("1.0.0", "<host port | NO ONE>", "The old name of REPLICAOF."),
        hosted("failover", -1).flags(admin | F::STALE)
            .docs("6.2.0", "[TO host port [FORCE]] [ABORT] [TIMEOUT milliseconds]", "Swap roles with a replica once it has every write."),
        hosted("psync", -3).flags(admin | F::NO_ASYNC_LOADING | F::NO_MULTI)
            .docs("2.8.0", "replicationid offset", "Receive the stream of changes from a place on, or else a snapshot first."),
        hosted("sync", 1).flags(admin | F::NO_ASYNC_LOADING | F::NO_MULTI)
            .docs("1.0.0", "", "Receive a snapshot, and then the stream of changes."),
        hosted("replconf", -1).flags(admin | F::LOADING | F::STALE | F::ALLOW_BUSY)
            .docs("3.0.0", "[option value [option value ...]]", "Tell a primary about this replica and how far it has got."),
    ]
}

/// The commands with which a connection waits for its own writes to be safe.
#[rustfmt::skip]
pub(crate) fn waiting_rows() -> Vec<Command> {
    const TIPS: &[&str] = &[ALL_SHARDS, "response_policy:agg_min"];
    vec![
        hosted("wait", 3).flags(F::BLOCKING).tips(TIPS)
            .docs("3.0.0", "numreplicas timeout", "Wait until some replicas have this connection's writes."),
        hosted("waitaof", 4).flags(F::BLOCKING).tips(TIPS)
            .docs("7.2.0", "numlocal numreplicas timeout", "Wait until this connection's writes are on disk, here and on some replicas."),
    ]
}
