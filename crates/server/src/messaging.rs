//! Publish and subscribe, and the messages that announce changes to keys.

use redoubt_commands::table::Command;
use redoubt_commands::{Args, Error, Outcome, Readers};
use redoubt_config::KeyspaceEvents;
use redoubt_datastructures::glob;
use redoubt_keyspace::{Event, EventClass};
use redoubt_protocol::{Reply, Version};
use redoubt_pubsub::Kind;

use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::server::Server;

pub(crate) const BINDINGS: Bindings = &[
    ("publish", |server, client, args| publish(server, client, args, Kind::Channel)),
    ("spublish", |server, client, args| publish(server, client, args, Kind::Shard)),
    ("subscribe", |server, client, args| subscribe(server, client, args, Kind::Channel)),
    ("psubscribe", |server, client, args| subscribe(server, client, args, Kind::Pattern)),
    ("ssubscribe", |server, client, args| subscribe(server, client, args, Kind::Shard)),
    ("unsubscribe", |server, client, args| unsubscribe(server, client, args, Kind::Channel)),
    ("punsubscribe", |server, client, args| unsubscribe(server, client, args, Kind::Pattern)),
    ("sunsubscribe", |server, client, args| unsubscribe(server, client, args, Kind::Shard)),
    ("pubsub|channels", |server, _, args| channels(server, args, Kind::Channel)),
    ("pubsub|shardchannels", |server, _, args| channels(server, args, Kind::Shard)),
    ("pubsub|numsub", |server, _, args| numsub(server, args, Kind::Channel)),
    ("pubsub|shardnumsub", |server, _, args| numsub(server, args, Kind::Shard)),
    ("pubsub|numpat", numpat),
];

/// Refuses what a RESP2 subscriber cannot use, since it could not tell the reply from a message.
#[cold]
pub(crate) fn admit_for_subscriber(command: &Command) -> Outcome {
    if command.name.ends_with("subscribe") || matches!(command.name, "ping" | "quit" | "reset") {
        return Ok(());
    }
    Err(Error::message(format_args!(
        "Can't execute '{}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context",
        command.name
    )))
}

/// What the words of the protocol start with for each kind.
fn letter(kind: Kind) -> &'static str {
    match kind {
        Kind::Channel => "",
        Kind::Pattern => "p",
        Kind::Shard => "s",
    }
}

impl Server {
    /// Sends a message to this server's subscribers of a channel or shard channel, and counts them.
    pub fn publish(&mut self, kind: Kind, channel: &[u8], message: &[u8]) -> usize {
        let word: &[u8] = if kind == Kind::Shard { b"smessage" } else { b"message" };
        let mut count = self.send_to_subscribers(kind, channel, &[word, channel, message]);
        if kind == Kind::Channel {
            for pattern in
                self.subscriptions.matching_patterns(channel).cloned().collect::<Vec<_>>()
            {
                count += self.send_to_subscribers(
                    Kind::Pattern,
                    &pattern,
                    &[b"pmessage", &pattern, channel, message],
                );
            }
        }
        count
    }

    fn send_to_subscribers(&mut self, kind: Kind, name: &[u8], words: &[&[u8]]) -> usize {
        let subscribers: Vec<Handle> = self.subscriptions.subscribers(kind, name).collect();
        if subscribers.is_empty() {
            return 0;
        }
        let mut message = Reply::default();
        message.bulks(words);
        for &handle in &subscribers {
            // The two protocols differ only in the first byte.
            message.buffer()[0] =
                if self.clients[handle].session.version == Version::Resp3 { b'>' } else { b'*' };
            self.deliver(handle, message.bytes());
        }
        subscribers.len()
    }

    /// Whether changes to keys are published, and anybody could hear of them.
    pub fn is_notifying(&self) -> bool {
        self.config
            .notify_keyspace_events
            .intersects(KeyspaceEvents::KEYSPACE | KeyspaceEvents::KEYEVENT)
    }

    /// Publishes an event, if `notify-keyspace-events` asks for it.
    #[inline]
    pub fn notify(&mut self, db: usize, key: &[u8], event: Event) {
        let wanted = self.config.notify_keyspace_events;
        if !wanted.intersects(option_for(event.class())) || self.subscriptions.clients().len() == 0
        {
            return;
        }
        let event = event.name().as_bytes();
        for (option, space, subject, message) in [
            (KeyspaceEvents::KEYSPACE, "keyspace", key, event),
            (KeyspaceEvents::KEYEVENT, "keyevent", event, key),
        ] {
            if wanted.contains(option) {
                self.publish(
                    Kind::Channel,
                    &[format!("__{space}@{db}__:").as_bytes(), subject].concat(),
                    message,
                );
            }
        }
    }

    /// Ends every subscription to a shard channel, and tells each subscriber. `self.reply` must be empty.
    pub fn close_shard_channel(&mut self, name: &[u8]) {
        for handle in self.subscriptions.subscribers(Kind::Shard, name).collect::<Vec<_>>() {
            self.subscriptions.remove(handle, Kind::Shard, name);
            self.reply_to(handle, |server| {
                server.confirm(handle, Kind::Shard, "unsubscribe", Some(name))
            });
        }
    }

    pub fn unsubscribe_from_all(&mut self, handle: Handle) {
        self.subscriptions.remove_client(handle);
        self.clients[handle].is_subscriber = false;
    }

    /// Tells a client of a change to its subscriptions, and how many it has now.
    fn confirm(&mut self, handle: Handle, kind: Kind, action: &str, name: Option<&[u8]>) {
        let counted: &[Kind] =
            if kind == Kind::Shard { &[Kind::Shard] } else { &[Kind::Channel, Kind::Pattern] };
        self.reply.push(3);
        self.reply.bulk([letter(kind), action].concat());
        self.reply.element_or_null(name.map(Into::into));
        self.reply.count(
            counted.iter().map(|&kind| self.subscriptions.of_client(handle, kind).len()).sum(),
        );
        self.clients[handle].is_subscriber = self.subscriptions.has_client(handle);
        self.delivery.is_message = true;
    }
}

fn option_for(class: EventClass) -> KeyspaceEvents {
    match class {
        EventClass::Generic => KeyspaceEvents::GENERIC,
        EventClass::String => KeyspaceEvents::STRING,
        EventClass::List => KeyspaceEvents::LIST,
        EventClass::Set => KeyspaceEvents::SET,
        EventClass::Hash => KeyspaceEvents::HASH,
        EventClass::Stream => KeyspaceEvents::STREAM,
        EventClass::SortedSet => KeyspaceEvents::ZSET,
        EventClass::Module => KeyspaceEvents::MODULE,
        EventClass::Expired => KeyspaceEvents::EXPIRED,
        EventClass::Evicted => KeyspaceEvents::EVICTED,
        EventClass::KeyMiss => KeyspaceEvents::KEY_MISS,
        EventClass::New => KeyspaceEvents::NEW,
        EventClass::Unannounced => KeyspaceEvents::empty(),
    }
}

fn publish(server: &mut Server, client: Handle, mut args: Args, kind: Kind) -> Outcome {
    let [channel, message] = args.take()?;
    let receivers = server.publish(kind, channel, message);
    if let Some(node) = &mut server.cluster {
        node.publish(kind == Kind::Shard, channel, message);
    } else {
        let readers = server.effect_log.audience & Readers::REPLICAS;
        server.effect_log.add(readers, Some(server.clients[client].session.db), args.all());
    }
    server.reply.count(receivers);
    Ok(())
}

fn subscribe(server: &mut Server, client: Handle, args: Args, kind: Kind) -> Outcome {
    if kind == Kind::Shard && server.running.depth > 0 {
        return Err(Error::Invalid("SSUBSCRIBE isn't allowed for a DENY BLOCKING client"));
    }
    for name in args.rest() {
        server.subscriptions.add(client, kind, name);
        server.confirm(client, kind, "subscribe", Some(name));
    }
    Ok(())
}

fn unsubscribe(server: &mut Server, client: Handle, args: Args, kind: Kind) -> Outcome {
    let names: Vec<_> = match args.rest() {
        [] => server.subscriptions.of_client(client, kind).cloned().collect(),
        names => names.iter().map(|&name| name.into()).collect(),
    };
    for name in &names {
        server.subscriptions.remove(client, kind, name);
        server.confirm(client, kind, "unsubscribe", Some(name));
    }
    if names.is_empty() {
        server.confirm(client, kind, "unsubscribe", None);
    }
    Ok(())
}

fn channels(server: &mut Server, mut args: Args, kind: Kind) -> Outcome {
    let pattern = args.optional().unwrap_or(b"*");
    args.finish().map_err(|_| Error::subcommand_syntax("pubsub", args.all()[1]))?;
    server.reply.bulks(
        server
            .subscriptions
            .names(kind)
            .filter(|name| glob::matches(pattern, name))
            .collect::<Vec<_>>(),
    );
    Ok(())
}

fn numsub(server: &mut Server, args: Args, kind: Kind) -> Outcome {
    server.reply.array(2 * args.len());
    for name in args.rest() {
        server.reply.bulk(name);
        server.reply.count(server.subscriptions.subscribers(kind, name).len());
    }
    Ok(())
}

fn numpat(server: &mut Server, _: Handle, _: Args) -> Outcome {
    server.reply.count(server.subscriptions.names(Kind::Pattern).len());
    Ok(())
}
