//! A keyspace that runs requests, and checks what must hold for every one.

use rand::SeedableRng;
use rand::rngs::SmallRng;
use redoubt_commands::table::{Flags, Handler, Index};
use redoubt_commands::{Args, Context, Effects};
use redoubt_keyspace::{Change, Event, Keyspace, Layout, Limits};
use redoubt_protocol::{Frame, FrameCodec, Reply, Version};
use stats_alloc::Region;

use crate::Request;

pub const DATABASES: usize = 2;
pub const START: i64 = 1_000_000;
const MAX_STRING: usize = 1 << 16;
const MAX_REPLY: usize = 1 << 18;
/// What one command may allocate in all: far below what any edge number would ask for.
const MAX_ALLOCATED: usize = 8 << 20;

pub struct Node {
    pub db: usize,
    keyspace: Keyspace,
    index: Index,
    rng: SmallRng,
}

/// What a request did.
pub struct Done {
    pub reply: Frame,
    pub effects: Vec<Request>,
    /// What removes the keys and fields that it found expired, with their databases.
    pub expired: Vec<(usize, Request)>,
}

impl Node {
    /// With an odd `seed`, collections leave their compact encodings almost at once.
    pub fn new(seed: u64, chance: u64) -> Self {
        let mut keyspace = Keyspace::new(DATABASES, Layout::Single, START);
        keyspace.journal().set_enabled(true);
        keyspace.settings_mut().compress_dumps = true;
        if seed % 2 == 1 {
            keyspace.settings_mut().limits = Limits {
                hash_max_listpack_entries: 1,
                set_max_intset_entries: 1,
                set_max_listpack_entries: 1,
                zset_max_listpack_entries: 1,
                list_max_listpack_size: 2,
                hll_sparse_max_bytes: 30,
                ..Limits::default()
            };
        }
        Self {
            db: 0,
            keyspace,
            index: Index::default(),
            rng: SmallRng::seed_from_u64(seed ^ chance),
        }
    }

    pub fn wait(&mut self, millis: i64) {
        self.keyspace.set_now(self.keyspace.now() + millis);
    }

    /// Reads at the time of `other`, since a read may hide an expired field and not remove it.
    pub fn read_beside(&mut self, other: &Self, request: &Request) -> Frame {
        let own = self.keyspace.now();
        self.keyspace.set_now(other.keyspace.now());
        let reply = self.run(request).reply;
        self.keyspace.set_now(own);
        reply
    }

    pub fn keys_of(&self, db: usize) -> Vec<Vec<u8>> {
        self.keyspace.databases()[db].entries().map(|entry| entry.key().to_vec()).collect()
    }

    pub fn run(&mut self, request: &Request) -> Done {
        let args: Vec<&[u8]> = request.iter().map(Vec::as_slice).collect();
        let command = self.index.resolve(&args).expect("a known command");
        // Names in lower case are those that were generated, which take turns with the protocols.
        let is_resp3 = args[0][0].is_ascii_lowercase() && self.keyspace.now() % 2 == 1;
        let mut reply = Reply::new(if is_resp3 { Version::Resp3 } else { Version::Resp2 });
        reply.set_limit(MAX_REPLY);
        let (mut effects, changes) = (Effects::default(), self.keyspace.changes());
        effects.set_enabled(true);
        self.keyspace.journal().clear();
        let mut cx = Context {
            db: self.keyspace.db(self.db),
            reply: &mut reply,
            effects: &mut effects,
            rng: &mut self.rng,
            max_string_len: MAX_STRING,
            may_read_all_keys: true,
            is_scripted: false,
        };

        let region = Region::new(crate::ALLOCATOR);
        let outcome = command.check_arity(args.len()).and_then(|()| {
            command.visit_keys(&args, |_, _| {});
            let args = Args::new(&args, command.name_words);
            match command.handler {
                Handler::Data(handler) => cx.run(handler, args),
                Handler::Blocking(handler) => cx.run(handler, args).map(drop),
                _ => panic!("{} is no data command", command.name),
            }
        });
        let allocated = region.change().bytes_allocated;
        assert!(allocated <= MAX_ALLOCATED, "{allocated} bytes were allocated");
        self.db = cx.db.index();
        let may_write = command.flags.intersects(Flags::WRITE | Flags::MAY_REPLICATE);
        assert!(may_write || self.keyspace.changes() == changes, "a read changed the data");

        let reply = match outcome {
            Err(error) => Frame::Error(String::from_utf8_lossy(&error.text()).into_owned()),
            // The server closes the connection instead of sending this.
            Ok(()) if reply.overflowed() => Frame::Null,
            Ok(()) => {
                let [frame] = frames(reply.bytes()).try_into().expect("exactly one reply");
                frame
            }
        };
        let words = |effect: &Frame| {
            let words = effect.as_array().unwrap().iter();
            words.map(|word| word.as_bytes().unwrap().to_vec()).collect()
        };
        let expired = self.keyspace.journal().iter().filter_map(|change| match change {
            Change::Key { db, key, event: Event::Expired } => {
                Some((db, vec![b"DEL".into(), key.into()]))
            }
            Change::FieldExpired { db, key, field } => {
                Some((db, vec![b"HDEL".into(), key.into(), field.into()]))
            }
            _ => None,
        });
        let effects = frames(effects.encoded()).iter().map(words).collect();
        Done { reply, effects, expired: expired.collect() }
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
