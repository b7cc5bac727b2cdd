//! Commands that group others.

use crate::table::rows::*;

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let anytime = F::NOSCRIPT | F::LOADING | F::STALE;
    let control = anytime | F::FAST | F::ALLOW_BUSY;
    vec![
        hosted("multi", 1).flags(control)
            .docs("1.2.0", "", "Start queueing commands for EXEC."),
        hosted("exec", 1).flags(anytime | F::SKIP_SLOWLOG)
            .docs("1.2.0", "", "Run the queued commands with nothing in between, unless a watched key has changed."),
        hosted("discard", 1).flags(control)
            .docs("2.0.0", "", "Drop the queued commands and the watches."),
        hosted("watch", -2).flags(control).keys(KeySpec::from(1, K::RO))
            .docs("2.2.0", "key [key ...]", "Make the next EXEC fail if one of the keys changes before it."),
        hosted("unwatch", 1).flags(control)
            .docs("2.2.0", "", "Stop watching all keys."),
    ]
}
