//! `redis`: running commands, and the rest of what a script asks of the server.

use mlua::{Lua, MultiValue, Result, Scope, Table, Value};
use redoubt_datastructures::number::{FloatBuffer, IntBuffer};
use redoubt_protocol::Version;
use tracing::{debug, info, trace, warn};

use crate::native::{Arguments, Raised, check_size, function, number_of, refusal};
use crate::replies::{self, error_table, tagged};
use crate::scripts::sha1_hex;
use crate::vm::{Link, Request, without_memory_limit};

/// A command with no more words than this is handed over without an allocation.
const SHORT_COMMAND: usize = 12;
/// The most bytes of a command that its buffer keeps room for.
const KEPT_BYTES: usize = 64 << 10;
/// The most bytes of one argument that are logged.
const MAX_LOG_WORD: usize = 4096;

/// The words of a command, copied out of Lua.
#[derive(Default)]
pub(crate) struct Words {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Words {
    /// Takes the arguments of a call. An error is the text of its reply.
    fn read(&mut self, values: MultiValue) -> std::result::Result<(), &'static str> {
        self.bytes.clear();
        self.ends.clear();
        if values.is_empty() {
            return Err("ERR Please specify at least one argument for this redis lib call");
        }
        for value in values {
            match value {
                Value::String(text) => self.bytes.extend_from_slice(&text.as_bytes()),
                Value::Integer(number) => {
                    self.bytes.extend(IntBuffer::new().format(number).bytes())
                }
                Value::Number(number) => self.bytes.extend(FloatBuffer::new().format(number)),
                _ => return Err("ERR Lua redis lib command arguments must be strings or integers"),
            }
            check_size(self.bytes.len() / 2)
                .map_err(|_| "ERR Lua redis lib command is too large")?;
            self.ends.push(self.bytes.len());
        }
        Ok(())
    }

    pub fn set(&mut self, words: &[Vec<u8>]) {
        self.bytes.clear();
        self.ends.clear();
        for word in words {
            self.bytes.extend(word);
            self.ends.push(self.bytes.len());
        }
    }

    #[inline]
    pub fn with_slices(&self, work: impl FnOnce(&[&[u8]])) {
        let mut start = 0;
        let words =
            self.ends.iter().map(|&end| &self.bytes[std::mem::replace(&mut start, end)..end]);
        if self.ends.len() > SHORT_COMMAND {
            return work(&words.collect::<Vec<_>>());
        }
        let mut short = [&[][..]; SHORT_COMMAND];
        short.iter_mut().zip(words).for_each(|(slot, word)| *slot = word);
        work(&short[..self.ends.len()]);
    }

    #[inline]
    pub fn release(&mut self) {
        self.bytes.clear();
        self.bytes.shrink_to(KEPT_BYTES);
    }
}

/// What both a running program and a library that is being loaded have.
pub(crate) fn for_loading(lua: &Lua) -> Result<Table> {
    let library = lua.create_table_from([
        ("LOG_DEBUG", 0),
        ("LOG_VERBOSE", 1),
        ("LOG_NOTICE", 2),
        ("LOG_WARNING", 3),
        ("REDIS_VERSION_NUM", 0x07_04_00),
    ])?;
    library.raw_set("REDIS_VERSION", "7.4.0")?;
    library.raw_set("log", function(lua, "log", log)?)?;
    Ok(library)
}

pub(crate) fn for_running<'scope>(
    lua: &Lua,
    scope: &'scope Scope<'scope, '_>,
    link: &'scope Link<'_>,
) -> Result<Table> {
    let library = for_loading(lua)?;
    let audiences = [
        ("REPL_NONE", 0),
        ("REPL_AOF", 1),
        ("REPL_SLAVE", 2),
        ("REPL_REPLICA", 2),
        ("REPL_ALL", 3),
    ];
    audiences.into_iter().try_for_each(|(name, bits)| library.raw_set(name, bits))?;
    let functions = [
        ("call", scope.create_function(|lua, words| ask(lua, link, Request::Call, words, true))?),
        ("pcall", scope.create_function(|lua, words| ask(lua, link, Request::Call, words, false))?),
        (
            "acl_check_cmd",
            scope.create_function(|lua, words| {
                Ok(number_of(&ask(lua, link, Request::CheckAccess, words, true)?) == Some(1.0))
            })?,
        ),
        ("setresp", scope.create_function(|lua, values| setresp(lua, link, values))?),
        ("set_repl", scope.create_function(|lua, values| set_repl(lua, link, values))?),
        ("sha1hex", function(lua, "sha1hex", sha1hex)?),
        ("error_reply", function(lua, "error_reply", error_reply)?),
        ("status_reply", function(lua, "status_reply", status_reply)?),
        // Effects are all that is ever replicated. A debugger replaces the other two.
        ("replicate_commands", function(lua, "replicate_commands", |_, _| Ok(true))?),
        ("breakpoint", function(lua, "breakpoint", |_, _| Ok(false))?),
        ("debug", function(lua, "debug", |_, _| Ok(()))?),
    ];
    functions.into_iter().try_for_each(|(name, function)| library.raw_set(name, function))?;
    Ok(library)
}

/// Hands the host a command. If `raises`, an error reply is raised rather than returned.
fn ask(
    lua: &Lua,
    link: &Link<'_>,
    request: Request,
    words: MultiValue,
    raises: bool,
) -> Result<Value> {
    let read = link.exchange.words.borrow_mut().read(words);
    match read {
        Err(text) if raises => return Err(mlua::Error::external(Raised::Reply(text.into()))),
        Err(text) => return error_table(lua, text.as_bytes(), false),
        Ok(()) => {}
    }
    let is_call = matches!(request, Request::Call);
    link.ask(request)?;
    let reply = link.exchange.reply.borrow();
    match reply.bytes() {
        [b'-', text @ .., b'\r', b'\n'] if raises => {
            let raised = if is_call { Raised::CommandReply } else { Raised::Reply };
            Err(mlua::Error::external(raised(text.to_vec())))
        }
        mut bytes => without_memory_limit(lua, || replies::read(lua, &mut bytes)),
    }
}

/// The only argument as a number, which is 0 if it is none.
fn sole_number(lua: &Lua, name: &str, mut values: MultiValue) -> Result<i64> {
    let value = values.pop_front().filter(|_| values.is_empty());
    let value = value.ok_or_else(|| refusal(&format!("redis.{name}() requires one argument.")))?;
    Ok(lua.coerce_number(value)?.unwrap_or(0.0) as i64)
}

fn setresp(lua: &Lua, link: &Link<'_>, values: MultiValue) -> Result<()> {
    link.exchange.version.set(match sole_number(lua, "setresp", values)? {
        2 => Version::Resp2,
        3 => Version::Resp3,
        _ => return Err(refusal("RESP version must be 2 or 3.")),
    });
    Ok(())
}

fn set_repl(lua: &Lua, link: &Link<'_>, values: MultiValue) -> Result<()> {
    match sole_number(lua, "set_repl", values)? {
        bits @ 0..4 => {
            link.ask(Request::SetAudience { aof: bits & 1 != 0, replicas: bits & 2 != 0 })
        }
        _ => Err(refusal(
            "Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.",
        )),
    }
}

fn sha1hex(lua: &Lua, args: &Arguments<'_>) -> Result<mlua::LuaString> {
    if args.len() != 1 {
        return Err(refusal("wrong number of arguments"));
    }
    let text = args.string_if_any(0)?;
    lua.create_string(text.map_or_else(|| sha1_hex(b""), |text| sha1_hex(&text.as_bytes())))
}

const WRONG_ARGUMENTS: &[u8] = b"ERR wrong number or type of arguments";

fn status_reply(lua: &Lua, args: &Arguments<'_>) -> Result<Value> {
    match (args.len(), args.get(0)) {
        (1, Value::String(text)) => tagged(lua, "ok", text),
        _ => error_table(lua, WRONG_ARGUMENTS, false),
    }
}

/// A single word is taken as the message, and otherwise the first word as the code.
fn error_reply(lua: &Lua, args: &Arguments<'_>) -> Result<Value> {
    let (1, Value::String(text)) = (args.len(), args.get(0)) else {
        return error_table(lua, WRONG_ARGUMENTS, false);
    };
    let text = text.as_bytes();
    let text = text.strip_prefix(b"-").unwrap_or(&text);
    let mut text = [if text.contains(&b' ') { &b""[..] } else { b"ERR " }, text].concat();
    while text.pop_if(|byte| b"\r\n".contains(byte)).is_some() {}
    error_table(lua, &text, false)
}

fn log(_: &Lua, args: &Arguments<'_>) -> Result<()> {
    if args.len() < 2 {
        return Err(refusal("redis.log() requires two arguments or more."));
    }
    let level =
        args.integer(0).map_err(|_| refusal("First argument must be a number (log level)."))?;
    let mut line = String::new();
    for index in 1..args.len() {
        if let Some(text) = args.string_if_any(index)? {
            line.extend((index > 1).then_some(' '));
            // A control character could forge a line of the log.
            let text = text.as_bytes();
            let text = String::from_utf8_lossy(&text[..text.len().min(MAX_LOG_WORD)]);
            line.extend(text.chars().map(|c| if c.is_control() { ' ' } else { c }));
        }
    }
    match level {
        0 => trace!("{line}"),
        1 => debug!("{line}"),
        2 => info!("{line}"),
        3 => warn!("{line}"),
        _ => return Err(refusal("Invalid log level.")),
    }
    Ok(())
}
