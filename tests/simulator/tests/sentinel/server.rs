//! A model of a server, as far as a Sentinel can tell. Its data is a count of writes, and does not
//! outlive a restart.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use rand::RngExt;
use redoubt_protocol::Frame;
use redoubt_simulator::{Input, Millis, Node, Socket};

use crate::actor::{Disk, Host, Message, bulk, node_at, port_of};

const RECONNECT_DELAY: Millis = 300;

#[derive(Default)]
pub struct Server {
    pub upstream: Option<Node>,
    pub writes: u64,
    pub is_link_up: bool,
    pub priority: u64,
    run_id: u64,
    history: u64,
    started_empty: bool,
    link: Option<Socket>,
    link_lost_at: Option<Millis>,
    /// Set by SLAVEOF: the next sync is accepted whatever it holds.
    must_sync: bool,
    refuses_sync: bool,
    replicas: BTreeMap<Socket, Node>,
    clients: BTreeSet<Socket>,
    subscribers: BTreeSet<Socket>,
    transactions: BTreeMap<Socket, Vec<Vec<String>>>,
    paused_until: Millis,
    /// Commands that wait for the pause to end, or behind one that does.
    held: Vec<(Socket, Vec<String>)>,
}

impl Server {
    pub fn new(upstream: Option<Node>, run_id: u64) -> Self {
        let started_empty = upstream.is_none();
        Self { upstream, run_id, history: run_id, started_empty, priority: 100, ..Self::default() }
    }

    /// A client's write: `None` if it has to wait, and else whether it was accepted.
    pub fn write(&mut self, host: &mut Host) -> Option<bool> {
        if host.now() < self.paused_until {
            return None;
        }
        if self.upstream.is_none() {
            self.writes += 1;
            self.feed_replicas(host);
        }
        Some(self.upstream.is_none())
    }

    pub fn handle(&mut self, input: Input<Message>, host: &mut Host) {
        match input {
            Input::Timer => {
                self.dial(host);
                self.release(host);
            }
            Input::Connected(socket) => host.send(socket, Message::Sync(host.node())),
            Input::Closed(socket) if self.link == Some(socket) => self.drop_link(host),
            Input::Closed(socket) => {
                self.replicas.remove(&socket);
                self.subscribers.remove(&socket);
            }
            Input::Received(socket, Message::Sync(node)) => {
                if self.upstream.is_some() && !self.is_link_up {
                    return host.close(socket);
                }
                self.replicas.insert(socket, node);
                self.feed_replicas(host);
            }
            Input::Received(socket, Message::Data { history, writes, started_empty })
                if self.link == Some(socket) =>
            {
                self.refuses_sync =
                    started_empty && history != self.history && self.writes > 0 && !self.must_sync;
                if self.refuses_sync {
                    return self.drop_link(host);
                }
                let is_news = (history, writes) != (self.history, self.writes);
                (self.history, self.writes, self.is_link_up, self.must_sync) =
                    (history, writes, true, false);
                if is_news {
                    self.feed_replicas(host);
                }
            }
            Input::Received(socket, Message::Command(words)) => self.serve(socket, words, host),
            Input::Received(..) | Input::Saved(_) => {}
        }
    }

    fn dial(&mut self, host: &mut Host) {
        if self.link.is_none() {
            self.link = self.upstream.map(|upstream| host.connect(upstream));
        }
    }

    fn drop_link(&mut self, host: &mut Host) {
        self.link.take().into_iter().for_each(|link| host.close(link));
        if std::mem::take(&mut self.is_link_up) {
            self.link_lost_at = Some(host.now());
        }
        host.wake_at(host.now() + RECONNECT_DELAY);
    }

    fn feed_replicas(&self, host: &mut Host) {
        let Self { history, writes, started_empty, .. } = *self;
        for &replica in self.replicas.keys() {
            host.send(replica, Message::Data { history, writes, started_empty });
        }
    }

    fn release(&mut self, host: &mut Host) {
        for (socket, words) in std::mem::take(&mut self.held) {
            self.serve(socket, words, host);
        }
    }

    fn serve(&mut self, socket: Socket, words: Vec<String>, host: &mut Host) {
        self.clients.insert(socket);
        let is_paused = words[0] == "PUBLISH" && host.now() < self.paused_until;
        if is_paused || self.held.iter().any(|(held, _)| *held == socket) {
            host.wake_at(self.paused_until.min(host.now() + RECONNECT_DELAY));
            return self.held.push((socket, words));
        }
        let reply = match self.transactions.get_mut(&socket) {
            Some(queued) if words[0] != "EXEC" => {
                queued.push(words);
                Frame::Status("QUEUED".into())
            }
            _ => self.run(socket, &words, host),
        };
        host.send(socket, Message::Reply(reply));
    }

    fn run(&mut self, socket: Socket, words: &[String], host: &mut Host) -> Frame {
        match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            ["PING"] => return Frame::Status("PONG".into()),
            ["INFO"] => return Frame::Bulk(self.info(host.now()).into()),
            ["EXEC"] => {
                let queued = self.transactions.remove(&socket).unwrap_or_default();
                return Frame::Array(queued.iter().map(|it| self.run(socket, it, host)).collect());
            }
            ["MULTI"] => drop(self.transactions.insert(socket, Vec::new())),
            ["SUBSCRIBE", channel] => {
                self.subscribers.insert(socket);
                return Frame::Array(vec![bulk("subscribe"), bulk(channel), Frame::Integer(1)]);
            }
            ["PUBLISH", channel, text] => {
                for &subscriber in &self.subscribers {
                    let message = Frame::Array(["message", channel, text].map(bulk).into());
                    host.send(subscriber, Message::Reply(message));
                }
            }
            ["SLAVEOF", _, port] => self.follow(port.parse().ok().map(node_at), host),
            ["CONFIG", "REWRITE"] => host.save(0, Disk::Server(self.upstream)),
            ["CLIENT", "KILL", ..] => {
                self.clients.extract_if(.., |it| *it != socket).for_each(|it| host.close(it))
            }
            ["CLIENT", "PAUSE", span, "WRITE"] => {
                self.paused_until = host.now() + span.parse::<Millis>().unwrap()
            }
            ["CLIENT", "UNPAUSE"] => {
                self.paused_until = 0;
                host.wake_at(host.now());
            }
            ["CLIENT", "SETNAME", _] => {}
            _ => panic!("a server was sent {words:?}"),
        }
        Frame::Status("OK".into())
    }

    fn follow(&mut self, upstream: Option<Node>, host: &mut Host) {
        if upstream == self.upstream && !self.refuses_sync {
            return;
        }
        self.drop_link(host);
        std::mem::take(&mut self.replicas).into_keys().for_each(|replica| host.close(replica));
        (self.upstream, self.must_sync) = (upstream, true);
        (self.started_empty, self.refuses_sync) = (false, false);
        if upstream.is_none() {
            self.history = host.rng().random();
        }
        self.dial(host);
    }

    fn info(&self, now: Millis) -> String {
        let Self { run_id, history, writes, priority, .. } = self;
        let mut text =
            format!("run_id:{run_id}\nmaster_replid:{history}\nmaster_repl_offset:{writes}\n");
        for (index, &node) in self.replicas.values().enumerate() {
            writeln!(text, "slave{index}:ip=127.0.0.1,port={},state=online", port_of(node))
                .unwrap();
        }
        let Some(upstream) = self.upstream else { return text + "role:master\n" };
        writeln!(text, "role:slave\nmaster_host:127.0.0.1\nmaster_port:{}", port_of(upstream))
            .unwrap();
        writeln!(
            text,
            "slave_priority:{priority}\nmaster_sync_refused:{}",
            u8::from(self.refuses_sync)
        )
        .unwrap();
        if self.is_link_up {
            return text + "master_link_status:up\n";
        }
        let down_for = self.link_lost_at.map_or(-1, |at| (now - at) as i64 / 1000);
        format!("{text}master_link_status:down\nmaster_link_down_since_seconds:{down_for}\n")
    }
}
