//! A process, and what its machine offers it.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use rand::RngExt;
use rand::rngs::SmallRng;

use crate::network::{Network, Packet};
use crate::{Conditions, Millis, Node, Socket};

/// A program that runs on a machine of the world.
pub trait Process: Sized {
    /// What processes send each other.
    type Message;
    /// The contents of a disk.
    type Stored;
    /// What checkers are told.
    type Observation;

    /// Takes in what has happened.
    fn handle(&mut self, input: Input<Self::Message>, host: &mut Host<'_, Self>);
}

/// What can happen to a process.
pub enum Input<M> {
    /// It has started, or the time given to [`Host::wake_at`] has come.
    Timer,
    /// A connection that it asked for is open.
    Connected(Socket),
    /// A message has arrived, perhaps as the first on a connection that another opened.
    Received(Socket, M),
    /// A connection was refused or has ended.
    Closed(Socket),
    /// The write with this number is on disk.
    Saved(u64),
}

#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
pub(crate) enum Happening {
    Arrival(Socket),
    Timer(Node),
    Write(Node),
    Resume(Node),
}

/// A write on its way to a disk.
pub(crate) struct Write<S> {
    pub done_at: Millis,
    pub number: u64,
    pub contents: S,
}

/// Everything but the processes.
pub(crate) struct Hardware<P: Process> {
    pub now: Millis,
    pub rng: SmallRng,
    pub conditions: Conditions,
    pub network: Network<P::Message>,
    pub timers: Vec<Option<Millis>>,
    pub writes: Vec<VecDeque<Write<P::Stored>>>,
    pub observations: VecDeque<(Node, P::Observation)>,
    pub agenda: BinaryHeap<Reverse<(Millis, Happening)>>,
}

impl<P: Process> Hardware<P> {
    pub fn schedule(&mut self, at: Millis, happening: Happening) {
        self.agenda.push(Reverse((at.max(self.now), happening)));
    }

    pub fn transmit(&mut self, to: Socket, packet: Packet<P::Message>) {
        let arrival = self.network.launch(to, packet, self.now, &self.conditions, &mut self.rng);
        self.schedule(arrival, Happening::Arrival(to));
    }

    pub fn close(&mut self, socket: Socket) {
        if std::mem::take(&mut self.network.end(socket).is_open) {
            self.transmit(socket.other_end(), Packet::Close);
        }
    }
}

/// The machine under a process.
pub struct Host<'a, P: Process> {
    pub(crate) node: Node,
    pub(crate) hardware: &'a mut Hardware<P>,
}

impl<P: Process> Host<'_, P> {
    /// Which machine this is.
    pub fn node(&self) -> Node {
        self.node
    }

    /// The time.
    pub fn now(&self) -> Millis {
        self.hardware.now
    }

    /// The world's generator.
    pub fn rng(&mut self) -> &mut SmallRng {
        &mut self.hardware.rng
    }

    /// Sets the process's one timer.
    pub fn wake_at(&mut self, moment: Millis) {
        let moment = moment.max(self.now());
        if self.hardware.timers[self.node].replace(moment) != Some(moment) {
            self.hardware.schedule(moment, Happening::Timer(self.node));
        }
    }

    /// Starts to open a connection.
    pub fn connect(&mut self, to: Node) -> Socket {
        let socket = self.hardware.network.add_connection(self.node, to);
        self.hardware.transmit(socket.other_end(), Packet::Open);
        socket
    }

    /// Sends a message, unless the socket is closed.
    pub fn send(&mut self, socket: Socket, message: P::Message) {
        let hardware = &mut *self.hardware;
        if !hardware.network.end(socket).is_open {
            return;
        }
        if hardware.rng.random_bool(hardware.conditions.breakage) {
            hardware.transmit(socket, Packet::Close);
            hardware.transmit(socket.other_end(), Packet::Close);
        } else {
            hardware.transmit(socket.other_end(), Packet::Data(message));
        }
    }

    /// Closes a socket. What has been sent still arrives.
    pub fn close(&mut self, socket: Socket) {
        self.hardware.close(socket);
    }

    /// Starts to replace the disk's contents. Writes finish in order, and a crash loses those that
    /// have not.
    pub fn save(&mut self, number: u64, contents: P::Stored) {
        let hardware = &mut *self.hardware;
        let start = hardware.writes[self.node].back().map_or(hardware.now, |last| last.done_at);
        let done_at = start + hardware.rng.random_range(0..=hardware.conditions.max_disk_delay);
        hardware.writes[self.node].push_back(Write { done_at, number, contents });
        hardware.schedule(done_at, Happening::Write(self.node));
    }

    /// Tells the checkers something.
    pub fn observe(&mut self, observation: P::Observation) {
        self.hardware.observations.push_back((self.node, observation));
    }
}
