//! The command line. Clients are served under the server's option names, and nodes are reached
//! under those of `cluster-admin`.

use std::error::Error;
use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::BoolishValueParser;
use clap::{ArgAction, Parser, ValueEnum, value_parser};
use redoubt_admin::{Credentials, Endpoint};
use redoubt_config::{Config, TlsAuthClients};
use redoubt_proxy::{Listening, Settings};
use redoubt_tls::{Acceptor, Connector};

const TLS: &str = "TLS for clients";
const NODES: &str = "Connection to the nodes";

/// Makes a Redoubt, Redis or Valkey cluster look like one server.
#[derive(Parser)]
#[command(version, args_override_self = true)]
#[command(after_help = "Example:\n  cluster-proxy --port 6380 127.0.0.1:7000 127.0.0.1:7001")]
pub struct Options {
    /// Nodes to learn the cluster from, as HOST:PORT
    #[arg(required = true, value_name = "SEED")]
    seeds: Vec<Endpoint>,
    /// The port for clients; 0 for none
    #[arg(long, default_value_t = 6380)]
    port: u16,
    /// The addresses to listen on, separated by commas
    #[arg(long, value_name = "IP", value_delimiter = ',', default_value = "0.0.0.0")]
    bind: Vec<IpAddr>,
    /// Whether clients on other machines need a password
    #[arg(long, value_name = "yes|no", default_value = "yes", action = ArgAction::Set)]
    #[arg(value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    protected_mode: bool,
    /// Serve /metrics, /healthz and /readyz on this port
    #[arg(long, value_name = "PORT", value_parser = value_parser!(u16).range(1..))]
    metrics_port: Option<u16>,
    /// Send reads to replicas, whose data may be stale
    #[arg(long)]
    read_from_replicas: bool,
    /// How long a command waits for a failover, or for a silent node
    #[arg(long, value_name = "SECONDS", default_value_t = 30)]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    timeout: u32,
    /// The most clients at a time
    #[arg(long, value_name = "COUNT", default_value_t = 10_000)]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    maxclients: u32,
    /// Disconnect a client whose request, transaction or unread replies exceed this
    #[arg(long, value_name = "MEGABYTES", default_value_t = 256)]
    #[arg(value_parser = value_parser!(u16).range(1..=2047))]
    client_buffer_mb: u16,

    /// The port for clients that speak TLS
    #[arg(long, value_name = "PORT", help_heading = TLS, value_parser = value_parser!(u16).range(1..))]
    #[arg(requires_all = ["tls_cert_file", "tls_key_file"])]
    tls_port: Option<u16>,
    /// The proxy's certificate
    #[arg(long, value_name = "FILE", requires = "tls_port", help_heading = TLS)]
    tls_cert_file: Option<PathBuf>,
    /// That certificate's private key
    #[arg(long, value_name = "FILE", requires = "tls_port", help_heading = TLS)]
    tls_key_file: Option<PathBuf>,
    /// The authorities that sign the certificates of clients
    #[arg(long, value_name = "FILE", requires = "tls_port", help_heading = TLS)]
    tls_ca_cert_file: Option<PathBuf>,
    /// Whether clients must present a certificate
    #[arg(long, value_name = "WHETHER", default_value = "yes", requires = "tls_port", help_heading = TLS)]
    tls_auth_clients: Demand,

    /// The user that reads the slot map; no client gets its rights
    #[arg(long, help_heading = NODES)]
    user: Option<String>,
    /// That user's password; the environment keeps it out of the process list
    #[arg(long, short = 'a', env = "REDISCLI_AUTH", hide_env_values = true, help_heading = NODES)]
    password: Option<String>,
    /// Read the password from this file instead
    #[arg(long, value_name = "FILE", help_heading = NODES)]
    password_file: Option<PathBuf>,
    /// Connect over TLS
    #[arg(long, requires = "cacert", help_heading = NODES)]
    tls: bool,
    /// The authorities whose certificates are trusted
    #[arg(long, value_name = "FILE", requires = "tls", help_heading = NODES)]
    cacert: Option<PathBuf>,
    /// The certificate to present
    #[arg(long, value_name = "FILE", requires_all = ["tls", "key"], help_heading = NODES)]
    cert: Option<PathBuf>,
    /// That certificate's private key
    #[arg(long, value_name = "FILE", requires = "cert", help_heading = NODES)]
    key: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Demand {
    Yes,
    No,
    Optional,
}

impl Options {
    pub fn listening(&self) -> Result<Listening, Box<dyn Error>> {
        if self.port == 0 && self.tls_port.is_none() {
            return Err("with --port 0, clients need a --tls-port".into());
        }
        let tls = self.tls_port.map(|port| self.acceptor().map(|acceptor| (port, acceptor)));
        Ok(Listening {
            addresses: self.bind.clone(),
            port: Some(self.port).filter(|&port| port != 0),
            tls: tls.transpose()?,
            metrics_port: self.metrics_port,
        })
    }

    fn acceptor(&self) -> Result<Acceptor, redoubt_tls::Error> {
        Acceptor::new(&Config {
            tls_cert_file: self.tls_cert_file.clone().unwrap_or_default(),
            tls_key_file: self.tls_key_file.clone().unwrap_or_default(),
            tls_ca_cert_file: self.tls_ca_cert_file.clone().unwrap_or_default(),
            tls_auth_clients: match self.tls_auth_clients {
                Demand::Yes => TlsAuthClients::Yes,
                Demand::No => TlsAuthClients::No,
                Demand::Optional => TlsAuthClients::Optional,
            },
            ..Config::default()
        })
    }

    pub fn settings(self) -> Result<Settings, Box<dyn Error>> {
        let login = Credentials::choose(self.user, self.password, self.password_file.as_deref())?;
        let identity = self.cert.as_deref().zip(self.key.as_deref());
        let tls = self.cacert.map(|authorities| Connector::from_files(&authorities, identity));
        Ok(Settings {
            seeds: self.seeds.iter().map(Endpoint::to_string).collect(),
            own_login: login
                .into_iter()
                .flat_map(|it| it.user.into_iter().chain([it.password]))
                .collect(),
            tls: tls.transpose()?,
            protected_mode: self.protected_mode,
            read_from_replicas: self.read_from_replicas,
            timeout: Duration::from_secs(self.timeout.into()),
            max_clients: self.maxclients as usize,
            buffer_limit: usize::from(self.client_buffer_mb) << 20,
        })
    }
}
