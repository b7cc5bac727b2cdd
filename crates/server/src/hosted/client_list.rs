//! The CLIENT subcommands that look at and close connections.

use redoubt_commands::{Args, Error, Outcome};

use redoubt_pubsub::Kind;

use super::Bindings;
use crate::caching::Mode;
use crate::client::{Address, Client, Phase};
use crate::clients::Handle;
use crate::replication::Role;
use crate::server::Server;

pub(super) const BINDINGS: Bindings =
    &[("client|info", info), ("client|list", list), ("client|kill", kill)];

/// What the TYPE filter selects by.
#[derive(Clone, Copy, Eq, PartialEq)]
enum ClientType {
    Normal,
    Replica,
    Primary,
    PubSub,
}

impl ClientType {
    fn parse(name: &[u8]) -> Result<Self, Error> {
        match name.to_ascii_lowercase().as_slice() {
            b"normal" => Ok(Self::Normal),
            b"replica" | b"slave" => Ok(Self::Replica),
            b"master" => Ok(Self::Primary),
            b"pubsub" => Ok(Self::PubSub),
            _ => Err(Error::echoing("Unknown client type '", name, "'")),
        }
    }

    fn of(client: &Client) -> Self {
        match client.role {
            Role::Primary => Self::Primary,
            Role::Replica(_) => Self::Replica,
            Role::Client if client.is_subscriber => Self::PubSub,
            Role::Client => Self::Normal,
        }
    }
}

impl Server {
    /// A client's line in CLIENT LIST, which the log uses too.
    pub fn describe_client(&self, handle: Handle) -> String {
        self.describe_client_running(handle, &[])
    }

    /// The same for a client that is running the command `args`.
    fn describe_client_running(&self, handle: Handle, args: &[&[u8]]) -> String {
        let client = &self.clients[handle];
        let (session, origin, output) = (&client.session, &client.origin, &client.output);
        let tracker = client.tracker.as_deref();
        let user = String::from_utf8_lossy(session.user_name());
        let [channels, patterns, shard_channels] =
            Kind::ALL.map(|kind| self.subscriptions.of_client(handle, kind).len());
        let queued =
            client.transaction.as_ref().map_or(-1, |transaction| transaction.queue.len() as i64);
        let (watched, queued_bytes, redirect) =
            (client.watch.keys.len(), client.queued_bytes(), client.redirect_number());
        let arguments = client.input_parsed
            + client.waiting_bytes()
            + args.iter().map(|arg| arg.len()).sum::<usize>();
        let flags = [
            (client.replica().is_some(), 'S'),
            (client.is_primary(), 'M'),
            (client.is_monitor, 'O'),
            (client.is_subscriber, 'P'),
            (client.transaction.is_some(), 'x'),
            (client.wait.is_some(), 'b'),
            (tracker.is_some(), 't'),
            (tracker.is_some_and(|tracker| tracker.is_redirect_broken), 'R'),
            (tracker.is_some_and(|tracker| tracker.mode == Mode::Broadcast), 'B'),
            (client.watch.is_spoilt, 'd'),
            (client.phase == Phase::Draining, 'c'),
            (matches!(origin.peer, Address::Unix(_)), 'U'),
            (session.reads_from_replicas, 'r'),
            (session.no_evict, 'e'),
            (session.no_touch, 'T'),
        ];
        let flags: String =
            flags.into_iter().filter_map(|(is_set, letter)| is_set.then_some(letter)).collect();
        format!(
            "id={} addr={} laddr={} fd={} name={} age={} idle={} flags={} db={} \
             sub={channels} psub={patterns} ssub={shard_channels} multi={queued} watch={watched} \
             qbuf={} qbuf-free={} argv-mem={arguments} multi-mem={queued_bytes} rbs=0 rbp=0 obl=0 oll={} omem={} tot-mem={} events={} cmd={} \
             user={user} redir={redirect} resp={} lib-name={} lib-ver={}",
            client.id,
            origin.peer,
            origin.local,
            origin.fd,
            session.name,
            self.clock.since(client.created).as_secs(),
            self.clock.since(client.last_active).as_secs(),
            if flags.is_empty() { "N" } else { &flags },
            session.db,
            client.input_len - client.input_parsed,
            client.input_capacity.saturating_sub(client.input_len),
            output.chunk_count(),
            output.allocated_bytes() + self.unsent_stream_bytes(client),
            self.client_memory(handle),
            if output.is_empty() { "r" } else { "rw" },
            client.last_command.map_or("NULL", |command| command.name),
            session.version as u8,
            client.lib_name,
            client.lib_version,
        )
    }
}

fn info(server: &mut Server, client: Handle, args: Args) -> Outcome {
    server.reply.text(server.describe_client_running(client, args.all()) + "\n");
    Ok(())
}

fn list(server: &mut Server, caller: Handle, mut args: Args) -> Outcome {
    let mut handles = Vec::new();
    match args.keyword().as_deref() {
        None => handles.extend(server.clients.iter().map(|(handle, _)| handle)),
        Some(b"type") if args.len() == 1 => {
            let wanted = ClientType::parse(args.bytes()?)?;
            handles.extend(
                server
                    .clients
                    .iter()
                    .filter(|(_, client)| ClientType::of(client) == wanted)
                    .map(|(handle, _)| handle),
            );
        }
        Some(b"id") if !args.is_empty() => {
            while !args.is_empty() {
                let id = args.integer().or(Err(Error::Invalid("Invalid client ID")))?;
                handles.extend(server.clients.find(id as u64));
            }
        }
        Some(_) => return Err(Error::Syntax),
    }
    let line = |handle| {
        server.describe_client_running(handle, if handle == caller { args.all() } else { &[] })
            + "\n"
    };
    server.reply.text(handles.into_iter().map(line).collect::<String>());
    Ok(())
}

#[derive(Default)]
struct KillFilter<'a> {
    id: Option<u64>,
    kind: Option<ClientType>,
    peer: Option<&'a [u8]>,
    local: Option<&'a [u8]>,
    user: Option<&'a [u8]>,
    min_age_seconds: u64,
    spare_caller: bool,
}

impl<'a> KillFilter<'a> {
    fn parse(server: &Server, mut args: Args<'a>) -> Result<Self, Error> {
        let mut filter = Self { spare_caller: true, ..Self::default() };
        while let Some(option) = args.keyword() {
            match &*option {
                b"id" => {
                    filter.id =
                        Some(args.count(1, Error::Invalid("client-id should be greater than 0"))?
                            as u64)
                }
                b"type" => filter.kind = Some(ClientType::parse(args.bytes()?)?),
                b"addr" => filter.peer = Some(args.bytes()?),
                b"laddr" => filter.local = Some(args.bytes()?),
                b"user" => match args.bytes()? {
                    user if server.security.users.get(user).is_some() => filter.user = Some(user),
                    user => return Err(Error::echoing("No such user '", user, "'")),
                },
                b"maxage" if !args.is_empty() => {
                    let age = args
                        .integer()
                        .or(Err(Error::Invalid("maxage is not an integer or out of range")))?;
                    let age = u64::try_from(age).ok().filter(|&age| age > 0);
                    filter.min_age_seconds =
                        age.ok_or(Error::Invalid("maxage should be greater than 0"))?;
                }
                b"skipme" if args.eat("yes") => filter.spare_caller = true,
                b"skipme" if args.eat("no") => filter.spare_caller = false,
                _ => return Err(Error::Syntax),
            }
        }
        Ok(filter)
    }

    fn selects(&self, server: &Server, client: &Client) -> bool {
        let is_at = |wanted: Option<&[u8]>, address: &Address| {
            wanted.is_none_or(|wanted| wanted == address.to_string().as_bytes())
        };
        self.id.is_none_or(|id| id == client.id)
            && self.kind.is_none_or(|kind| kind == ClientType::of(client))
            && self.user.is_none_or(|name| {
                client.session.user.as_ref().is_some_and(|user| user.name() == name)
            })
            && is_at(self.peer, &client.origin.peer)
            && is_at(self.local, &client.origin.local)
            && server.clock.since(client.created).as_secs() >= self.min_age_seconds
    }
}

fn kill(server: &mut Server, caller: Handle, args: Args) -> Outcome {
    let filter = match args.rest() {
        [address] => KillFilter { peer: Some(address), ..KillFilter::default() },
        _ => KillFilter::parse(server, args)?,
    };
    let selected = server.clients.iter().filter(|&(handle, client)| {
        !(filter.spare_caller && handle == caller) && filter.selects(server, client)
    });
    let victims: Vec<Handle> = selected.map(|(handle, _)| handle).collect();
    for &victim in &victims {
        if victim == caller {
            server.clients[caller].phase = Phase::Draining
        } else {
            server.disconnect(victim)
        }
    }
    match (args.len(), victims.len()) {
        (1, 0) => return Err(Error::Invalid("No such client")),
        (1, _) => server.reply.ok(),
        (_, count) => server.reply.count(count),
    }
    Ok(())
}
