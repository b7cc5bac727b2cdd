//! A connection to one node, on which every call has a time limit.

use std::io;
use std::net::IpAddr;
use std::time::Duration;

use redoubt_protocol::{Client, ClientError, Frame};

use crate::console::printable;
use crate::{Endpoint, Problem};

const TIME_LIMIT: Duration = Duration::from_secs(10);

/// How to log in to the nodes.
#[derive(Clone)]
pub struct Credentials {
    /// The default user, if none.
    pub user: Option<String>,
    /// That user's password.
    pub password: String,
}

pub(crate) struct Node {
    pub endpoint: Endpoint,
    /// What the endpoint's host resolved to.
    pub ip: IpAddr,
    client: Client,
}

impl Node {
    pub async fn connect(endpoint: Endpoint, login: Option<&Credentials>) -> Result<Self, Problem> {
        let client = in_time(Client::connect((endpoint.host.as_str(), endpoint.port))).await??;
        let ip = client.stream().peer_addr()?.ip().to_canonical();
        let mut node = Self { endpoint, ip, client };
        if let Some(Credentials { user, password }) = login {
            let mut command = vec!["AUTH"];
            command.extend(user.iter().chain([password]).map(String::as_str));
            match in_time(node.client.call(&command)).await? {
                // The password may be meant for other nodes, or be left over in the environment.
                Err(ClientError::Server(text))
                    if text.contains("without any password configured") => {}
                Err(ClientError::Server(text)) => {
                    return Err(Problem::WrongPassword(printable(&text)));
                }
                Err(ClientError::Io(error)) => return Err(error.into()),
                Ok(_) => {}
            }
        }
        Ok(node)
    }

    pub async fn call(&mut self, command: &[impl AsRef<str>]) -> Result<Frame, Problem> {
        let words: Vec<&str> = command.iter().map(AsRef::as_ref).collect();
        in_time(self.client.call(&words)).await?.map_err(|error| match error {
            ClientError::Io(error) => error.into(),
            ClientError::Server(text) if text.starts_with("NOAUTH") => Problem::NeedsPassword,
            ClientError::Server(text) if text.contains("cluster support disabled") => {
                Problem::NotInClusterMode
            }
            ClientError::Server(text) => {
                Problem::Refused(words[..words.len().min(2)].join(" "), printable(&text))
            }
        })
    }

    /// Sends a command that has no arguments of the user's, and whose reply is text.
    pub async fn text(&mut self, command: &'static str) -> Result<String, Problem> {
        let reply = self.call(&command.split(' ').collect::<Vec<_>>()).await?;
        let text = reply.as_str().map(str::to_owned);
        text.ok_or_else(|| Problem::Unexpected(command, "it is not text".into()))
    }
}

/// The value of one `name:value` line of `INFO` or `CLUSTER INFO`.
pub(crate) fn info_field<'a>(info: &'a str, name: &str) -> Option<&'a str> {
    info.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'))
}

async fn in_time<T>(work: impl Future<Output = T>) -> io::Result<T> {
    let late = |_| io::Error::new(io::ErrorKind::TimedOut, format!("no answer in {TIME_LIMIT:?}"));
    tokio::time::timeout(TIME_LIMIT, work).await.map_err(late)
}
