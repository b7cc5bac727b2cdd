//! A move that the source carries out by itself, and that goes on if this program ends.

use indicatif::ProgressBar;
use redoubt_cluster_bus::SlotSet;
use tokio::time::sleep;

use crate::Error;
use crate::cluster::POLL_INTERVAL;
use crate::node::{Node, words};
use crate::plan::Move;
use crate::survey::Export;

pub(super) async fn run(source: &mut Node, it: &Move, bar: &ProgressBar) -> Result<(), Error> {
    let earlier = await_exports(source, &it.slots, bar).await?;
    let mut command = words!["CLUSTER", "MIGRATESLOTS", "SLOTSRANGE"];
    command.extend(it.slots.ranges().iter().flat_map(|range| words![range.first(), range.last()]));
    command.extend(words!["NODE", it.to.id]);
    source.call(command).await.map_err(Error::interrupted(&it.from.endpoint))?;

    let exports = await_exports(source, &it.slots, bar).await?;
    let is_new = |export: &&Export| earlier.iter().all(|old| old.name != export.name);
    match exports.iter().filter(is_new).find(|export| export.slots == it.slots) {
        Some(Export { state, message, .. }) if state != "success" => Err(Error::Unfinished(
            format!("the move from {} to {} ended as {state}: {message}", it.from, it.to),
        )),
        _ => Ok(()),
    }
}

/// Waits until `source` exports nothing, and lists its moves. The bar shows that of `slots`.
pub(super) async fn await_exports(
    source: &mut Node,
    slots: &SlotSet,
    bar: &ProgressBar,
) -> Result<Vec<Export>, Error> {
    let start = bar.position();
    loop {
        let exports = Export::list(source).await.map_err(Error::interrupted(&source.endpoint))?;
        let exports = exports.unwrap_or_default();
        let Some(running) = exports.iter().find(|export| export.is_running()) else {
            return Ok(exports);
        };
        if let Some((done, total @ 1..)) = running.keys {
            let share = running.slots.intersection(slots).len() as u64;
            bar.set_position(start + share.saturating_mul(done.min(total)) / total);
        }
        sleep(POLL_INTERVAL).await;
    }
}
