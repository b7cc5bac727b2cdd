//! The machines, the passing of time, and the faults.

use std::cmp::Reverse;
use std::collections::VecDeque;

use rand::SeedableRng;
use rand::rngs::SmallRng;

use crate::host::{Happening, Hardware};
use crate::network::{Network, Packet};
use crate::{Conditions, Host, Input, Millis, Node, Process, Socket};

/// Machines joined by a network, at one moment of virtual time.
pub struct World<P: Process> {
    machines: Vec<Machine<P>>,
    hardware: Hardware<P>,
}

struct Machine<P: Process> {
    process: Option<P>,
    disk: Option<P::Stored>,
    paused_until: Millis,
    /// What has happened during a pause.
    backlog: VecDeque<Input<P::Message>>,
}

impl<P: Process> World<P> {
    /// This many machines with empty disks and no processes.
    pub fn new(size: usize, seed: u64) -> Self {
        let machine =
            |_| Machine { process: None, disk: None, paused_until: 0, backlog: VecDeque::new() };
        let hardware = Hardware {
            now: 0,
            rng: SmallRng::seed_from_u64(seed),
            conditions: Conditions::GOOD,
            network: Network::new(),
            timers: vec![None; size],
            writes: (0..size).map(|_| VecDeque::new()).collect(),
            observations: VecDeque::new(),
            agenda: Default::default(),
        };
        Self { machines: (0..size).map(machine).collect(), hardware }
    }

    /// The time.
    pub fn now(&self) -> Millis {
        self.hardware.now
    }

    /// The generator that everything random must come from.
    pub fn rng(&mut self) -> &mut SmallRng {
        &mut self.hardware.rng
    }

    /// The process on a machine, if one runs.
    pub fn process(&self, node: Node) -> Option<&P> {
        self.machines[node].process.as_ref()
    }

    /// Acts on a process from outside, as its operator or a client would, unless it is paused.
    pub fn visit<T>(
        &mut self,
        node: Node,
        act: impl FnOnce(&mut P, &mut Host<'_, P>) -> T,
    ) -> Option<T> {
        let machine = &mut self.machines[node];
        let process =
            machine.process.as_mut().filter(|_| machine.paused_until <= self.hardware.now)?;
        Some(act(process, &mut Host { node, hardware: &mut self.hardware }))
    }

    /// What a machine's disk holds. A scenario may damage it.
    pub fn disk(&mut self, node: Node) -> &mut Option<P::Stored> {
        &mut self.machines[node].disk
    }

    /// Starts a process, after crashing the one that ran there.
    pub fn start(&mut self, node: Node, process: P) {
        self.crash(node);
        self.machines[node].process = Some(process);
        self.deliver(node, Input::Timer);
    }

    /// Ends a process at once, with its connections and its unfinished writes.
    pub fn crash(&mut self, node: Node) {
        let machine = &mut self.machines[node];
        (machine.process, machine.paused_until, self.hardware.timers[node]) = (None, 0, None);
        machine.backlog.clear();
        self.hardware.writes[node].clear();
        self.hardware.network.open_sockets(node).into_iter().for_each(|it| self.hardware.close(it));
    }

    /// Keeps a process from running for a while. Its connections stay open.
    pub fn pause(&mut self, node: Node, span: Millis) {
        self.machines[node].paused_until = self.now() + span;
        self.hardware.schedule(self.now() + span, Happening::Resume(node));
    }

    /// Lets nothing pass in one direction.
    pub fn cut(&mut self, from: Node, to: Node) {
        self.hardware.network.cuts.insert((from, to));
    }

    /// Lets nothing pass between these machines and the others.
    pub fn partition(&mut self, side: &[Node]) {
        for other in (0..self.machines.len()).filter(|node| !side.contains(node)) {
            for &node in side {
                self.cut(node, other);
                self.cut(other, node);
            }
        }
    }

    /// Mends every cut. What was held up arrives.
    pub fn mend(&mut self) {
        self.hardware.network.cuts.clear();
        for socket in std::mem::take(&mut self.hardware.network.stalled) {
            self.hardware.schedule(self.now(), Happening::Arrival(socket));
        }
    }

    /// Changes how well the network and the disks work.
    pub fn set_conditions(&mut self, conditions: Conditions) {
        self.hardware.conditions = conditions;
    }

    /// Lets time pass until a process has observed something, or else until `limit`.
    pub fn run_until(&mut self, limit: Millis) -> Option<(Node, P::Observation)> {
        while self.hardware.observations.is_empty() {
            let next = self.hardware.agenda.peek().filter(|Reverse((at, _))| *at <= limit);
            let Some(&Reverse((at, happening))) = next else {
                self.hardware.now = self.hardware.now.max(limit);
                break;
            };
            self.hardware.agenda.pop();
            self.hardware.now = at;
            self.happen(happening);
        }
        self.hardware.observations.pop_front()
    }

    fn happen(&mut self, happening: Happening) {
        let now = self.now();
        match happening {
            Happening::Arrival(socket) => self.arrive(socket),
            Happening::Timer(node) => {
                if self.hardware.timers[node].take_if(|at| *at <= now).is_some() {
                    self.deliver(node, Input::Timer);
                }
            }
            Happening::Write(node) => {
                if let Some(write) = self.hardware.writes[node].pop_front_if(|it| it.done_at <= now)
                {
                    self.machines[node].disk = Some(write.contents);
                    self.deliver(node, Input::Saved(write.number));
                }
            }
            Happening::Resume(node) => {
                let backlog = std::mem::take(&mut self.machines[node].backlog);
                backlog.into_iter().for_each(|input| self.deliver(node, input));
            }
        }
    }

    fn arrive(&mut self, socket: Socket) {
        let Some(packet) = self.hardware.network.land(socket) else { return };
        let end = self.hardware.network.end(socket);
        let node = end.node;
        match packet {
            Packet::Open => {
                end.is_open = self.machines[node].process.is_some();
                let answer = if end.is_open { Packet::Accept } else { Packet::Close };
                self.hardware.transmit(socket.other_end(), answer);
            }
            _ if !end.is_open => {}
            Packet::Accept => self.deliver(node, Input::Connected(socket)),
            Packet::Data(message) => self.deliver(node, Input::Received(socket, message)),
            Packet::Close => {
                end.is_open = false;
                self.deliver(node, Input::Closed(socket));
            }
        }
    }

    fn deliver(&mut self, node: Node, input: Input<P::Message>) {
        let machine = &mut self.machines[node];
        let Some(process) = &mut machine.process else { return };
        machine.backlog.push_back(input);
        if machine.paused_until <= self.hardware.now {
            for input in machine.backlog.drain(..) {
                process.handle(input, &mut Host { node, hardware: &mut self.hardware });
            }
        }
    }
}
