//! CLUSTER SLOTS and CLUSTER SHARDS, from which clients learn where to send their requests.

use std::collections::BTreeMap;
use std::time::Instant;

use redoubt_cluster_bus::{Cluster, Member, SlotRange};
use redoubt_commands::{Args, Outcome};
use redoubt_config::EndpointType;
use redoubt_protocol::Reply;

use super::enabled;
use super::endpoint::Naming;
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::server::Server;

pub(super) const BINDINGS: Bindings = &[("cluster|slots", slots), ("cluster|shards", shards)];

/// A replica is of use to clients only once it has its primary's data.
fn health(view: &Cluster, member: &Member) -> &'static str {
    let standing = view.standing_of(member.id, Instant::now());
    if view.has_failed(member.id) {
        "fail"
    } else if standing.is_loading || member.primary.is_some() && !standing.has_synced {
        "loading"
    } else {
        "online"
    }
}

fn write_bounds(reply: &mut Reply, range: SlotRange) {
    reply.count(range.first().index());
    reply.count(range.last().index());
}

fn slots(server: &mut Server, client: Handle, _: Args) -> Outcome {
    server.follow_cluster_role();
    let naming = Naming::for_client(&server.config, &server.clients[client]);
    let (view, reply) = (&enabled(&mut server.cluster)?.view, &mut server.reply);
    let mut replicas = BTreeMap::<_, Vec<_>>::new();
    for member in view.members().filter(|member| health(view, member) == "online") {
        member.primary.into_iter().for_each(|id| replicas.entry(id).or_default().push(member));
    }
    // Tools compare the replies of different nodes.
    replicas.values_mut().for_each(|list| list.sort_by_key(|member| member.id));
    let runs = view.slots().runs().iter();
    let runs: Vec<_> = runs.filter_map(|&(run, owner)| Some((run, view.member(owner)?))).collect();
    reply.array(runs.len());
    for (run, owner) in runs {
        let replicas = replicas.get(&owner.id).map_or(&[][..], Vec::as_slice);
        reply.array(3 + replicas.len());
        write_bounds(reply, run);
        [owner].iter().chain(replicas).for_each(|member| describe_server(reply, naming, member));
    }
    Ok(())
}

/// The names that are not the preferred one follow as a map.
fn describe_server(reply: &mut Reply, naming: Naming, member: &Member) {
    reply.array(4);
    match naming.host(member) {
        Some(host) => reply.bulk(host),
        None => reply.null(),
    }
    reply.count(naming.port(member).into());
    reply.bulk(member.id.to_string());
    let (ip, hostname) = (member.address.host_text().to_string(), member.names.hostname());
    let mut others = Vec::new();
    if naming.preferred != EndpointType::Ip {
        others.push(["ip", &ip]);
    }
    if naming.preferred != EndpointType::Hostname && !hostname.is_empty() {
        others.push(["hostname", hostname]);
    }
    reply.map(others.len());
    others.into_iter().flatten().for_each(|text| reply.bulk(text));
}

fn shards(server: &mut Server, client: Handle, _: Args) -> Outcome {
    server.follow_cluster_role();
    let naming = Naming::for_client(&server.config, &server.clients[client]);
    let (view, reply) = (&enabled(&mut server.cluster)?.view, &mut server.reply);
    let (mut shards, slots) = (BTreeMap::<_, Vec<_>>::new(), view.slots().by_owner());
    view.members().for_each(|member| shards.entry(member.shard).or_default().push(member));
    reply.array(shards.len());
    for members in shards.values_mut() {
        members
            .sort_by_key(|member| (!view.is_owner(member.id), member.primary.is_some(), member.id));
        let owned = members.iter().filter_map(|member| slots.get(&member.id));
        let ranges: Vec<_> = owned.flat_map(|slots| slots.ranges()).collect();
        reply.map(2);
        reply.bulk("slots");
        reply.array(2 * ranges.len());
        ranges.into_iter().for_each(|&range| write_bounds(reply, range));
        reply.bulk("nodes");
        reply.array(members.len());
        members.iter().for_each(|member| describe_shard_member(reply, view, naming, member));
    }
    Ok(())
}

fn describe_shard_member(reply: &mut Reply, view: &Cluster, naming: Naming, member: &Member) {
    let (address, hostname) = (member.address, member.names.hostname());
    let ports = [("port", address.port), ("tls-port", address.tls_port)];
    let ports = ports.iter().filter(|(_, port)| *port != 0);
    reply.map(6 + ports.clone().count() + usize::from(!hostname.is_empty()));
    let field = |reply: &mut Reply, name: &str, value: &str| {
        reply.bulk(name);
        reply.bulk(value);
    };
    field(reply, "id", &member.id.to_string());
    for &(name, port) in ports {
        reply.bulk(name);
        reply.count(port.into());
    }
    field(reply, "ip", &address.host_text().to_string());
    field(reply, "endpoint", &naming.host(member).unwrap_or_default());
    if !hostname.is_empty() {
        field(reply, "hostname", hostname);
    }
    field(reply, "role", if member.primary.is_some() { "replica" } else { "master" });
    reply.bulk("replication-offset");
    reply.count(view.standing_of(member.id, Instant::now()).offset as usize);
    field(reply, "health", health(view, member));
}
