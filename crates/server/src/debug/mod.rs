//! DEBUG: a table of subcommands for tests and tools, behind `enable-debug-command`.
//!
//! To clients it is one command, as in Redis, so its subcommands are not in the command table.

mod data;
mod digest;
mod process;
mod protocol;

use std::ops::RangeInclusive;

use redoubt_commands::{Args, Error, Outcome};

use crate::clients::Handle;
use crate::hosted::{Bindings, HostedHandler};
use crate::server::Server;

pub(crate) const BINDINGS: Bindings = &[("debug", debug)];

const NOT_ALLOWED: &str = "DEBUG command not allowed. If the enable-debug-command option is set to \
    \"local\", you can run it from a local connection, otherwise you need to set this option in the \
    configuration file, and then restart the server.";
const NO_EFFECT: &str = "Has no effect: what it steers in Redis does not exist here.";
const MANY: usize = usize::MAX;

/// What DEBUG has switched off.
#[derive(Default)]
pub(crate) struct Switches {
    pub is_expiry_cycle_off: bool,
    pub is_cron_paused: bool,
    pub may_scripts_debug: bool,
}

/// The name with the arguments, how many of those there may be, the function, and a summary.
struct Row(&'static str, RangeInclusive<usize>, HostedHandler, &'static str);

#[rustfmt::skip]
const SUBCOMMANDS: &[Row] = &[
    Row("AOF-FLUSH-SLEEP <microseconds>", 1..=1, crate::aof::debug_flush_sleep, "Delay each write to the append-only file."),
    Row("CHANGE-REPL-ID", 0..=0, process::change_repl_id, "Give the stream a new name, so that no replica can continue."),
    Row("CLUSTERLINK KILL <TO|FROM|ALL> <node-id|ALL>", 3..=3, crate::cluster::debug::kill_links, "Close links of the cluster bus."),
    Row("CONFIG-REWRITE-FORCE-ALL", 0..=0, process::rewrite_config, "Like CONFIG REWRITE, but write every option."),
    Row("DICT-RESIZING <0|1>", 1..=1, accept, NO_EFFECT),
    Row("DIGEST", 0..=0, digest::of_dataset, "Give a SHA-1 digest of all the data."),
    Row("DIGEST-VALUE [<key> ...]", 0..=MANY, digest::of_values, "Give a SHA-1 digest of each key's value."),
    Row("DROP-CLUSTER-PACKET-FILTER <type>", 1..=1, crate::cluster::debug::drop_packets, "Ignore the bus messages of this type, as Redis numbers them. -1 is none, and -2 is all."),
    Row("ERROR <text>", 1..=1, protocol::error, "Reply with this error."),
    Row("HELP", 0..=0, help, "List the subcommands."),
    Row("LISTPACK <key>", 1..=1, data::listpack, "Give the size and the elements of the listpack that a hash, set or sorted set is."),
    Row("LOADAOF", 0..=0, crate::aof::debug_loadaof, "Empty the databases and load the append-only file."),
    Row("LOG <message>", 1..=1, process::log, "Write a warning to the log."),
    Row("OBJECT <key>", 1..=1, data::object, "Tell how a key is stored, even if it has expired."),
    Row("PANIC", 0..=0, process::crash, "Log a bug report and abort, without saving."),
    Row("PAUSE-CRON <0|1>", 1..=1, process::pause_cron, "Resume or suspend all periodic work."),
    Row("POPULATE <count> [<prefix> [<size>]]", 1..=3, data::populate, "Create the missing ones of the strings <prefix>:0 and on, on this server only."),
    Row("PROTOCOL <type>", 1..=1, protocol::sample, "Reply with a sample of a RESP type."),
    Row("QUICKLIST-PACKED-THRESHOLD <size>", 1..=1, accept, NO_EFFECT),
    Row("RELOAD [NOSAVE] [NOFLUSH] [MERGE]", 0..=MANY, data::reload, "Save the RDB file, empty the databases and load it. With MERGE, its keys replace those that are there."),
    Row("REPLICATE <command> [<arg> ...]", 1..=MANY, process::replicate, "Send a command to the replicas without running it here."),
    Row("REPLYBUFFER <setting> <value>", 2..=2, accept, NO_EFFECT),
    Row("SEGFAULT", 0..=0, process::crash, "The same as PANIC."),
    Row("SET-ACTIVE-EXPIRE <0|1>", 1..=1, process::set_active_expire, "With 0, remove expired keys only when they are accessed."),
    Row("SET-DISABLE-DENY-SCRIPTS <0|1>", 1..=1, let_scripts_debug, "With 1, let scripts run DEBUG, except to load data, and ask about clients and the role."),
    Row("SLEEP <seconds>", 1..=1, process::sleep, "Stop the whole server for this long. Fractions are allowed."),
    Row("STRINGMATCH-LEN <pattern> <text>", 2..=2, protocol::string_match, "Tell whether a glob pattern matches a text."),
];

impl Server {
    /// Whether a script of this client may run a command that is otherwise closed to scripts.
    #[cold]
    pub fn is_open_to_scripts(&self, client: Handle, command: &str, args: &[&[u8]]) -> bool {
        // Loading runs the code of libraries, which cannot happen inside a running function.
        let loads = |word: &&[u8]| {
            [&b"reload"[..], b"loadaof"].iter().any(|name| word.eq_ignore_ascii_case(name))
        };
        let only_reports = matches!(
            command,
            "client|list" | "client|info" | "client|id" | "client|getname" | "role"
        );
        self.debug.may_scripts_debug
            && (only_reports || (command == "debug" && !args.get(1).is_some_and(loads)))
            && self.admit_debug(client).is_ok()
    }

    /// Refuses DEBUG unless `enable-debug-command` lets this client run it.
    #[cold]
    pub fn admit_debug(&self, client: Handle) -> Outcome {
        let is_permitted = self.clients[client].is_permitted(self.config.enable_debug_command);
        if is_permitted { Ok(()) } else { Err(Error::Invalid(NOT_ALLOWED)) }
    }
}

fn debug(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    let name = args.bytes()?;
    let fits = |Row(usage, count, ..): &&Row| {
        let own_name = usage.split(' ').next().unwrap_or(usage);
        own_name.as_bytes().eq_ignore_ascii_case(name) && count.contains(&args.len())
    };
    let row =
        SUBCOMMANDS.iter().find(fits).ok_or_else(|| Error::subcommand_syntax("debug", name))?;
    row.2(server, client, args)
}

fn help(server: &mut Server, _: Handle, _: Args) -> Outcome {
    server.reply.array(1 + 2 * SUBCOMMANDS.len());
    server.reply.status("DEBUG <subcommand> [<arg> ...]. The subcommands are:");
    for Row(usage, _, _, summary) in SUBCOMMANDS {
        server.reply.status(usage);
        server.reply.status(format!("    {summary}"));
    }
    Ok(())
}

fn let_scripts_debug(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    server.debug.may_scripts_debug = args.integer()? != 0;
    server.reply.ok();
    Ok(())
}

fn accept(server: &mut Server, _: Handle, _: Args) -> Outcome {
    server.reply.ok();
    Ok(())
}
