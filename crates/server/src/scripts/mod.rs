//! Lua scripts and functions in the server.
//!
//! [`eval`] and [`functions`] have the commands, [`run`] is the host of a running program, and
//! [`busy`] carries one that runs long across turns of the event loop, as it does one
//! that has stopped for [`debugging`].

mod busy;
mod debugging;
mod eval;
mod flushing;
mod functions;
mod run;

use redoubt_commands::Error;
use redoubt_commands::table::{Command, Flags};
use redoubt_scripting::{self as lua, Functions, Scripts};

pub(crate) use self::busy::{finish_if_paused, until_idle};
pub(crate) use self::debugging::DebugMode;
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::info::Report;

pub(crate) const BINDINGS: [Bindings; 4] =
    [busy::BINDINGS, debugging::BINDINGS, eval::BINDINGS, functions::BINDINGS];

#[derive(Default)]
pub(crate) struct Scripting {
    pub cache: Scripts,
    pub functions: Functions,
    pub flushed: flushing::Flushed,
    /// The client whose script is in the debugger.
    pub debugged: Option<Handle>,
    /// Whether the command that is being run is a script's.
    pub is_calling: bool,
    /// Whether the program that has just ended has replied with an error.
    has_failed: bool,
    /// The program that has run for too long, while other tasks have their turn.
    paused: Option<run::Run>,
    /// What is left of the request that it is a part of.
    remainder: busy::Remainder,
}

impl Scripting {
    /// The flags of a command of the scripting group, given the program that it is to run.
    pub fn flags_of_request(&self, command: &Command, args: &[&[u8]]) -> Flags {
        let declared = match (command.name, args) {
            ("evalsha" | "evalsha_ro", [_, sha, ..]) => {
                self.cache.peek(sha).and_then(|script| script.flags)
            }
            ("eval" | "eval_ro", [_, source, ..]) => lua::Flags::of_script(source).unwrap_or(None),
            ("fcall" | "fcall_ro", [_, name, ..]) => {
                self.functions.get(name).and_then(|function| function.flags)
            }
            _ => return command.flags,
        };
        let mut flags = command.flags;
        match declared {
            None => {
                flags.set(Flags::MAY_REPLICATE, !flags.contains(Flags::READONLY));
                flags.remove(Flags::STALE);
            }
            Some(declared) => {
                let writes = !declared.contains(lua::Flags::NO_WRITES);
                flags.set(Flags::WRITE, writes);
                flags.set(Flags::DENYOOM, writes && !declared.contains(lua::Flags::ALLOW_OOM));
                flags.set(Flags::STALE, declared.contains(lua::Flags::ALLOW_STALE));
            }
        }
        flags
    }

    pub fn report_memory(&self, report: &mut Report) {
        let (cache, functions) = (&self.cache, &self.functions);
        report.bytes("used_memory_lua", cache.vm_memory());
        report.field("used_memory_vm_eval", cache.vm_memory());
        report.field("used_memory_scripts_eval", cache.memory());
        report.field("number_of_cached_scripts", cache.count());
        report.field("number_of_functions", functions.count());
        report.field("number_of_libraries", functions.libraries().len());
        report.field("used_memory_vm_functions", functions.vm_memory());
        report.bytes("used_memory_vm_total", cache.vm_memory() + functions.vm_memory());
        report.field("used_memory_functions", functions.memory());
        report.bytes("used_memory_scripts", cache.memory() + functions.memory());
    }
}

fn refusal(error: lua::Error) -> Error {
    Error::coded(error.0)
}
