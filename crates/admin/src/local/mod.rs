//! `local`: runs a cluster, or servers under Sentinel, on this machine until it is told to stop.

mod process;
mod sentinel;

use std::convert::Infallible;
use std::future::poll_fn;
use std::net::TcpListener;
use std::path::Path;
use std::task::Poll;
use std::time::Duration;
use std::{env, io};

use redoubt_cluster_bus::BUS_PORT_OFFSET;
use tokio::signal::unix::{SignalKind, signal};
use tokio::time::{Instant, sleep, timeout};

use crate::change::Job;
use crate::console::say;
use crate::execute;
use crate::inspect::layout;
use crate::node::Node;
use crate::survey::Survey;
use crate::{Access, Endpoint, Error, Problem};
use process::Process;

/// Three shards with a replica each, or three servers and three Sentinels.
const NODES: u16 = 6;
const HOST: &str = "127.0.0.1";
/// The highest base port that leaves room for every node's bus port.
pub const MAX_BASE_PORT: u16 = u16::MAX - BUS_PORT_OFFSET - (NODES - 1);

/// How long the nodes get to save their data and exit.
const STOP_TIME: Duration = Duration::from_secs(60);
/// How long a replica may take to load what its primary sends it at the start.
const LOAD_TIME: Duration = Duration::from_secs(600);
/// Ctrl-C reaches the nodes too, and the end of one may be noticed before the signal is.
const SIGNAL_GRACE: Duration = Duration::from_millis(100);
const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// Runs the cluster until a signal comes or a node ends, and then stops every node. Its files are
/// kept in `folder`, or else in a temporary one. `base_port` is at most [`MAX_BASE_PORT`].
pub async fn run(base_port: u16, folder: Option<&Path>, with_sentinel: bool) -> Result<(), Error> {
    let mut stop = Box::pin(stop_signal().map_err(Error::system("listen for signals"))?);
    let program = env::current_exe().and_then(|path| path.canonicalize());
    let program =
        program.map_err(Error::system("find this program"))?.with_file_name("redis-server");
    if !program.is_file() {
        return Err(Error::NoServer(program));
    }
    let endpoint = |index| Endpoint { host: HOST.into(), port: base_port + index };
    let endpoints: Vec<_> = (0..NODES).map(endpoint).collect();
    let bus_ports = endpoints.iter().filter(|_| !with_sentinel).map(|it| it.port + BUS_PORT_OFFSET);
    for port in endpoints.iter().map(|node| node.port).chain(bus_ports) {
        TcpListener::bind((HOST, port)).map_err(|error| Error::PortTaken(port, error))?;
    }
    let temporary;
    let (folder, fate) = match folder {
        Some(folder) => (folder, "are kept"),
        None => {
            let made = tempfile::Builder::new().prefix("redoubt-cluster-").tempdir();
            temporary = made.map_err(Error::system("create a temporary folder"))?;
            (temporary.path(), "are deleted at the end; --dir keeps them")
        }
    };

    let mut processes = Vec::new();
    let started = endpoints.iter().enumerate().try_for_each(|(index, endpoint)| {
        let (name, args) = if with_sentinel {
            sentinel::prepare(&endpoints, index, folder)?
        } else {
            let args = ["--cluster-enabled", "yes", "--repl-diskless-sync-delay", "0"];
            (format!("node-{}", index + 1), args.map(String::from).into())
        };
        Process::start(&program, &args, endpoint.clone(), &folder.join(name))
            .map(|process| processes.push(process))
    });
    let mut outcome = started;
    if outcome.is_ok() {
        let ids: Vec<_> = processes.iter().map(Process::id).collect();
        let files = format!("The data and logs in {} {fate}.", folder.display());
        let failure = tokio::select! {
            () = &mut stop => None,
            error = first_to_end(&mut processes) => Some(error),
            Err(error) = serve(&endpoints, &ids, &files, with_sentinel) => Some(error),
        };
        if let Some(error) = failure
            && timeout(SIGNAL_GRACE, stop).await.is_err()
        {
            // A node's end says more than the broken connection to it.
            outcome =
                Err(timeout(Duration::ZERO, first_to_end(&mut processes)).await.unwrap_or(error));
        }
    }
    outcome.and(stop_all(processes).await)
}

/// Forms the cluster or resumes it, says how to use it, and then lets it run.
async fn serve(
    endpoints: &[Endpoint],
    ids: &[Option<u32>],
    files: &str,
    with_sentinel: bool,
) -> Result<Infallible, Error> {
    for (endpoint, id) in endpoints.iter().zip(ids) {
        while !is_ready(endpoint, *id).await.unwrap_or(false) {
            sleep(POLL_INTERVAL).await;
        }
    }
    if with_sentinel {
        let layout = sentinel::await_ready(endpoints).await;
        say(format_args!("{layout}\n{files}\nPress Ctrl-C to stop it."));
        return std::future::pending().await;
    }
    let (mut cluster, steps) = Job::default().plan_creation(endpoints, 1, LOAD_TIME).await?;
    execute::run(&mut cluster, &steps, false).await?;
    let nodes: Vec<_> = cluster.view.nodes.iter().map(Survey::id).collect();
    execute::await_sync(&mut cluster, &nodes).await?;
    let layout = layout(&cluster.view);
    let port = endpoints[0].port;
    say(format_args!(
        "The cluster is ready:\n\n{layout}\n\nConnect with: redis-cli -c -p {port}\n{files}\n\
         Press Ctrl-C to stop it."
    ));
    std::future::pending().await
}

/// Whether the process with this ID, and no other, answers at `endpoint` with its data loaded.
async fn is_ready(endpoint: &Endpoint, id: Option<u32>) -> Result<bool, Problem> {
    let info = Node::new(endpoint, &Access::default()).info().await?;
    Ok(info.number("process_id") == id.map(u64::from) && !info.is_loading())
}

async fn first_to_end(processes: &mut [Process]) -> Error {
    let mut ends: Vec<_> = processes.iter_mut().map(|process| Box::pin(process.ended())).collect();
    poll_fn(|cx| {
        ends.iter_mut()
            .map(|end| end.as_mut().poll(cx))
            .find(Poll::is_ready)
            .unwrap_or(Poll::Pending)
    })
    .await
}

async fn stop_all(processes: Vec<Process>) -> Result<(), Error> {
    say("Stopping the nodes.");
    processes.iter().for_each(Process::ask_to_stop);
    let (asked, mut outcome) = (Instant::now(), Ok(()));
    for process in processes {
        outcome = outcome.and(process.finish(asked, STOP_TIME).await);
    }
    outcome
}

/// Takes over the signals that would end this program, and resolves at the first.
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let kinds =
        [SignalKind::interrupt, SignalKind::terminate, SignalKind::hangup, SignalKind::quit];
    let mut signals =
        kinds.into_iter().map(|kind| signal(kind())).collect::<io::Result<Vec<_>>>()?;
    Ok(poll_fn(move |cx| {
        let any = signals.iter_mut().any(|signal| signal.poll_recv(cx).is_ready());
        if any { Poll::Ready(()) } else { Poll::Pending }
    }))
}
