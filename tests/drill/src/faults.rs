//! The faults. Each ends by itself, and none is followed by any help to the nodes.

use std::time::Duration;

use crate::deployment::{Deployment, GROUP, Kind};
use crate::writers::KEYS;
use crate::{Result, eventually, pause};

/// How long a node is away: three times what the deployments take to notice.
const OUTAGE: Duration = Duration::from_secs(15);

pub struct Fault {
    pub name: &'static str,
    /// Whether the loss of one write fails the drill.
    pub is_lossless: bool,
    only_for: Option<Kind>,
    pub inject: fn(&Deployment) -> Result,
}

impl Fault {
    const fn new(name: &'static str, inject: fn(&Deployment) -> Result) -> Self {
        Self { name, is_lossless: false, only_for: None, inject }
    }

    const fn lossless(self) -> Self {
        Self { is_lossless: true, ..self }
    }

    const fn only_for(self, kind: Kind) -> Self {
        Self { only_for: Some(kind), ..self }
    }

    pub fn suits(&self, kind: Kind) -> bool {
        self.only_for.is_none_or(|only| only == kind)
    }
}

pub const FAULTS: &[Fault] = &[
    Fault::new("planned failover", fail_over).lossless(),
    Fault::new("rolling restart", restart_in_turn).lossless(),
    Fault::new("primary stopped", |it| outage(it, "stop", &[primary(it)?], "start")).lossless(),
    Fault::new("all restarted in a new subnet", |it| it.containers.change_subnet()).lossless(),
    Fault::new("all restarted at swapped addresses", |it| {
        it.containers.swap_addresses(it.kind.nodes(), Duration::ZERO)
    })
    .lossless(),
    Fault::new("replica killed", |it| outage(it, "kill", &[replica(it)?], "start")).lossless(),
    Fault::new("replica cut off", |it| cut_off(it, replica(it)?)).lossless(),
    Fault::new("primary killed", |it| outage(it, "kill", &[primary(it)?], "start")),
    Fault::new("primary killed, back at once", |it| crash(it, &[primary(it)?])),
    Fault::new("primary paused", |it| outage(it, "pause", &[primary(it)?], "unpause")),
    Fault::new("primary cut off", |it| cut_off(it, primary(it)?)),
    Fault::new("primary and a Sentinel killed", |it| {
        outage(it, "kill", &[primary(it)?, it.kind.sentinels()[0]], "start")
    })
    .only_for(Kind::Sentinel),
    // A cluster node without its volume is a new node, which an operator must add.
    Fault::new("primary back without its volume", |it| it.containers.replace(primary(it)?))
        .only_for(Kind::Sentinel),
    Fault::new("primary and replica back at each other's address", |it| {
        it.containers.swap_addresses(&[primary(it)?, replica(it)?], OUTAGE)
    }),
    Fault::new("all killed", |it| crash(it, it.kind.nodes())),
];

fn primary(deployment: &Deployment) -> Result<&'static str> {
    Ok(eventually(|| deployment.shard(KEYS[0]))?.0)
}

fn replica(deployment: &Deployment) -> Result<&'static str> {
    Ok(eventually(|| deployment.shard(KEYS[0]))?.1[0])
}

fn fail_over(deployment: &Deployment) -> Result {
    let old = primary(deployment)?;
    let (node, request) = match deployment.kind {
        Kind::Sentinel => (deployment.kind.sentinels()[0], &["SENTINEL", "FAILOVER", GROUP][..]),
        Kind::Cluster => (replica(deployment)?, &["CLUSTER", "FAILOVER"][..]),
    };
    deployment.connect(node)?.call(request)?;
    eventually(|| match deployment.shard(KEYS[0])?.0 {
        new if new == old => Err(format!("{old} is still the primary").into()),
        _ => Ok(()),
    })
}

/// As an orchestrator does it: in a fixed order, with SIGTERM, and with no regard for roles.
fn restart_in_turn(deployment: &Deployment) -> Result {
    deployment.kind.nodes().iter().try_for_each(|&name| {
        deployment.containers.act("restart", &[name])?;
        deployment.await_health()
    })
}

fn outage(deployment: &Deployment, begin: &str, names: &[&str], end: &str) -> Result {
    // On a busy machine, Docker sometimes fails to freeze a container at the first try.
    eventually(|| deployment.containers.act(begin, names))?;
    pause(OUTAGE)?;
    deployment.containers.act(end, names)
}

fn crash(deployment: &Deployment, names: &[&str]) -> Result {
    deployment.containers.act("kill", names)?;
    deployment.containers.act("start", names)
}

fn cut_off(deployment: &Deployment, name: &str) -> Result {
    deployment.containers.set_cut_off(name, true)?;
    pause(OUTAGE)?;
    deployment.containers.set_cut_off(name, false)
}
