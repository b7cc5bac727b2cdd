//! A connection to one node, on which every call has a time limit.

use std::io;
use std::net::IpAddr;
use std::time::Duration;

use redoubt_protocol::{Client, ClientError, Frame};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;

use crate::console::printable;
use crate::info::Info;
use crate::{Access, Endpoint, Problem};

const TIME_LIMIT: Duration = Duration::from_secs(10);
/// For commands whose time grows with the data.
pub(crate) const LONG_TIME_LIMIT: Duration = Duration::from_secs(300);

pub(crate) trait Stream: AsyncRead + AsyncWrite + Unpin {}
impl<T: AsyncRead + AsyncWrite + Unpin> Stream for T {}

/// A command's words.
pub(crate) type Words = Vec<Vec<u8>>;

/// Makes [`Words`] of things that can be displayed.
macro_rules! words {
    ($($word:expr),+ $(,)?) => { vec![$($word.to_string().into_bytes()),+] };
}
pub(crate) use words;

/// It connects at the first call, and again after a call that failed. No call is ever repeated.
pub(crate) struct Node {
    pub endpoint: Endpoint,
    pub access: Access,
    pub time_limit: Duration,
    link: Option<Link>,
}

struct Link {
    client: Client<Box<dyn Stream>>,
    ip: IpAddr,
}

impl Node {
    pub fn new(endpoint: &Endpoint, access: &Access) -> Self {
        let (endpoint, access) = (endpoint.clone(), access.clone());
        Self { endpoint, access, time_limit: TIME_LIMIT, link: None }
    }

    /// Another connection to the same node, for commands that may take long.
    pub fn patient(&self) -> Self {
        Self { time_limit: LONG_TIME_LIMIT, ..Self::new(&self.endpoint, &self.access) }
    }

    /// What the endpoint's host resolves to.
    pub async fn ip(&mut self) -> Result<IpAddr, Problem> {
        let link = self.take_link().await?;
        Ok(self.link.insert(link).ip)
    }

    /// The logged-in stream and its unread bytes, for a talk that is not requests and replies.
    pub async fn into_stream(mut self) -> Result<(Box<dyn Stream>, Vec<u8>), Problem> {
        Ok(self.take_link().await?.client.into_parts())
    }

    /// Sends the commands together. Their replies may be errors.
    pub async fn exchange(&mut self, commands: &[Words]) -> Result<Vec<Frame>, Problem> {
        let mut link = self.take_link().await?;
        commands.iter().for_each(|command| link.client.queue(command));
        let mut replies = Vec::with_capacity(commands.len());
        for _ in commands {
            replies.push(within(self.time_limit, link.client.receive()).await?);
        }
        self.link = Some(link);
        Ok(replies)
    }

    /// Sends the commands together, and fails if any is refused.
    pub async fn call_all(&mut self, commands: &[Words]) -> Result<Vec<Frame>, Problem> {
        let replies = self.exchange(commands).await?;
        commands.iter().zip(replies).map(|(command, reply)| accepted(command, reply)).collect()
    }

    pub async fn call(&mut self, command: Words) -> Result<Frame, Problem> {
        Ok(self.call_all(&[command]).await?.remove(0))
    }

    /// Sends a command that has no arguments of the user's, and whose reply is text.
    pub async fn text(&mut self, command: &'static str) -> Result<String, Problem> {
        let reply = self.call(command.split(' ').map(Vec::from).collect()).await?;
        let text = reply.as_bytes().map(|bytes| String::from_utf8_lossy(bytes).into_owned());
        text.ok_or_else(|| Problem::Unexpected(command, "it is not text".into()))
    }

    pub async fn info(&mut self) -> Result<Info, Problem> {
        self.text("INFO").await.map(Info)
    }

    async fn take_link(&mut self) -> Result<Link, Problem> {
        if let Some(link) = self.link.take() {
            return Ok(link);
        }
        let mut link = within(TIME_LIMIT, self.connect()).await?;
        if let Some(login) = &self.access.login {
            let command: Vec<_> = ["AUTH"].into_iter().chain(login.words()).collect();
            match within(TIME_LIMIT, async { Ok(link.client.call(&command).await) }).await? {
                // The password may be meant for other nodes, or be left over in the environment.
                Err(ClientError::Server(text))
                    if text.contains("without any password configured") => {}
                Err(ClientError::Server(text)) if text.starts_with("WRONGPASS") => {
                    return Err(Problem::WrongPassword(printable(&text)));
                }
                // An error for an unknown command would quote the password.
                Err(ClientError::Server(text)) => {
                    let text = printable(&text.replace(&login.password, "..."));
                    return Err(Problem::Refused("AUTH".into(), text));
                }
                Err(ClientError::Io(error)) => return Err(error.into()),
                Ok(_) => {}
            }
        }
        Ok(link)
    }

    async fn connect(&self) -> io::Result<Link> {
        let Endpoint { host, port } = &self.endpoint;
        let socket = TcpStream::connect((host.as_str(), *port)).await?;
        socket.set_nodelay(true)?;
        let ip = socket.peer_addr()?.ip().to_canonical();
        let stream: Box<dyn Stream> = match &self.access.tls {
            Some(tls) => Box::new(tls.connect(host, socket).await?),
            None => Box::new(socket),
        };
        Ok(Link { client: Client::new(stream), ip })
    }
}

/// The reply to `command`, unless it is an error.
pub(crate) fn accepted(command: &Words, reply: Frame) -> Result<Frame, Problem> {
    let Frame::Error(text) = reply else { return Ok(reply) };
    Err(if text.starts_with("NOAUTH") {
        Problem::NeedsPassword
    } else if text.starts_with("LOADING") {
        Problem::Loading
    } else if text.contains("cluster support disabled") {
        Problem::NotInClusterMode
    } else {
        Problem::Refused(summary(command), printable(&text))
    })
}

/// A command's name and first argument, which is a subcommand or a key.
pub(crate) fn summary(command: &Words) -> String {
    let start = |word: &Vec<u8>| word[..word.len().min(128)].escape_ascii().to_string();
    command.iter().take(2).map(start).collect::<Vec<_>>().join(" ")
}

pub(crate) async fn within<T>(
    limit: Duration,
    work: impl Future<Output = io::Result<T>>,
) -> io::Result<T> {
    let late = |_| io::Error::new(io::ErrorKind::TimedOut, format!("no answer in {limit:?}"));
    tokio::time::timeout(limit, work).await.map_err(late)?
}
