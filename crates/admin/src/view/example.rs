//! Views for tests. Node `n` is at `n:700n`, and its ID is that digit 40 times.

use super::{Absent, View};
use crate::info::Info;
use crate::survey::Survey;
use crate::{NodeName, Problem};

fn id(n: impl ToString) -> String {
    n.to_string().repeat(40)
}

pub fn name(n: usize) -> NodeName {
    NodeName::Id(id(n))
}

/// A role is `of 2` for a replica, or else slots, among which `[5>1]` migrates to node 1 and
/// `[5<1]` is imported from it.
fn line(n: usize, role: &str, flags: &str) -> String {
    let slot = |word: &str| match word.strip_suffix(']').and_then(|it| it.split_once(['<', '>'])) {
        Some((slot, peer)) => format!("{slot}-{}-{}]", &word[slot.len()..][..1], id(peer)),
        None => word.to_owned(),
    };
    let (primary, slots) = match role.strip_prefix("of ") {
        Some(primary) => (id(primary), String::new()),
        None => ("-".into(), role.split(' ').map(slot).collect::<Vec<_>>().join(" ")),
    };
    let epoch = usize::from(!role.is_empty());
    format!("{} 127.0.0.1:700{n}@1700{n} {flags} {primary} 0 0 {epoch} connected {slots}\n", id(n))
}

/// Node `n`, which knows these others in these roles.
pub fn node(n: usize, role: &str, others: &[(usize, &str)]) -> Survey {
    let others = others.iter().map(|&(n, role)| line(n, role, "master"));
    let text: String = others.chain([line(n, role, "myself")]).collect();
    let survey = Survey::read(format!("n:700{n}").parse().unwrap(), [127, 0, 0, 1].into(), &text);
    Survey { info: Info("master_link_status:up".into()), ..survey.unwrap() }
}

/// Nodes in these roles, which all agree.
pub fn cluster(roles: &[&str]) -> View {
    let all = || roles.iter().copied().enumerate();
    let others = |n| all().filter(|(other, _)| *other != n).collect::<Vec<_>>();
    View { nodes: all().map(|(n, role)| node(n, role, &others(n))).collect(), absent: Vec::new() }
}

/// Makes the node at this index unreachable.
pub fn lose(view: &mut View, index: usize) {
    let Survey { endpoint, myself: line, .. } = view.nodes.remove(index);
    view.absent.push(Absent { endpoint, line, problem: Problem::Unreachable("gone".into()) });
}

pub fn with_keys(node: Survey, keys: u64) -> Survey {
    Survey { info: Info(format!("db0:keys={keys},expires=0")), ..node }
}
