//! Which nodes become primaries, and whose replicas the others become.

use std::net::IpAddr;

/// The indices of `count` nodes: those that are `bound` to be primaries, and then the first nodes on
/// the hosts that have the fewest.
pub(super) fn primaries(hosts: &[IpAddr], bound: Vec<usize>, count: usize) -> Vec<usize> {
    let mut chosen = bound;
    while chosen.len() < count {
        let load = |&node: &usize| chosen.iter().filter(|&&it| hosts[it] == hosts[node]).count();
        let next = (0..hosts.len()).filter(|node| !chosen.contains(node)).min_by_key(load);
        let Some(next) = next else { break };
        chosen.push(next);
    }
    chosen.sort_unstable();
    chosen
}

/// A shard for each of the `spares`. A shard is given as the hosts of its nodes, the primary's
/// first. The smallest shards are filled up first, and then replicas trade places for as long as
/// that parts nodes of one shard that share a host.
pub(super) fn replicas(shards: &[Vec<IpAddr>], spares: &[IpAddr]) -> Vec<usize> {
    let mut sizes: Vec<_> = shards.iter().map(Vec::len).collect();
    let mut places = Vec::new();
    for host in spares {
        let rank = |&shard: &usize| (sizes[shard], shards[shard].contains(host));
        let Some(shard) = (0..shards.len()).min_by_key(rank) else { break };
        sizes[shard] += 1;
        places.push(shard);
    }
    // Sharing the primary's host is worse than sharing those of any number of replicas.
    let crowding = |places: &[usize], spare: usize| {
        let (shard, host) = (&shards[places[spare]], spares[spare]);
        let fellows = (0..places.len()).filter(|&it| it != spare && places[it] == places[spare]);
        let hosts = fellows.map(|it| spares[it]).chain(shard[1..].iter().copied());
        usize::from(shard[0] == host) * 2 * sizes[places[spare]].max(spares.len())
            + hosts.filter(|&it| it == host).count()
    };
    let mut improved = true;
    while std::mem::take(&mut improved) {
        for a in 0..places.len() {
            for b in 0..places.len() {
                if spares[a] == spares[b] || crowding(&places, a) == 0 {
                    continue;
                }
                let before = crowding(&places, a) + crowding(&places, b);
                places.swap(a, b);
                if crowding(&places, a) + crowding(&places, b) < before {
                    improved = true;
                } else {
                    places.swap(a, b);
                }
            }
        }
    }
    places
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_shard_has_two_nodes_on_a_host_when_hosts_are_enough() {
        for (machines, each, size) in [(2, 3, 2), (3, 2, 2), (3, 3, 3), (4, 3, 3), (5, 4, 2)] {
            let hosts: Vec<IpAddr> =
                (0..machines * each).map(|n| [10, 0, 0, (n / each) as u8].into()).collect();
            let chosen = primaries(&hosts, Vec::new(), hosts.len() / size);
            let mut shards: Vec<_> = chosen.iter().map(|&node| vec![hosts[node]]).collect();
            let spares: Vec<_> =
                (0..hosts.len()).filter(|it| !chosen.contains(it)).map(|it| hosts[it]).collect();
            for (shard, host) in replicas(&shards, &spares).into_iter().zip(spares) {
                assert!(!shards[shard].contains(&host), "{machines} hosts of {each}");
                shards[shard].push(host);
            }
            assert!(shards.iter().all(|shard| shard.len() == size));
        }
    }
}
