//! From a configuration to a server that accepts connections.

use std::cell::RefCell;
use std::rc::Rc;
use std::{env, io};

use redoubt_config::Loaded;
use redoubt_io_threads::IoThreads;
use redoubt_persistence::rdb::{self, LoadError};
use tokio::runtime::{Builder, LocalOptions};
use tokio::task::spawn_local;
use tracing::{info, warn};

use crate::loading;
use crate::replication::{self, Cause};
use crate::server::{Server, Shared};
use crate::shutdown::Signals;
use crate::{REDIS_VERSION, VERSION, aof, cluster, cron, event_loop, log, metrics, net, process};

/// Why the server did not start.
#[derive(Debug, thiserror::Error)]
pub(crate) enum StartError {
    /// The system refused something.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The append-only file cannot be read whole, or cannot be written.
    #[error(transparent)]
    Aof(#[from] aof::ReplayError),
    /// The RDB file cannot be read whole.
    #[error("Fatal error loading the DB from {file}, which is left as it is: {cause}")]
    Load {
        /// The file's path.
        file: String,
        /// What is wrong with it.
        cause: LoadError,
    },
}

/// Runs a server until it is shut down. An error has been logged by the time that it is returned.
///
/// The caller is expected to exit: the data is not freed, since that would only delay it.
pub(crate) fn run(loaded: Loaded) -> Result<(), StartError> {
    let config = &loaded.config;
    let prepared = env::set_current_dir(&config.dir)
        .map_err(|error| {
            io::Error::other(format!("Can't chdir to '{}': {error}", config.dir.display()))
        })
        .and_then(|()| log::start(config));
    prepared.inspect_err(|error| eprintln!("{error}"))?;

    let serve = || {
        process::detach_if_asked(&loaded.config)?;
        redoubt_allocator::start_background_purging();
        let runtime = Builder::new_current_thread()
            .enable_all()
            .on_thread_unpark(event_loop::begin_cycle)
            .on_thread_park(event_loop::end_cycle)
            .build_local(LocalOptions::default())?;
        let outcome = runtime.block_on(serve(loaded));
        std::mem::forget(runtime);
        outcome
    };
    serve().inspect_err(|error| warn!("{error}"))
}

async fn serve(Loaded { mut config, file, sentinel }: Loaded) -> Result<(), StartError> {
    if sentinel.is_some() {
        log::set_role(b'X');
        crate::sentinel::check(&config)?;
    }
    info!("Redoubt is starting");
    info!(
        "Redis version={REDIS_VERSION}, Redoubt version={VERSION}, bits=64, pid={}, just started",
        std::process::id()
    );
    match &file {
        Some(_) => info!("Configuration loaded"),
        None => info!("No config file given. To use one: redis-server /path/to/redis.conf"),
    }
    config.maxclients = process::make_room_for_clients(&config, 0)?;
    process::advise_at_start(&config, sentinel.is_none());
    let signals = Signals::catch()?;

    let mut server = Server::new(config, file);
    server.set_up_security()?;
    server.tls = net::Tls::load(&server.config)?;
    server.io_threads = IoThreads::start(server.config.io_threads - 1)?;
    server.listeners.listen_on_tcp(&server.config)?;
    server.listeners.listen_on_tls(&server.config)?;
    server.listeners.listen_on_unix(&server.config)?;
    if !server.listeners.has_tcp() && !server.listeners.has_tls() && !server.listeners.has_unix() {
        return Err(io::Error::other("Configured to not listen anywhere, exiting.").into());
    }
    server.metrics.listen(&server.config)?;
    crate::sentinel::open(&mut server, sentinel.as_ref())?;
    if server.config.cluster_enabled && server.config.replicaof.is_some() {
        return Err(io::Error::other("replicaof directive not allowed in cluster mode").into());
    }
    let cluster_driver = cluster::open(&mut server)?;
    server.follow_role_in_oom_score();
    process::write_pid_file(&server.config);
    info!("Running mode={}, port={}.", server.mode(), server.config.port);
    // Scripts that start Redis look for the process id in this form, which its logo shows.
    info!("Running as PID: {}", std::process::id());
    info!("Server initialized");
    server.stats.startup_memory = server.stats.measure_memory();

    if let Some(primary) = server.config.replicaof.clone().filter(|_| server.cluster.is_none()) {
        server.become_replica(primary, Cause::Configuration);
    }
    let shared: Shared = Rc::new(RefCell::new(server));
    spawn_local(net::send_bursts(shared.clone()));
    spawn_local(net::accept_connections(shared.clone()));
    spawn_local(cron::run(shared.clone()));
    spawn_local(cron::work_on_demand(shared.clone()));
    spawn_local(metrics::answer(shared.clone()));
    spawn_local(aof::run(shared.clone()));
    if let Some(driver) = cluster_driver {
        spawn_local(driver.run(shared.clone()));
        cluster::start_moves(&shared);
    }
    let mut stopped = std::pin::pin!(async {
        signals.until_stopped(&shared).await;
        let server = &mut *shared.borrow_mut();
        server.send_burst();
        std::mem::take(&mut server.io_threads).finish();
    });
    tokio::select! {
        biased;
        () = &mut stopped => return Ok(()),
        loaded = load_data(&shared) => loaded?,
    }

    {
        let server = &mut *shared.borrow_mut();
        server.update_followers();
        server.replication.started_empty =
            server.keyspace.databases().iter().all(|database| database.is_empty());
        server.start_cluster_service()?;
        server.metrics.has_started = true;
        announce_readiness(server);
    }
    spawn_local(replication::follow_primaries(shared.clone()));
    spawn_local(crate::sentinel::run(shared.clone()));
    stopped.await;
    Ok(())
}

/// Loads the append-only file, or else the RDB file. Clients are told LOADING meanwhile.
async fn load_data(shared: &Shared) -> Result<(), StartError> {
    if shared.borrow().sentinel.is_some() {
        return Ok(());
    }
    let log = aof::load(shared).await?;
    if log.is_none() {
        load_rdb_file(shared).await?;
    }
    Ok(aof::begin(shared, log).await?)
}

async fn load_rdb_file(shared: &Shared) -> Result<(), StartError> {
    let (path, start) = (shared.borrow().rdb_path(), shared.borrow().clock.tick());
    let failure = |cause| StartError::Load { file: path.display().to_string(), cause };
    let file = match rdb::open(&path) {
        Err(LoadError::Missing) => return Ok(()),
        opened => opened.map_err(failure)?,
    };

    let report = loading::load_rdb(shared, file).await.map_err(failure)?;
    shared.borrow_mut().resume_from(&report);
    info!("DB loaded from disk: {:.3} seconds", shared.borrow().clock.since(start).as_secs_f64());
    Ok(())
}

fn announce_readiness(server: &Server) {
    if server.listeners.has_tcp() {
        info!("Ready to accept connections tcp");
    }
    if server.listeners.has_unix() {
        info!("Ready to accept connections unix");
    }
    if server.listeners.has_tls() {
        info!("Ready to accept connections tls");
    }
    process::notify_supervisor(
        server.config.supervised,
        "STATUS=Ready to accept connections\nREADY=1\n",
    );
}
