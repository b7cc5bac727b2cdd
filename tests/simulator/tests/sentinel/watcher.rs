//! The real Sentinel state machine, driven by the world.

use std::collections::{BTreeMap, VecDeque};
use std::net::Ipv4Addr;

use redoubt_protocol::Frame;
use redoubt_sentinel::{Action, Address, Event, GroupView, LinkId, Question, Sentinel};
use redoubt_simulator::{Input, Node, Socket};

use crate::actor::{Disk, Host, Message, NAME, Observation, bulk, node_at};

pub struct Watcher {
    pub machine: Sentinel,
    sockets: BTreeMap<LinkId, Socket>,
    links: BTreeMap<Socket, LinkId>,
    is_saving: bool,
    /// Replies in order, each with the vote that it states. Those wait for the disk.
    replies: VecDeque<(Socket, Frame, Option<Observation>)>,
}

impl Watcher {
    pub fn new(machine: Sentinel) -> Self {
        let (sockets, links) = Default::default();
        Self { machine, sockets, links, is_saving: false, replies: VecDeque::new() }
    }

    pub fn group(&self) -> GroupView<'_> {
        self.machine.group(NAME.as_bytes()).unwrap()
    }

    pub fn primary(&self) -> Node {
        node_at(self.group().address().port())
    }

    pub fn handle(&mut self, input: Input<Message>, host: &mut Host) {
        self.machine.set_time(host.now());
        let link = |socket| self.links.get(&socket).copied();
        let event = match input {
            Input::Connected(socket) => {
                link(socket).map(|it| Event::Connected(it, Ipv4Addr::LOCALHOST.into()))
            }
            Input::Closed(socket) => link(socket).map(Event::Closed),
            Input::Received(socket, Message::Reply(frame)) => {
                link(socket).map(|it| Event::Received(it, frame))
            }
            Input::Received(socket, Message::Command(words)) => {
                self.serve(socket, &words);
                None
            }
            Input::Saved(revision) => {
                self.is_saving = false;
                self.machine.handle_saved(revision);
                None
            }
            Input::Timer | Input::Received(..) => None,
        };
        event.into_iter().for_each(|event| self.machine.handle_event(event));
        self.machine.handle_timeout();
        self.machine.poll_actions().into_iter().for_each(|action| self.perform(action, host));

        if !self.is_saving
            && let Some(snapshot) = self.machine.poll_save()
        {
            self.is_saving = true;
            host.save(snapshot.revision, Disk::Sentinel(snapshot.stored));
        }
        let is_saved = self.machine.is_saved();
        while let Some((socket, frame, vote)) =
            self.replies.pop_front_if(|(.., vote)| is_saved || vote.is_none())
        {
            host.send(socket, Message::Reply(frame));
            vote.into_iter().for_each(|vote| host.observe(vote));
        }
        host.wake_at(self.machine.poll_timeout());
    }

    fn serve(&mut self, socket: Socket, words: &[String]) {
        let (mut reply, mut vote) = (Frame::Status("PONG".into()), None);
        match words {
            [command, _, hello] if command == "PUBLISH" => {
                self.machine.handle_hello(hello.as_bytes())
            }
            [_, _, host, port, epoch, id] => {
                let answer = self.machine.handle_question(&Question {
                    primary: Address::new(host, port.parse().unwrap()).unwrap(),
                    epoch: epoch.parse().unwrap(),
                    candidate: Some(id.clone()).filter(|id| id != "*"),
                });
                let (leader, epoch) =
                    (bulk(answer.leader.as_deref().unwrap_or("*")), answer.leader_epoch);
                reply = Frame::Array(vec![
                    Frame::Integer(answer.is_down.into()),
                    leader,
                    Frame::Integer(epoch as i64),
                ]);
                vote = answer.leader.map(|candidate| Observation::Vote { epoch, candidate });
            }
            _ => {}
        }
        self.replies.push_back((socket, reply, vote));
    }

    fn perform(&mut self, action: Action, host: &mut Host) {
        match action {
            Action::Connect(link, address) => {
                let socket = host.connect(node_at(address.port()));
                self.sockets.insert(link, socket);
                self.links.insert(socket, link);
            }
            Action::Send(link, words) => {
                let words: Vec<_> =
                    words.into_iter().map(|it| String::from_utf8(it).unwrap()).collect();
                overhear(&words).into_iter().for_each(|observation| host.observe(observation));
                host.send(self.sockets[&link], Message::Command(words));
            }
            Action::Close(link) => {
                let socket = self.sockets.remove(&link).expect("a link that is open");
                self.links.remove(&socket);
                host.close(socket);
            }
            Action::Notify(_, event, text) => {
                let is_ordered =
                    || self.group().primary().iter().any(|(_, it)| it.contains("force_failover"));
                if event == "+elected-leader" && !is_ordered() {
                    host.observe(Observation::Elected(self.group().failover_epoch().unwrap()));
                }
                host.observe(Observation::Event(event, text));
            }
            other => panic!("nothing calls for {other:?}"),
        }
    }
}

/// What a command gives away about its sender.
fn overhear(words: &[String]) -> Option<Observation> {
    match words {
        [_, _, _, _, epoch, id] if id != "*" => {
            Some(Observation::Vote { epoch: epoch.parse().unwrap(), candidate: id.clone() })
        }
        [command, _, hello] if command == "PUBLISH" => {
            let field = |index| hello.split(',').nth(index).unwrap().parse().unwrap();
            Some(Observation::Hello { current_epoch: field(3), config_epoch: field(7) })
        }
        _ => None,
    }
}
