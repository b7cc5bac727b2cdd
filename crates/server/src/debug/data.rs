//! The subcommands that show, make or reload keys.

use redoubt_commands::{Args, Error, Outcome};
use redoubt_datastructures::quicklist::NodeRef;
use redoubt_keyspace::{Event, Freeing, Keyspace, List, Value, ValueRef};
use redoubt_persistence::rdb::{self, LoadError};
use redoubt_scripting::Policy;
use tracing::{info, warn};

use crate::clients::Handle;
use crate::process::system_memory;
use crate::server::Server;

/// The period of the clock that the `lru` field is on.
const LRU_CLOCK_SECONDS: i64 = 1 << 24;

pub(super) fn object(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    let db = &server.keyspace.databases()[server.clients[client].session.db];
    let entry = db.get(args.bytes()?).ok_or(Error::NoSuchKey)?;
    let now = server.keyspace.now();
    let idle = i64::from(entry.access().idle_seconds(now));
    let mut text = format!(
        "Value at:{:p} refcount:1 encoding:{} serializedlength:{} lru:{} lru_seconds_idle:{idle}",
        entry.key().as_ptr(),
        entry.encoding(),
        rdb::serialized_len(entry.value(), server.config.rdbcompression),
        (now / 1000 - idle).rem_euclid(LRU_CLOCK_SECONDS),
    );
    if let Ok(list) = entry.get::<List>()
        && list.encoding() == "quicklist"
    {
        let size = |node: NodeRef<'_>| match node {
            NodeRef::Packed(packed) => packed.as_bytes().len(),
            NodeRef::Plain(element) => element.len(),
        };
        let nodes = list.nodes().len();
        text += &format!(
            " ql_nodes:{nodes} ql_avg_node:{:.2} ql_listpack_max:{} ql_compressed:0 ql_uncompressed_size:{}",
            list.len() as f64 / nodes as f64,
            server.config.list_max_listpack_size,
            list.nodes().map(size).sum::<usize>(),
        );
    }
    server.reply.status(text);
    Ok(())
}

pub(super) fn listpack(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    let db = &server.keyspace.databases()[server.clients[client].session.db];
    let packed = match db.get(args.bytes()?).ok_or(Error::NoSuchKey)?.value() {
        ValueRef::Hash(hash) => hash.as_listpack(),
        ValueRef::Set(set) => set.as_listpack(),
        ValueRef::SortedSet(set) => set.as_listpack(),
        _ => None,
    };
    let packed = packed.ok_or(Error::Invalid("not a hash, set or sorted set in a listpack"))?;
    server.reply.array(1 + packed.len());
    server.reply.status(format!("bytes:{} elements:{}", packed.as_bytes().len(), packed.len()));
    packed.iter().for_each(|element| server.reply.element(element));
    Ok(())
}

pub(super) fn populate(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    let count = args.count(0, Error::NotPositive)?;
    let prefix = args.optional().unwrap_or(b"key");
    let size = if args.is_empty() { 0 } else { args.count(0, Error::NotPositive)? };
    if size > server.config.proto_max_bulk_len {
        return Err(Error::StringTooLong);
    }
    // Each key takes more than its name and value, so a request beyond this could never be met.
    let least_bytes = count.saturating_mul(prefix.len() + size + size_of::<usize>());
    if system_memory().is_some_and(|bytes| least_bytes > bytes) {
        return Err(Error::Invalid("that many keys cannot fit in this machine's memory"));
    }
    let db = server.clients[client].session.db;
    for number in 0..count {
        let key = [prefix, format!(":{number}").as_bytes()].concat();
        let place = server.keyspace.place(db, &key);
        if !place.exists() {
            let mut value = format!("value:{number}").into_bytes();
            if size > 0 {
                value.resize(size, 0);
            }
            place.load(Value::Text(&value), None, None);
        }
    }
    server.reply.ok();
    Ok(())
}

pub(super) fn reload(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let (mut save, mut flush, mut merge) = (true, true, false);
    while let Some(option) = args.keyword() {
        match &*option {
            b"nosave" => save = false,
            b"noflush" => flush = false,
            b"merge" => merge = true,
            _ => {
                return Err(Error::Invalid(
                    "DEBUG RELOAD only supports the MERGE, NOFLUSH and NOSAVE options.",
                ));
            }
        }
    }
    if save {
        server
            .save()
            .map_err(|error| Error::message(format_args!("Failed saving the DB: {error}")))?;
    }
    // A file that has not just been written is read aside first, so that a bad one costs no data.
    if !(save && flush) {
        let saved = read_aside(server).map_err(refuse_file)?;
        if !flush {
            make_way(&mut server.keyspace, &saved, merge)?;
        }
    }
    if flush {
        server.scripts.functions = Default::default();
        for db in 0..server.keyspace.databases().len() {
            server.keyspace.flush(db, Freeing::Now);
        }
    }
    server.load(if merge { Policy::Replace } else { Policy::Append }).map_err(refuse_file)?;
    if flush {
        server.count_as_saved();
    }
    info!("DB reloaded by DEBUG RELOAD");
    server.reply.ok();
    Ok(())
}

fn read_aside(server: &Server) -> Result<Keyspace, LoadError> {
    let databases = server.keyspace.databases();
    let mut saved = Keyspace::new(databases.len(), databases[0].layout(), server.keyspace.now());
    rdb::load_file(&server.config.dbfilename, &mut saved)
        .map_err(|error| server.loggable(error))?;
    Ok(saved)
}

/// Removes the keys that `saved` also has. Without `merge`, there may be none.
fn make_way(keyspace: &mut Keyspace, saved: &Keyspace, merge: bool) -> Outcome {
    for (index, db) in saved.databases().iter().enumerate() {
        for entry in db.entries() {
            let place = keyspace.place(index, entry.key());
            if place.exists() && !merge {
                return Err(Error::echoing("the key '", entry.key(), "' exists: use MERGE"));
            }
            place.remove(Event::Del, Freeing::Now);
        }
    }
    Ok(())
}

fn refuse_file(error: LoadError) -> Error {
    warn!("DEBUG RELOAD failed: {error}");
    Error::Invalid("Error trying to load the RDB dump, check server logs.")
}
