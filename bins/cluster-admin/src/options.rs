//! The options that several commands share.

use std::path::PathBuf;

use clap::Args;
use redoubt_admin::change::Job;
use redoubt_admin::{Access, Consent, Console, Credentials, Error};

/// For every command that talks to nodes.
#[derive(Args)]
pub struct Common {
    /// Print the result as a line of JSON, and all else to standard error
    #[arg(long)]
    json: bool,
    /// The user to log in as
    #[arg(long, help_heading = "Connection")]
    user: Option<String>,
    /// The nodes' password; the environment keeps it out of the process list
    #[arg(long, short = 'a', env = "REDISCLI_AUTH", hide_env_values = true)]
    #[arg(help_heading = "Connection")]
    password: Option<String>,
    /// Read the password from this file instead
    #[arg(long, value_name = "FILE", help_heading = "Connection")]
    password_file: Option<PathBuf>,
    /// Connect over TLS
    #[arg(long, requires = "cacert", help_heading = "Connection")]
    tls: bool,
    /// The authorities whose certificates are trusted
    #[arg(long, value_name = "FILE", requires = "tls", help_heading = "Connection")]
    cacert: Option<PathBuf>,
    /// The certificate to present
    #[arg(long, value_name = "FILE", requires_all = ["tls", "key"], help_heading = "Connection")]
    cert: Option<PathBuf>,
    /// That certificate's private key
    #[arg(long, value_name = "FILE", requires = "cert", help_heading = "Connection")]
    key: Option<PathBuf>,
}

impl Common {
    pub fn console(&self) -> Console {
        Console { json: self.json, consent: Consent::Ask }
    }

    pub fn access(&self) -> Result<Access, Error> {
        let file = self.password_file.as_deref();
        let login = Credentials::choose(self.user.clone(), self.password.clone(), file)?;
        access(login, &self.cacert, &self.cert, &self.key)
    }
}

/// For every command that has a plan.
#[derive(Args)]
pub struct Change {
    /// Go ahead without asking
    #[arg(long, short)]
    yes: bool,
    /// Show the plan, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    pub common: Common,
}

impl Change {
    pub fn job(&self) -> Result<Job, Error> {
        let consent = match (self.dry_run, self.yes) {
            (true, _) => Consent::DryRun,
            (false, true) => Consent::Given,
            (false, false) => Consent::Ask,
        };
        let console = Console { consent, ..self.common.console() };
        Ok(Job { access: self.common.access()?, console, key_by_key: false })
    }
}

/// For every command that moves slots.
#[derive(Args)]
pub struct Moves {
    /// Move slots with MIGRATE, even between nodes that can move them atomically
    #[arg(long)]
    key_by_key: bool,
    #[command(flatten)]
    pub change: Change,
}

impl Moves {
    pub fn job(&self) -> Result<Job, Error> {
        Ok(Job { key_by_key: self.key_by_key, ..self.change.job()? })
    }
}

/// How `import` reaches its source, which shares nothing with its target.
#[derive(Args)]
#[command(next_help_heading = "Connection to the source")]
pub struct Source {
    /// The user to log in as
    #[arg(long, value_name = "USER")]
    source_user: Option<String>,
    /// The source's password
    #[arg(long, value_name = "PASSWORD", env = "SOURCE_AUTH", hide_env_values = true)]
    source_password: Option<String>,
    /// Read that password from this file instead
    #[arg(long, value_name = "FILE")]
    source_password_file: Option<PathBuf>,
    /// Connect over TLS, and trust these authorities
    #[arg(long, value_name = "FILE")]
    source_cacert: Option<PathBuf>,
    /// The certificate to present
    #[arg(long, value_name = "FILE", requires_all = ["source_cacert", "source_key"])]
    source_cert: Option<PathBuf>,
    /// That certificate's private key
    #[arg(long, value_name = "FILE", requires = "source_cert")]
    source_key: Option<PathBuf>,
}

impl Source {
    pub fn access(&self) -> Result<Access, Error> {
        let (user, password) = (self.source_user.clone(), self.source_password.clone());
        let login = Credentials::choose(user, password, self.source_password_file.as_deref())?;
        access(login, &self.source_cacert, &self.source_cert, &self.source_key)
    }
}

fn access(
    login: Option<Credentials>,
    authorities: &Option<PathBuf>,
    certificate: &Option<PathBuf>,
    key: &Option<PathBuf>,
) -> Result<Access, Error> {
    let access = Access::new(login);
    let Some(authorities) = authorities else { return Ok(access) };
    access.with_tls(authorities, certificate.as_deref().zip(key.as_deref()))
}
