//! MIGRATE. It is atomic because the whole server waits for the other, up to the given timeout.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::os::fd::AsRawFd;
use std::time::Duration;

use redoubt_commands::{Args, Error, Outcome};
use redoubt_keyspace::Event;
use redoubt_persistence::rdb::payload;
use redoubt_protocol::{Frame, FrameCodec, encode_command};
use redoubt_tls::BlockingStream;

use crate::clients::Handle;
use crate::clock::{Clock, Tick};
use crate::hosted::Bindings;
use crate::server::Server;

pub(crate) const BINDINGS: Bindings = &[("migrate", migrate)];

const MAX_LINKS: usize = 64;
const LINK_LIFETIME: Duration = Duration::from_secs(10);
/// Keys are sent about this many bytes at a time, so that neither end's buffers can fill up.
const ROUND_BYTES: usize = 256 * 1024;
const MAX_REPLY: usize = 64 * 1024;

/// A connection to another server.
trait Link: Read + Write {
    fn socket(&self) -> &TcpStream;
}

impl Link for TcpStream {
    fn socket(&self) -> &TcpStream {
        self
    }
}

impl Link for BlockingStream {
    fn socket(&self) -> &TcpStream {
        &self.sock
    }
}

/// Connections that are kept for the next MIGRATE, the least recently used first.
#[derive(Default)]
pub(crate) struct Links(Vec<(Vec<u8>, Box<dyn Link>, Tick)>);

impl Links {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn close_idle(&mut self, clock: &Clock) {
        self.0.retain(|(.., used)| clock.since(*used) < LINK_LIFETIME);
    }

    /// A kept connection that the other end has not closed.
    fn take(&mut self, address: &[u8]) -> Option<Box<dyn Link>> {
        let (_, stream, _) = self.0.remove(self.0.iter().position(|(known, ..)| known == address)?);
        (!crate::net::has_hung_up(stream.socket().as_raw_fd())).then_some(stream)
    }

    fn keep(&mut self, address: Vec<u8>, stream: Box<dyn Link>, now: Tick) {
        self.0.drain(..(self.0.len() + 1).saturating_sub(MAX_LINKS));
        self.0.push((address, stream, now));
    }
}

struct Request<'a> {
    host: &'a [u8],
    port: &'a [u8],
    keys: &'a [&'a [u8]],
    db: i64,
    timeout: Duration,
    keeps_keys: bool,
    replaces: bool,
    credentials: &'a [&'a [u8]],
}

impl<'a> Request<'a> {
    fn parse(mut args: Args<'a>) -> Result<Self, Error> {
        let ([host, port], mut keys, mut numbers) =
            (args.take()?, args.take_many(1)?, Args::new(args.take_many(2)?, 0));
        let (mut keeps_keys, mut replaces, mut credentials) = (false, false, &[][..]);
        while let Some(option) = args.keyword() {
            match &*option {
                b"copy" => keeps_keys = true,
                b"replace" => replaces = true,
                b"auth" => credentials = args.take_many(1)?,
                b"auth2" => credentials = args.take_many(2)?,
                b"keys" if keys[0].is_empty() => keys = args.take_many(args.len())?,
                b"keys" => {
                    return Err(Error::Invalid(
                        "When using MIGRATE KEYS option, the key argument must be set to the empty string",
                    ));
                }
                _ => return Err(Error::Syntax),
            }
        }
        let (db, millis) = (numbers.integer()?, numbers.integer()?);
        let timeout = Duration::from_millis(if millis > 0 { millis as u64 } else { 1000 });
        Ok(Self { host, port, keys, db, timeout, keeps_keys, replaces, credentials })
    }

    /// As in Redis, `tls-cluster` decides on TLS, also outside a cluster.
    fn connect(&self, server: &Server) -> io::Result<Box<dyn Link>> {
        let (host, port) = (
            String::from_utf8_lossy(self.host),
            String::from_utf8_lossy(self.port).parse::<u16>().map_err(io::Error::other)?,
        );
        let source = server.config.bind_source_addr;
        let socket = crate::net::connect_blocking((&host, port), source, self.timeout)?;
        Ok(match server.tls.connector.as_ref().filter(|_| server.config.tls_cluster) {
            Some(tls) => Box::new(tls.wrap(&host, socket)?),
            None => Box::new(socket),
        })
    }
}

/// Why the exchange has ended early.
enum Failure {
    /// What was being done when the connection failed.
    Link(&'static str),
    Refused(String),
}

/// Sends `count` encoded commands, and hands each reply's error, if it is one, to `heard`.
fn exchange(
    stream: &mut dyn Link,
    commands: &[u8],
    count: usize,
    mut heard: impl FnMut(Option<String>),
) -> Result<(), Failure> {
    stream
        .write_all(commands)
        .and_then(|()| stream.flush())
        .or(Err(Failure::Link("writing to target instance")))?;
    let (mut input, mut chunk, mut answered) = (Vec::new(), [0; 4096], 0);
    while answered < count {
        match FrameCodec::default().parse(&input) {
            Ok(Some((reply, len))) => {
                heard(if let Frame::Error(error) = reply { Some(error) } else { None });
                input.drain(..len);
                answered += 1;
            }
            Ok(None)
                if input.len() < MAX_REPLY
                    && let Ok(len @ 1..) = stream.read(&mut chunk) =>
            {
                input.extend_from_slice(&chunk[..len])
            }
            _ => return Err(Failure::Link("reading to target instance")),
        }
    }
    Ok(())
}

/// Sends `keys`, and adds to `moved` those that the other server has taken.
fn send_keys<'a>(
    server: &mut Server,
    db: usize,
    stream: &mut dyn Link,
    request: &Request,
    keys: &[&'a [u8]],
    moved: &mut Vec<&'a [u8]>,
) -> Result<(), Failure> {
    let socket = stream.socket();
    let setup = socket
        .set_nodelay(true)
        .and(socket.set_read_timeout(Some(request.timeout)))
        .and(socket.set_write_timeout(Some(request.timeout)));
    setup.or(Err(Failure::Link("writing to target instance")))?;
    // No key is sent before the database is known to be the right one.
    let (mut commands, mut refusal) = (Vec::new(), None);
    if !request.credentials.is_empty() {
        encode_command(&mut commands, &[&[&b"AUTH"[..]], request.credentials].concat());
    }
    encode_command(&mut commands, &["SELECT", &request.db.to_string()]);
    exchange(stream, &commands, 1 + usize::from(!request.credentials.is_empty()), |error| {
        refusal = refusal.take().or(error)
    })?;

    refusal.take().map_or(Ok(()), |error| Err(Failure::Refused(error)))?;

    let restore: &[u8] = if server.config.cluster_enabled { b"RESTORE-ASKING" } else { b"RESTORE" };
    let (db, mut keys) = (server.keyspace.db(db), keys.iter().copied());
    while keys.len() > 0 {
        let mut sent = Vec::new();
        commands.clear();
        while commands.len() < ROUND_BYTES
            && let Some(key) = keys.next()
        {
            let Some(entry) = db.inspect(key) else { continue };
            let ttl = entry
                .deadline()
                .map_or(0, |deadline| deadline.remaining(db.now()).max(1))
                .to_string();
            let words = [
                restore,
                key,
                ttl.as_bytes(),
                &payload::dump(entry.value(), db.settings().compress_dumps),
                b"REPLACE",
            ];
            encode_command(&mut commands, &words[..4 + usize::from(request.replaces)]);
            sent.push(key);
        }
        let mut answered = sent.iter();
        exchange(stream, &commands, sent.len(), |error| {
            moved.extend(answered.next().filter(|_| error.is_none()));
            refusal = refusal.take().or(error);
        })?;
    }
    refusal.map_or(Ok(()), |error| Err(Failure::Refused(error)))
}

fn migrate(server: &mut Server, client: Handle, args: Args) -> Outcome {
    let (request, db) = (Request::parse(args)?, server.clients[client].session.db);
    let keys: Vec<&[u8]> = request
        .keys
        .iter()
        .copied()
        .filter(|key| server.keyspace.db(db).get(key).is_some())
        .collect();
    if keys.is_empty() {
        server.reply.status("NOKEY");
        return Ok(());
    }
    let address = [request.host, b":", request.port, &[server.config.tls_cluster.into()]].concat();
    let connected =
        server.migration_links.take(&address).map_or_else(|| request.connect(server), Ok);
    let mut stream =
        connected.or(Err(Error::coded("IOERR error or timeout connecting to the client")))?;

    let mut moved = Vec::new();
    let outcome = send_keys(server, db, &mut *stream, &request, &keys, &mut moved);
    if !request.keeps_keys && !moved.is_empty() {
        let freeing = server.keyspace.settings().free_replaced;
        moved.iter().for_each(|key| _ = server.keyspace.place(db, key).remove(Event::Del, freeing));
        server.effects.record(&[&[&b"DEL"[..]], &moved[..]].concat());
    }
    if !matches!(outcome, Err(Failure::Link(_))) {
        server.migration_links.keep(address, stream, server.clock.now());
    }
    outcome.map(|()| server.reply.ok()).map_err(|failure| match failure {
        Failure::Link(doing) => Error::coded(format!("IOERR error or timeout {doing}")),
        Failure::Refused(error) => {
            Error::message(format_args!("Target instance replied with error: {error}"))
        }
    })
}
