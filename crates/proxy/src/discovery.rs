//! Keeps the topology up to date, by asking one node at a time for `CLUSTER NODES`.

use std::error::Error;
use std::time::{Duration, Instant};

use redoubt_cluster_bus::NodeLine;
use redoubt_protocol::Client;
use tokio::time::{sleep, timeout};
use tracing::{info, warn};

use crate::Settings;
use crate::state::Shared;
use crate::wire::{self, Stream};

const INTERVAL: Duration = Duration::from_secs(1);
const INTERVAL_IN_DOUBT: Duration = Duration::from_millis(100);
const PATIENCE: Duration = Duration::from_secs(2);
const COMPLAINT_INTERVAL: Duration = Duration::from_secs(10);

pub async fn run(proxy: Shared) {
    let settings = proxy.borrow().settings.clone();
    let (mut source, mut turn, mut complained) = (None, 0, None::<Instant>);
    loop {
        let (address, mut client) = source.take().unwrap_or_else(|| {
            let proxy = proxy.borrow();
            let members = proxy.topology.members().filter(|node| node.is_sound());
            let all: Vec<_> = settings.seeds.iter().chain(members.map(|it| &it.address)).collect();
            turn += 1;
            (all[(turn - 1) % all.len()].clone(), None)
        });
        let answer = timeout(PATIENCE, ask(&address, &mut client, &settings)).await;
        match answer.unwrap_or_else(|elapsed| Err(elapsed.into())) {
            Ok(lines) => {
                if proxy.borrow().topology.shards().is_empty() {
                    info!("Learned the slot map from {address}");
                }
                proxy.borrow_mut().learn(&lines, &address);
                source = Some((address, client));
            }
            Err(error) if complained.is_none_or(|at| at.elapsed() > COMPLAINT_INTERVAL) => {
                warn!(
                    "Cannot read the slot map from {address}: {}",
                    error.to_string().escape_debug()
                );
                complained = Some(Instant::now());
            }
            Err(_) => {}
        }
        let start = Instant::now();
        while source.is_some() && start.elapsed() < INTERVAL && !proxy.borrow().topology.is_doubted
        {
            sleep(INTERVAL_IN_DOUBT).await;
        }
        // The node that was asked may itself be the one that is cut off.
        if std::mem::take(&mut proxy.borrow_mut().topology.is_doubted) {
            source = None;
        }
        sleep(INTERVAL_IN_DOUBT.saturating_sub(start.elapsed())).await;
    }
}

async fn ask(
    address: &str,
    client: &mut Option<Client<Stream>>,
    settings: &Settings,
) -> Result<Vec<NodeLine>, Box<dyn Error>> {
    let client = match client {
        Some(client) => client,
        None => {
            let mut new = Client::new(wire::connect(address, settings.tls.as_ref()).await?);
            if !settings.own_login.is_empty() {
                new.call(&[&["AUTH".to_owned()], &settings.own_login[..]].concat()).await?;
            }
            client.insert(new)
        }
    };
    let reply = client.call(&["CLUSTER", "NODES"]).await?;
    let lines = reply.as_str().ok_or("the reply is not text")?.lines().map(NodeLine::parse);
    let lines = lines.collect::<Result<Vec<_>, _>>()?;
    if lines.iter().all(|line| line.slots.is_empty()) {
        return Err("it knows of no slot with an owner".into());
    }
    Ok(lines)
}
