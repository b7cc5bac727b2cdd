//! Runs a transcript of commands and compares what they do with what it says.
//!
//! Each line is `COMMAND => reply`, with the reply as [`Frame`] displays it; a final `...` stands
//! for any ending. A line may instead be about the command before it, or the clock:
//!
//! - `effects: SET k v; DEL k`
//! - `events: set expire`
//! - `wait: 100` moves the clock, which starts at 1,000,000, by that many milliseconds.
//! - `resp: 3` switches the protocol.

use rand::SeedableRng;
use rand::rngs::SmallRng;
use redoubt_commands::table::{Handler, Index};
use redoubt_commands::{Args, Block, Context, Effects, Outcome};
use redoubt_keyspace::{Change, Keyspace, Layout, Limits};
use redoubt_protocol::{Frame, FrameCodec, Reply, Version, words};

pub struct Session {
    pub keyspace: Keyspace,
    /// What the last command asked to wait for.
    pub block: Option<Block>,
    pub may_read_all_keys: bool,
    pub is_scripted: bool,
    index: Index,
    db: usize,
    version: Version,
    effects: Effects,
    rng: SmallRng,
}

/// Runs `transcript` on an empty keyspace.
#[track_caller]
pub fn check(transcript: &str) {
    Session::new().check(transcript);
}

/// Runs `transcript` twice: with small collections in their compact encodings, and without.
#[track_caller]
pub fn check_in_both_encodings(transcript: &str) {
    check(transcript);
    Session::without_compact_encodings().check(transcript);
}

impl Session {
    pub fn new() -> Self {
        let (mut keyspace, mut effects) =
            (Keyspace::new(16, Layout::Single, 1_000_000), Effects::default());
        keyspace.journal().set_enabled(true);
        effects.set_enabled(true);
        Self {
            keyspace,
            block: None,
            may_read_all_keys: true,
            is_scripted: false,
            index: Index::default(),
            db: 0,
            version: Version::Resp2,
            effects,
            rng: SmallRng::seed_from_u64(1),
        }
    }

    pub fn without_compact_encodings() -> Self {
        let mut session = Self::new();
        session.keyspace.settings_mut().limits = Limits {
            hash_max_listpack_entries: 0,
            set_max_intset_entries: 0,
            set_max_listpack_entries: 0,
            zset_max_listpack_entries: 0,
            list_max_listpack_size: 1,
            ..Limits::default()
        };
        session
    }

    #[track_caller]
    pub fn check(&mut self, transcript: &str) {
        for line in transcript.lines().map(str::trim).filter(|line| !line.is_empty()) {
            let (actual, expected) = if let Some((command, expected)) = line.split_once(" => ") {
                (self.run(command).to_string(), expected)
            } else {
                match line.split_once(':').map(|(name, value)| (name, value.trim())) {
                    Some(("effects", expected)) => (self.effects().join("; "), expected),
                    Some(("events", expected)) => (self.events().join(" "), expected),
                    Some(("wait", millis)) => {
                        self.keyspace.set_now(self.keyspace.now() + millis.parse::<i64>().unwrap());
                        continue;
                    }
                    Some(("resp", version)) => {
                        self.version = if version == "3" { Version::Resp3 } else { Version::Resp2 };
                        continue;
                    }
                    _ => panic!("not a transcript line: {line}"),
                }
            };
            let agrees = expected
                .strip_suffix("...")
                .map_or(actual == expected, |start| actual.starts_with(start));
            assert!(agrees, "{line}\nbut got: {actual}");
        }
    }

    /// Runs one command, written as it would be typed.
    pub fn run(&mut self, command: &str) -> Frame {
        let mut reply = Reply::new(self.version);
        if let Err(error) = self.execute(command, &mut reply) {
            return Frame::Error(String::from_utf8_lossy(&error.text()).into_owned());
        }
        let [frame] = frames(reply.bytes()).try_into().expect("exactly one reply");
        frame
    }

    /// Whether a command gives up on a reply of more than `limit` bytes.
    pub fn overflows(&mut self, command: &str, limit: usize) -> bool {
        let mut reply = Reply::new(self.version);
        reply.set_limit(limit);
        self.execute(command, &mut reply).is_ok() && reply.overflowed()
    }

    fn execute(&mut self, command: &str, reply: &mut Reply) -> Outcome {
        let words = words::split(command.as_bytes()).unwrap();
        let args: Vec<&[u8]> = words.iter().map(Vec::as_slice).collect();
        let command = self.index.resolve(&args).expect("a known command");

        self.effects.clear();
        self.keyspace.journal().clear();
        let mut cx = Context {
            db: self.keyspace.db(self.db),
            reply,
            effects: &mut self.effects,
            rng: &mut self.rng,
            max_string_len: 1 << 20,
            is_scripted: self.is_scripted,
            may_read_all_keys: self.may_read_all_keys,
        };
        self.block = None;
        let outcome = command.check_arity(args.len()).and_then(|()| {
            let args = Args::new(&args, command.name_words);
            match command.handler {
                Handler::Data(handler) => cx.run(handler, args),
                Handler::Blocking(handler) => cx.run(handler, args).map(|block| self.block = block),
                _ => panic!("{} is no data command", command.name),
            }
        });
        self.db = cx.db.index();
        outcome
    }

    pub fn effects(&self) -> Vec<String> {
        let words = |effect: Frame| {
            effect
                .as_array()
                .unwrap()
                .iter()
                .map(|word| word.as_bytes().unwrap().escape_ascii().to_string())
                .collect::<Vec<_>>()
        };
        frames(self.effects.encoded()).into_iter().map(|effect| words(effect).join(" ")).collect()
    }

    fn events(&mut self) -> Vec<&'static str> {
        let name =
            |change| if let Change::Key { event, .. } = change { Some(event.name()) } else { None };
        self.keyspace.journal().iter().filter_map(name).collect()
    }
}

fn frames(mut bytes: &[u8]) -> Vec<Frame> {
    let mut frames = Vec::new();
    while !bytes.is_empty() {
        let (frame, len) = FrameCodec::default().parse(bytes).unwrap().expect("a whole reply");
        frames.push(frame);
        bytes = &bytes[len..];
    }
    frames
}
