//! Plans that add a node, remove one, or change its role.

use redoubt_cluster_bus::{Host, NodeId};

use super::slots::{Ledger, fill};
use super::{Step, placement};
use crate::selection::abridged;
use crate::survey::Survey;
use crate::view::{Member, View};
use crate::{Error, NodeName, Problem};

/// Whose consent a replica gets before it takes over.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Promotion {
    /// Its primary's and a majority's.
    Agreed,
    /// A majority's.
    Force,
    /// Nobody's.
    Takeover,
}

impl Promotion {
    /// The option of `CLUSTER FAILOVER`.
    pub(crate) fn option(self) -> Option<&'static str> {
        match self {
            Self::Agreed => None,
            Self::Force => Some("FORCE"),
            Self::Takeover => Some("TAKEOVER"),
        }
    }

    pub(super) fn terms(self) -> &'static str {
        match self {
            Self::Agreed => "once it has every write",
            Self::Force => "losing the writes that it has not received",
            Self::Takeover => "without a vote, losing the writes that it has not received",
        }
    }
}

/// `view` is of the cluster, which `new` may have joined already.
pub(crate) fn add_node(
    view: &View,
    new: &Survey,
    replica_of: Option<&NodeName>,
) -> Result<Vec<Step>, Error> {
    let primary = replica_of.map(|name| view.find_primary(name)).transpose()?;
    let (seed, is_member) = (&view.nodes[0], view.get(new.id()).is_some());
    let is_known = |id| view.members().any(|(_, line)| line.member.id == id);
    let stranger = new.others.iter().map(|line| line.member.id).find(|&id| !is_known(id));
    let wanted = primary.map(Survey::id);
    let problem = if new.id() == seed.id() || Some(new.id()) == wanted {
        Some(Problem::SameAs(
            primary.filter(|it| it.id() == new.id()).unwrap_or(seed).endpoint.clone(),
        ))
    } else if is_member && new.primary() == wanted && !new.others.is_empty() {
        return Ok(Vec::new());
    } else if let Some(stranger) = stranger {
        Some(Problem::InAnotherCluster(stranger))
    } else if let Some(other) = new.primary() {
        // A member may change its primary, but becomes one only by a failover.
        (!is_member || wanted.is_none()).then_some(Problem::Replica(other))
    } else if new.info.keys() > 0 {
        Some(Problem::NotEmpty(new.info.keys()))
    } else {
        (!new.slots().is_empty()).then(|| Problem::OtherSlots(new.slots().clone()))
    };
    if let Some(problem) = problem {
        return Err(Error::unfit(&new.endpoint)(problem));
    }

    let mut steps = Vec::new();
    if primary.is_none() {
        let copy = |from: &&Survey| Step::CopyFunctions { from: (*from).into(), to: new.into() };
        steps.extend(view.owners().first().map(copy));
    }
    if !is_member || new.others.is_empty() {
        // The operator may have reached the seed by an address that means another host to `new`.
        let address = &seed.myself.member.address;
        let (ip, port) = match address.host {
            Some(Host::Ip(ip)) => (ip, address.port),
            _ => (seed.ip, seed.endpoint.port),
        };
        steps.push(Step::Meet { node: new.into(), ip, port, bus_port: address.bus_port });
    }
    steps.extend(primary.map(|it| Step::Replicate { node: new.into(), primary: it.into() }));
    Ok(steps)
}

/// With `abandon`, a node that cannot be reached is removed although it has slots.
pub(crate) fn del_node(view: &View, name: &NodeName, abandon: bool) -> Result<Vec<Step>, Error> {
    let node = match (view.find(name), name) {
        (Err(_), NodeName::Id(id)) if NodeId::parse(id).is_some() => return Ok(Vec::new()),
        (found, _) => found?,
    };
    let mut ledger = Ledger::open(view);
    let leaver = ledger.index(node.id);
    let others = || (0..ledger.holders.len()).filter(|&it| Some(it) != leaver);
    let heirs: Vec<_> = others().collect();
    let lost = view.absent.iter().find(|it| it.line.member.id == node.id).map(|it| &it.line.slots);
    let lost = lost.filter(|slots| !slots.is_empty());
    let mut quotas = ledger.counts();
    let estate = leaver.map_or(0, |leaver| std::mem::take(&mut quotas[leaver]));
    let has_replicas = view.replicas_of(node.id).next().is_some();
    if heirs.is_empty() && (estate > 0 || lost.is_some() || has_replicas) {
        return Err(Error::Impossible(format!("{node} is the only primary")));
    } else if let Some((_, replica)) = lost.zip(view.replicas_of(node.id).next()) {
        let replica = &replica.endpoint;
        return Err(Error::Impossible(format!(
            "{node} cannot be reached, and still has slots: promote its replica {replica} first"
        )));
    } else if let Some(slots) = lost.filter(|_| !abandon) {
        return Err(Error::Impossible(format!(
            "{node} cannot be reached, and has slots {}. Start it again, or give up its keys with \
             --abandon-slots",
            abridged(slots)
        )));
    }
    fill(&mut quotas, &heirs, estate);
    ledger.settle(&quotas);

    let heirs: Vec<_> = heirs.iter().filter_map(|&it| view.get(ledger.holders[it].0.id)).collect();
    let mut steps = ledger.steps;
    steps.extend(adoptions(view, &node, &heirs));
    // The node that the operator named must be the last to know what a second run has to find.
    let reset = view.get(node.id).map(|_| Step::Reset { node: node.clone() });
    let mut last: Vec<_> = reset.into_iter().chain([Step::Forget { node: node.clone() }]).collect();
    if view.nodes[0].id() == node.id {
        last.reverse();
    }
    steps.extend(last);
    steps.extend(lost.map(|slots| Step::AddSlots { node: heirs[0].into(), slots: slots.clone() }));
    Ok(steps)
}

/// Gives the replicas of `leaver` to those of the `heirs` that have the fewest.
fn adoptions(view: &View, leaver: &Member, heirs: &[&Survey]) -> Vec<Step> {
    let hosts = |heir: &&Survey| {
        let replicas = view.replicas_of(heir.id()).map(|it| it.ip);
        [heir.ip].into_iter().chain(replicas).collect()
    };
    let orphans: Vec<_> = view.replicas_of(leaver.id).collect();
    let places = placement::replicas(
        &heirs.iter().map(hosts).collect::<Vec<_>>(),
        &orphans.iter().map(|it| it.ip).collect::<Vec<_>>(),
    );
    let adopt = |(node, heir): (&Survey, usize)| Step::Replicate {
        node: node.into(),
        primary: heirs[heir].into(),
    };
    orphans.into_iter().zip(places).map(adopt).collect()
}

/// Promotes the node that the operator named.
pub(crate) fn failover(view: &View, how: Promotion) -> Result<Vec<Step>, Error> {
    let node = &view.nodes[0];
    let Some(primary) = node.primary() else { return Ok(Vec::new()) };
    let here = &node.endpoint;
    if how == Promotion::Agreed && view.get(primary).is_none() {
        let why = format!("the primary of {here} cannot be reached; --force does without it");
        return Err(Error::Impossible(why));
    } else if how == Promotion::Agreed && !node.info.is_linked() {
        return Err(Error::Impossible(format!("{here} is not in sync with its primary")));
    }
    let owners = view.members().filter(|(_, line)| !line.slots.is_empty()).count();
    if how != Promotion::Takeover && view.owners().len() <= owners / 2 {
        let why = "no majority of the primaries is there to vote; --takeover does without one";
        return Err(Error::Impossible(why.into()));
    }
    Ok(vec![Step::Promote { node: node.into(), how }])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::check;
    use crate::view::example::{cluster, lose, name, node, with_keys};

    #[test]
    fn a_new_node_does_only_what_it_has_not_done_yet() {
        let (view, new) = (cluster(&["0-16383"]), node(1, "", &[]));
        let meet = "have n:7001 meet 127.0.0.1 port 7000";
        let attach = "make n:7001 a replica of n:7000";
        check(add_node(&view, &new, None), &["copy any functions of n:7000 to n:7001", meet]);
        check(add_node(&view, &new, Some(&name(0))), &[meet, attach]);
        let met = cluster(&["0-16383", ""]);
        check(add_node(&met, &met.nodes[1], Some(&name(0))), &[attach]);
        check(add_node(&met, &met.nodes[1], None), &[]);
    }

    #[test]
    fn a_node_with_a_past_is_not_added() {
        let view = cluster(&["0-16383"]);
        check(add_node(&view, &with_keys(node(1, "", &[]), 3), None), &["holds 3 key(s)"]);
        check(add_node(&view, &node(1, "5", &[]), None), &["already has slots"]);
        check(add_node(&view, &node(1, "", &[(9, "")]), None), &["already in a cluster"]);
        check(add_node(&view, &view.nodes[0], None), &["is the same node as"]);
    }

    #[test]
    fn a_leaving_primary_is_drained_to_the_smallest_and_its_replicas_stay() {
        let view = cluster(&["0-99", "100-199", "200-16383", "of 1", "of 0"]);
        let expected = [
            "move 100 slot(s) from n:7001 to n:7000: 100-199",
            "make n:7003 a replica of n:7002",
            "reset n:7001, which leaves it running and empty",
            "have every node forget n:7001",
        ];
        check(del_node(&view, &name(1), false), &expected);
        check(del_node(&view, &name(9), false), &[]);
        check(del_node(&view, &"9999".parse().unwrap(), false), &["has no node 9999"]);
        check(del_node(&cluster(&["0-16383", "of 0"]), &name(0), false), &["the only primary"]);
    }

    #[test]
    fn the_slots_of_a_lost_node_are_given_up_only_when_asked() {
        let mut view = cluster(&["0-99", "100-16383"]);
        lose(&mut view, 1);
        check(del_node(&view, &name(1), false), &["--abandon-slots"]);
        let expected = ["have every node forget n:7001", "give n:7000 slots 100-16383"];
        check(del_node(&view, &name(1), true), &expected);
        let mut view = cluster(&["0-99", "100-16383", "of 1"]);
        lose(&mut view, 1);
        check(del_node(&view, &name(1), true), &["promote its replica n:7002 first"]);
    }

    #[test]
    fn a_failover_names_the_option_that_it_would_need() {
        let mut view = cluster(&["of 1", "0-9", "10-19", "20-16383"]);
        check(
            failover(&view, Promotion::Agreed),
            &["make n:7000 the primary, once it has every write"],
        );
        lose(&mut view, 1);
        check(failover(&view, Promotion::Agreed), &["--force"]);
        lose(&mut view, 1);
        check(failover(&view, Promotion::Force), &["--takeover"]);
        check(failover(&cluster(&["0-16383"]), Promotion::Agreed), &[]);
    }
}
