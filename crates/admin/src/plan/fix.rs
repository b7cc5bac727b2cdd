//! The plan that finishes half-done moves, and finds owners for slots that have none.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use redoubt_cluster_bus::{Move as Way, NodeId, SlotSet};
use redoubt_protocol::Slot;

use super::slots::{Ledger, fill};
use super::{Move, Step};
use crate::selection::union;
use crate::survey::Survey;
use crate::view::View;

/// `strays` tells how many keys the primaries hold in slots that have no owner.
pub(crate) fn plan(view: &View, strays: &[(NodeId, Slot, u64)]) -> Vec<Step> {
    let mut ledger = Ledger::open(view);
    let uncovered = view.uncovered();
    let mut keepers = BTreeMap::<Slot, Vec<(Reverse<u64>, usize)>>::new();
    for &(id, slot, keys) in strays.iter().filter(|(_, _, keys)| *keys > 0) {
        keepers.entry(slot).or_default().extend(ledger.index(id).map(|it| (Reverse(keys), it)));
    }
    let mut gains = vec![Vec::new(); ledger.holders.len()];
    let mut returns = BTreeMap::<_, Vec<Slot>>::new();
    for (&slot, holders) in &mut keepers {
        holders.sort_unstable();
        let Some(&(_, owner)) = holders.first() else { continue };
        gains[owner].push(slot);
        holders[1..].iter().for_each(|&(_, it)| returns.entry((it, owner)).or_default().push(slot));
    }
    let empty = uncovered.difference(&keepers.keys().copied().collect());
    let (counts, mut quotas) = (ledger.counts(), ledger.counts());
    fill(&mut quotas, &(0..counts.len()).collect::<Vec<_>>(), empty.len());
    let mut empty = empty.slots();
    for (index, (node, _)) in ledger.holders.iter().enumerate() {
        let share = empty.by_ref().take(quotas[index] - counts[index]);
        let slots: SlotSet = share.chain(gains[index].iter().copied()).collect();
        if !slots.is_empty() {
            ledger.steps.push(Step::AddSlots { node: node.clone(), slots });
        }
    }
    for ((from, to), slots) in returns {
        let (from, to) = (ledger.holders[from].0.clone(), ledger.holders[to].0.clone());
        ledger.steps.push(Step::Return(Move { from, to, slots: slots.into_iter().collect() }));
    }
    ledger.steps
}

/// Atomic moves are awaited. A slot that is open for a move key by key goes on to the node that was
/// to get it, since clients may have written there already.
pub(super) fn unfinished_moves(view: &View) -> Vec<Step> {
    let primaries = view.primaries();
    let primary = |id| primaries.iter().position(|node| node.id() == id);
    let [mut returns, mut moves, mut closings] = [(); 3].map(|()| BTreeMap::<_, Vec<Slot>>::new());
    let open: Vec<_> = primaries.iter().map(|node| node.open_slots()).collect();
    for slot in union(&open).slots() {
        let owner = primaries.iter().position(|node| node.slots().contains(slot));
        let mut involved: Vec<_> = (0..open.len()).filter(|&it| open[it].contains(slot)).collect();
        if let Some(owner) = owner {
            let way = |node: usize| primaries[node].myself.moving.get(&slot);
            let named = if let Some(&Way::To(id)) = way(owner) { primary(id) } else { None };
            let imports = |&it: &usize| it != owner && matches!(way(it), Some(Way::From(_)));
            let importers: Vec<_> = involved.iter().copied().filter(imports).collect();
            let target = named.or(importers.first().copied());
            for &stray in importers.iter().filter(|&&it| Some(it) != target) {
                returns.entry((stray, owner)).or_default().push(slot);
            }
            target.into_iter().for_each(|to| moves.entry((owner, to)).or_default().push(slot));
            involved.retain(|it| !importers.contains(it) && (*it != owner || target.is_none()));
        }
        involved.into_iter().for_each(|it| closings.entry((it, it)).or_default().push(slot));
    }
    let of = |((from, to), slots): ((usize, usize), Vec<Slot>)| Move {
        from: primaries[from].into(),
        to: primaries[to].into(),
        slots: slots.into_iter().collect(),
    };
    let close = |it: Move| Step::Close { node: it.from, slots: it.slots };
    let mut steps: Vec<_> = closings.into_iter().map(of).map(close).collect();
    steps.extend(returns.into_iter().map(of).map(Step::Return));
    steps.extend(moves.into_iter().map(of).map(Step::Move));
    steps.extend(primaries.iter().flat_map(|node| exports(view, node)).map(Step::Move));
    steps
}

fn exports<'a>(view: &'a View, node: &'a Survey) -> impl Iterator<Item = Move> + 'a {
    node.running_exports().filter_map(move |export| {
        let to = view.get(export.target)?.into();
        Some(Move { from: node.into(), to, slots: export.slots.clone() })
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::check;
    use crate::view::example::cluster;

    #[test]
    fn a_move_is_finished_from_wherever_it_stopped() {
        let fixed = |roles: &[&str]| Ok(plan(&cluster(roles), &[]));
        let moved = "move 1 slot(s) from n:7000 to n:7001: 9";
        check(fixed(&["0-9", "10-16383 [9<0]"]), &[moved]);
        check(fixed(&["0-9 [9>1]", "10-16383"]), &[moved]);
        check(fixed(&["0-9 [9>1]", "10-16383 [9<0]"]), &[moved]);
        check(fixed(&["0-8 [9>1]", "9-16383"]), &["call off the move of slots 9 on n:7000"]);
        check(fixed(&["0-9 [9>7]", "10-16383"]), &["call off the move of slots 9 on n:7000"]);
        let returned = "return the keys of slots 9 from n:7002 to n:7000";
        check(fixed(&["0-9 [9>1]", "10-16383", "[9<0]"]), &[returned, moved]);
        check(fixed(&["0-9", "10-16383"]), &[]);
    }

    #[test]
    fn a_slot_without_an_owner_goes_to_its_keys_or_to_the_smallest_primary() {
        let view = cluster(&["0-9", "20-16383"]);
        let stray = |node: usize, keys| (view.nodes[node].id(), Slot::new(19).unwrap(), keys);
        let expected = [
            "give n:7000 slots 10-18",
            "give n:7001 slots 19",
            "return the keys of slots 19 from n:7000 to n:7001",
        ];
        check(Ok(plan(&view, &[stray(0, 1), stray(1, 2)])), &expected);
    }
}
