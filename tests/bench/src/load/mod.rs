//! The load generator: one thread that keeps a pipeline in flight on each of many connections.
//!
//! It has one core to saturate a server on another, so a pipeline costs it one `write`, one `read`,
//! a few digits patched into bytes that are already encoded, and a comparison of each reply's start.

mod reply;
pub mod request;

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::os::fd::OwnedFd;
use std::time::{Duration, Instant};

use hdrhistogram::Histogram;
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use redoubt_harness::PATIENCE;
use rustix::buffer::spare_capacity;
use rustix::event::epoll::{self, EventData, EventFlags};

pub use reply::Answer;
use reply::{Expected, Progress};
use request::Pipeline;

use crate::Result;
use crate::subject::Subject;

/// A command, as [`request`] describes it, and the reply that it must get.
pub type Step<'a> = (&'a str, Answer);

/// What a run did.
pub struct Tally {
    /// The number of replies, all of them as expected.
    pub replies: u64,
    /// From the first request to the last reply.
    pub elapsed: Duration,
    /// The time of each pipeline.
    pub nanoseconds: Histogram<u64>,
}

impl Tally {
    /// Counts another run in.
    pub fn add(&mut self, other: Self) -> Result {
        self.replies += other.replies;
        self.elapsed += other.elapsed;
        Ok(self.nanoseconds.add(other.nanoseconds)?)
    }
}

/// Connections to one server. No request is in flight between runs.
pub struct Generator {
    poll: OwnedFd,
    clients: Vec<Client>,
    depth: usize,
    /// Seeded alike for every server, so that all get the same requests.
    rng: SmallRng,
}

struct Client {
    stream: TcpStream,
    token: EventData,
    /// What the socket had no room for.
    unsent: Vec<u8>,
    sent_at: Instant,
    progress: Progress,
}

impl Generator {
    /// Opens `connections` connections, each to send pipelines of `depth` requests.
    pub fn connect(subject: &Subject, connections: usize, depth: usize) -> Result<Self> {
        let poll = epoll::create(epoll::CreateFlags::CLOEXEC)?;
        let clients = (0..connections as u64)
            .map(|index| Client::connect(subject, &poll, EventData::new_u64(index)))
            .collect::<Result<_>>()?;
        Ok(Self { poll, clients, depth, rng: SmallRng::seed_from_u64(0) })
    }

    /// Sends `step` once for each item below `items`.
    pub fn for_each_item(&mut self, step: Step<'_>, items: u64) -> Result<Tally> {
        self.for_items(step, 0..items)
    }

    /// Sends `step` once for each of `items`.
    pub fn for_items(
        &mut self,
        step: Step<'_>,
        mut items: impl Iterator<Item = u64>,
    ) -> Result<Tally> {
        let (mut rng, depth, mut batch) = (SmallRng::seed_from_u64(1), self.depth, Vec::new());
        self.run(&[step], |pipeline, _, _| {
            batch.extend(items.by_ref().take(depth));
            let (requests, mut numbers) = (batch.len(), batch.drain(..));
            pipeline.patch(&mut rng, |_| numbers.next().unwrap_or_default());
            requests
        })
    }

    /// Sends `steps` in turn, on random items below `items`, for `duration`.
    pub fn at_random(
        &mut self,
        steps: &[Step<'_>],
        items: u64,
        duration: Duration,
    ) -> Result<Tally> {
        let end = Instant::now() + duration;
        self.at_random_while(steps, items, |now| now < end)
    }

    /// Like [`Self::at_random`], for as long as `goes_on` says at each moment.
    pub fn at_random_while(
        &mut self,
        steps: &[Step<'_>],
        items: u64,
        goes_on: impl Fn(Instant) -> bool,
    ) -> Result<Tally> {
        let depth = self.depth;
        self.run(steps, |pipeline, rng, now| {
            pipeline.patch(rng, |rng| rng.random_range(0..items));
            if goes_on(now) { depth } else { 0 }
        })
    }

    /// Whenever a connection is idle, `refill` readies the pipeline and says how many of its
    /// requests to send. Zero retires the connection, and the run ends with the last one.
    fn run(
        &mut self,
        steps: &[Step<'_>],
        mut refill: impl FnMut(&mut Pipeline, &mut SmallRng, Instant) -> usize,
    ) -> Result<Tally> {
        let Self { poll, clients, depth, rng } = self;
        let steps = steps.iter().cycle().take(*depth);
        let mut pipeline = Pipeline::new(steps.clone().map(|step| step.0));
        let expected = Expected::new(steps.map(|step| step.1));
        let mut replies = 0;
        let mut send_next = |client: &mut Client, now| -> Result<bool> {
            let requests = refill(&mut pipeline, rng, now);
            replies += requests as u64;
            (client.sent_at, client.progress) = (now, Progress::awaiting(requests));
            if requests > 0 {
                client.send(pipeline.first(requests), poll)?;
            }
            Ok(requests > 0)
        };

        let mut nanoseconds = Histogram::new_with_max(PATIENCE.as_nanos() as u64, 3)?;
        let mut events = Vec::with_capacity(clients.len().min(1024));
        let mut input = vec![0; 256 * 1024];
        let (start, patience) = (Instant::now(), PATIENCE.try_into()?);
        let mut busy = 0;
        for client in clients.iter_mut() {
            busy += usize::from(send_next(client, Instant::now())?);
        }
        while busy > 0 {
            events.clear();
            let wait = || epoll::wait(&*poll, spare_capacity(&mut events), Some(&patience));
            if rustix::io::retry_on_intr(wait)? == 0 {
                return Err("the server has stopped answering".into());
            }
            for &epoll::Event { flags, data, .. } in &events {
                let client = &mut clients[data.u64() as usize];
                if flags.contains(EventFlags::OUT) {
                    client.send_rest(poll)?;
                }
                if flags != EventFlags::OUT && client.receive(&mut input, &expected)? {
                    let now = Instant::now();
                    nanoseconds.saturating_record((now - client.sent_at).as_nanos() as u64);
                    busy -= usize::from(!send_next(client, now)?);
                }
            }
        }
        Ok(Tally { replies, elapsed: start.elapsed(), nanoseconds })
    }
}

impl Client {
    /// Waits for a PONG, so that thousands of connections never overflow the server's backlog.
    fn connect(subject: &Subject, poll: &OwnedFd, token: EventData) -> Result<Self> {
        let (mut stream, mut reply) = (subject.connect()?, [0; 7]);
        stream.write_all(b"*1\r\n$4\r\nPING\r\n")?;
        stream.read_exact(&mut reply)?;
        if &reply != b"+PONG\r\n" {
            return Err(format!("a connection was refused: {}...", reply.escape_ascii()).into());
        }
        stream.set_nonblocking(true)?;
        epoll::add(poll, &stream, token, EventFlags::IN)?;
        let progress = Progress::awaiting(0);
        Ok(Self { stream, token, unsent: Vec::new(), sent_at: Instant::now(), progress })
    }

    fn send(&mut self, requests: &[u8], poll: &OwnedFd) -> Result {
        let written = write_some(&self.stream, requests)?;
        if written < requests.len() {
            self.unsent.extend_from_slice(&requests[written..]);
            epoll::modify(poll, &self.stream, self.token, EventFlags::IN | EventFlags::OUT)?;
        }
        Ok(())
    }

    fn send_rest(&mut self, poll: &OwnedFd) -> Result {
        let written = write_some(&self.stream, &self.unsent)?;
        self.unsent.drain(..written);
        if self.unsent.is_empty() {
            epoll::modify(poll, &self.stream, self.token, EventFlags::IN)?;
        }
        Ok(())
    }

    /// Reads once, and tells whether the pipeline's last reply has come.
    fn receive(&mut self, input: &mut [u8], expected: &Expected) -> Result<bool> {
        match self.stream.read(input) {
            Ok(0) => Err("the server closed a connection".into()),
            Ok(len) => expected.check(&mut self.progress, &input[..len]),
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(false),
            Err(error) => Err(error.into()),
        }
    }
}

fn write_some(mut stream: &TcpStream, bytes: &[u8]) -> Result<usize> {
    match stream.write(bytes) {
        Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(0),
        written => Ok(written?),
    }
}
