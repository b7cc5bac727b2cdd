//! How nodes are reached and logged in to.

use std::fs;
use std::path::Path;

use redoubt_tls::Connector;

use crate::Error;

/// A user and a password.
#[derive(Clone)]
pub struct Credentials {
    /// The default user, if none.
    pub user: Option<String>,
    /// That user's password.
    pub password: String,
}

impl Credentials {
    /// Takes the password from `file`, without its line end, or else from `password`. An empty
    /// `password` is none, as an environment variable that is set to nothing means.
    pub fn choose(
        user: Option<String>,
        password: Option<String>,
        file: Option<&Path>,
    ) -> Result<Option<Self>, Error> {
        let password = match file {
            Some(file) => {
                let text = fs::read_to_string(file);
                let text = text.map_err(Error::system(format!("read the password in {file:?}")))?;
                Some(text.trim_end_matches(['\r', '\n']).to_owned())
            }
            None => password,
        };
        match password.filter(|password| !password.is_empty()) {
            Some(password) => Ok(Some(Self { user, password })),
            None if user.is_some() => Err(Error::Failed("a user needs a password".into())),
            None => Ok(None),
        }
    }

    /// The arguments of `AUTH`.
    pub(crate) fn words(&self) -> impl Iterator<Item = &str> {
        self.user.iter().chain([&self.password]).map(String::as_str)
    }
}

/// All that a connection needs besides an address.
#[derive(Clone, Default)]
pub struct Access {
    pub(crate) login: Option<Credentials>,
    pub(crate) tls: Option<Connector>,
}

impl Access {
    /// Over plain TCP.
    pub fn new(login: Option<Credentials>) -> Self {
        Self { login, tls: None }
    }

    /// Over TLS, trusting the `authorities`, and presenting a certificate and its key if given.
    pub fn with_tls(
        self,
        authorities: &Path,
        identity: Option<(&Path, &Path)>,
    ) -> Result<Self, Error> {
        let tls = Connector::from_files(authorities, identity).map_err(|error| {
            Error::Failed(match error {
                redoubt_tls::Error::File { path, cause, .. } => {
                    format!("cannot use {path:?} for TLS: {cause}")
                }
                other => format!("cannot use TLS: {other}"),
            })
        })?;
        Ok(Self { tls: Some(tls), ..self })
    }
}
