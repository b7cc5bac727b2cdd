//! What is wrong with a cluster, in the operator's words.

use redoubt_cluster_bus::SlotSet;

use super::View;
use crate::selection::abridged;
use crate::survey::Survey;

#[derive(Debug, Default)]
pub(crate) struct Health {
    /// What is broken or half done.
    pub problems: Vec<String>,
    /// What works, but is at risk or about to change.
    pub warnings: Vec<String>,
}

impl View {
    /// The first way in which one node does not see another as that sees itself.
    pub fn disagreement(&self) -> Option<String> {
        self.disagreements().next()
    }

    /// At most one for each node.
    fn disagreements(&self) -> impl Iterator<Item = String> {
        self.nodes.iter().filter_map(|node| {
            let mut others = self.nodes.iter().filter(|other| other.id() != node.id());
            others.find_map(|other| misjudgement(node, other))
        })
    }

    pub fn health(&self) -> Health {
        let mut problems: Vec<_> =
            self.absent.iter().map(|it| format!("{} {}", it.endpoint, it.problem)).collect();
        let uncovered = self.uncovered();
        if !uncovered.is_empty() {
            problems
                .push(format!("slots {} have no owner; `fix` assigns them", abridged(&uncovered)));
        }
        problems.extend(self.disagreements());
        let mut warnings = Vec::new();
        for node in &self.nodes {
            self.examine(node, &mut problems);
            self.advise(node, &mut warnings);
        }
        Health { problems, warnings }
    }

    fn examine(&self, node: &Survey, problems: &mut Vec<String>) {
        let here = &node.endpoint;
        if !node.up {
            problems.push(format!("{here} reports that the cluster is down"));
        }
        if node.primary().is_some() && !node.info.is_linked() {
            problems.push(format!("{here} is not in sync with its primary"));
        }
        let open = node.open_slots();
        if !open.is_empty() {
            let open = abridged(&open);
            problems.push(format!("{here} is midway in moving slots {open}; `fix` finishes that"));
        }
        for other in self.nodes.iter().filter(|other| other.id() > node.id()) {
            let shared: SlotSet = node.slots().intersection(other.slots());
            if !shared.is_empty() {
                let (there, shared) = (&other.endpoint, abridged(&shared));
                problems.push(format!("{here} and {there} both claim slots {shared}"));
            }
        }
        let is_member = |id| self.members().any(|(_, line)| line.member.id == id);
        if let Some(id) = node.others.iter().map(|it| it.member.id).find(|&id| !is_member(id)) {
            problems
                .push(format!("{here} knows node {id}, which {} does not", self.nodes[0].endpoint));
        }
    }

    fn advise(&self, node: &Survey, warnings: &mut Vec<String>) {
        let here = &node.endpoint;
        let replicas: Vec<_> = self.replicas_of(node.id()).collect();
        let has_several_hosts = self.nodes.iter().any(|other| other.ip != node.ip);
        if node.primary().is_some() {
            return;
        } else if node.slots().is_empty() {
            warnings.push(format!("{here} is a primary without slots; `rebalance` gives it some"));
        } else if replicas.is_empty() {
            warnings.push(format!("{here} has no replica"));
        } else if has_several_hosts && replicas.iter().all(|replica| replica.ip == node.ip) {
            warnings.push(format!("{here} has no replica on another host"));
        }
        for export in node.running_exports() {
            warnings.push(format!("{here} is moving slots {}", abridged(&export.slots)));
        }
        let limit = node.info.number("maxmemory").filter(|&limit| limit > 0);
        if let Some((used, limit)) = node.info.number("used_memory").zip(limit)
            && used >= limit / 10 * 9
            && node.info.is("maxmemory_policy", "noeviction")
        {
            warnings.push(format!("{here} uses over 90% of its maxmemory, and evicts nothing"));
        }
    }
}

fn misjudgement(node: &Survey, other: &Survey) -> Option<String> {
    let (here, there) = (&node.endpoint, &other.endpoint);
    let Some(line) = node.view_of(other.id()) else {
        return Some(format!("{here} does not know {there}"));
    };
    let is_owner = !other.slots().is_empty();
    Some(if !line.connected || line.flags.suspected || line.flags.failed {
        format!("{here} does not reach {there} at {}", line.member.address)
    } else if line.member.address.host.is_none() || other.myself.member.address.host.is_none() {
        format!("the address of {there} is not known yet")
    } else if line.member.primary != other.primary() {
        format!("{here} does not know the role of {there}")
    } else if line.slots != *other.slots() {
        format!("{here} does not know which slots {there} has")
    } else if is_owner && line.member.config_epoch != other.myself.member.config_epoch {
        format!("{here} does not know the epoch of {there}")
    } else {
        return None;
    })
}

#[cfg(test)]
mod tests {
    use crate::view::example::{cluster, lose};

    #[test]
    fn a_sound_cluster_has_no_problems_but_may_have_risks() {
        let health = cluster(&["0-99", "100-16383", "of 0", ""]).health();
        assert_eq!(health.problems, [""; 0]);
        let spare = "n:7003 is a primary without slots; `rebalance` gives it some";
        assert_eq!(health.warnings, ["n:7001 has no replica", spare]);
    }

    #[test]
    fn every_problem_is_named() {
        let mut view = cluster(&["0-99 [5>1]", "99-16000", "of 0", "of 1"]);
        lose(&mut view, 3);
        view.nodes[2].info.0.clear();
        view.nodes[2].others.remove(1);
        let expected = [
            "n:7003 is unreachable: gone",
            "slots 16001-16383 have no owner; `fix` assigns them",
            "n:7002 does not know n:7001",
            "n:7000 is midway in moving slots 5; `fix` finishes that",
            "n:7000 and n:7001 both claim slots 99",
            "n:7002 is not in sync with its primary",
        ];
        assert_eq!(view.health().problems, expected);
    }
}
