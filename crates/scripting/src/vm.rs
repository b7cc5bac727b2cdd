//! One Lua state, and the stack that its programs run on.
//!
//! All Lua code runs inside one long-lived coroutine. When it needs the host it suspends with a
//! [`Request`], so that the host does its work on its own stack with no borrow held by Lua.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, Yielder};
use mlua::chunk::ChunkMode;
use mlua::{
    Function, HookTriggers, Lua, LuaOptions, LuaString, MultiValue, RegistryKey, Result, Scope,
    StdLib, Table, Value, VmState,
};
use redoubt_protocol::{Reply, Version};

use crate::Error;
use crate::debugger::{self, Debugger};
use crate::libraries::{self, cjson, redis};
use crate::native::{self, MAX_STRING, Raised, SANDBOX};
use crate::registration::{self, Registered};
use crate::replies;

/// Room for Lua's 200 nested C calls and the deepest pattern. Only the pages in use take memory.
const STACK_BYTES: usize = 32 << 20;
/// The most memory that a Lua state takes while a program runs.
const MAX_MEMORY: usize = 2 << 30;
const INSTRUCTIONS_PER_TICK: u32 = 10_000;
/// How far up the stack the position of a failure is looked for.
const MAX_FRAMES_SEARCHED: usize = 32;

/// How a Lua function is called. The numbers are known to `sandbox.lua`.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Kind {
    Script = 0,
    Function = 1,
    Library = 2,
}

pub(crate) struct Job {
    pub kind: Kind,
    pub body: Rc<RegistryKey>,
    /// Its keys and its other arguments.
    pub input: Option<(Table, Table)>,
}

/// Whether a job has succeeded, its result or error, and the source and line of that error.
pub(crate) type Ending = (bool, Value, Option<LuaString>, Option<usize>);

/// Why the coroutine has suspended.
pub(crate) enum Request {
    /// It has started, and this is the environment of scripts.
    Ready(Table),
    /// To run the command in [`Exchange::words`].
    Call,
    /// To check the rights for that command.
    CheckAccess,
    SetAudience {
        aof: bool,
        replicas: bool,
    },
    Tick,
    /// To send the debugger's output, and wait for its next command.
    Prompt,
    Done(Result<Ending>),
}

/// What the coroutine is resumed with.
pub(crate) enum Order {
    Start(Job),
    Continue,
    Kill,
}

/// The coroutine's way back to its caller.
pub(crate) struct Link<'a> {
    yielder: &'a Yielder<Order, Request>,
    pub exchange: &'a Exchange,
    /// What scripts see as their globals, once the sandbox is set up.
    pub globals: OnceCell<Table>,
}

impl Link<'_> {
    /// Lets the host serve `request`. It fails if the program has been killed.
    pub fn ask(&self, request: Request) -> Result<()> {
        let is_killed = &self.exchange.is_killed;
        if is_killed.get() || matches!(self.yielder.suspend(request), Order::Kill) {
            is_killed.set(true);
            return Err(native::refusal(if self.exchange.registered.borrow().is_some() {
                "FUNCTION LOAD timeout"
            } else {
                "Script killed by user with SCRIPT KILL..."
            }));
        }
        Ok(())
    }
}

/// What both stacks work on. No borrow of it lasts across a switch.
#[derive(Default)]
pub(crate) struct Exchange {
    pub words: RefCell<redis::Words>,
    /// The host's answer.
    pub reply: RefCell<Reply>,
    /// The protocol that the program has asked for.
    pub version: Cell<Version>,
    /// The functions of the library that is being loaded, if one is.
    pub registered: RefCell<Option<Vec<Registered>>>,
    pub json: Rc<Cell<cjson::Settings>>,
    pub is_killed: Cell<bool>,
    pub debugger: Option<Debugger>,
}

pub(crate) struct Vm {
    pub lua: Lua,
    pub exchange: Rc<Exchange>,
    environment: Table,
    coroutine: RefCell<Coroutine<Order, Request, Result<()>>>,
}

impl Vm {
    pub fn new() -> std::result::Result<Rc<Self>, Error> {
        Self::with_debugger(None)
    }

    pub fn with_debugger(debugger: Option<Debugger>) -> std::result::Result<Rc<Self>, Error> {
        let libraries = StdLib::TABLE | StdLib::STRING | StdLib::MATH;
        let lua = Lua::new_with(libraries, LuaOptions::default())?;
        let exchange = Rc::new(Exchange { debugger, ..Exchange::default() });
        let stack = DefaultStack::new(STACK_BYTES).map_err(mlua::Error::external)?;
        let mut coroutine = Coroutine::with_stack(stack, {
            let (lua, exchange) = (lua.clone(), exchange.clone());
            move |yielder, _| {
                let link = Link { yielder, exchange: &exchange, globals: OnceCell::new() };
                lua.scope(|scope| work(&lua, scope, &link, &exchange))
            }
        });
        match coroutine.resume(Order::Continue) {
            corosensei::CoroutineResult::Yield(Request::Ready(environment)) => {
                Ok(Rc::new(Self { lua, exchange, environment, coroutine: coroutine.into() }))
            }
            corosensei::CoroutineResult::Return(Err(error)) => Err(error.into()),
            _ => Err(Error::new("Lua did not start")),
        }
    }

    /// The state in `slot`, which is made when it is first needed.
    pub fn in_slot(slot: &mut Option<Rc<Self>>) -> std::result::Result<Rc<Self>, Error> {
        Ok(match slot {
            Some(vm) => vm.clone(),
            None => slot.insert(Self::new()?).clone(),
        })
    }

    /// Compiles source text, never bytecode. An error is Lua's message.
    pub fn compile(&self, name: &str, code: &[u8]) -> std::result::Result<RegistryKey, String> {
        if code.len() > MAX_STRING {
            return Err("chunk is too large".into());
        }
        self.lua.expire_registry_values();
        let chunk = self.lua.load(code).set_name(name).set_mode(ChunkMode::Text);
        // The parser holds objects that the collector does not know of.
        self.lua.gc_stop();
        let compiled = chunk.set_environment(self.environment.clone()).into_function();
        self.lua.gc_restart();
        // The collector is paced by allocation, and has missed the parser's.
        let _ = self.lua.gc_step();
        compiled
            .and_then(|function| self.lua.create_registry_value(function))
            .map_err(|error| native::message_of(&error))
    }

    /// Runs the coroutine until it next suspends.
    #[inline]
    pub fn resume(&self, order: Order) -> Request {
        let request = self.coroutine.borrow_mut().resume(order).as_yield();
        request.unwrap_or_else(|| Request::Done(Err(native::fault("Lua has stopped"))))
    }
}

impl Drop for Vm {
    /// Lets the coroutine return, since its stack cannot be unwound through Lua's C frames.
    fn drop(&mut self) {
        let coroutine = self.coroutine.get_mut();
        while !coroutine.done() {
            coroutine.resume(Order::Kill);
        }
    }
}

/// Runs `work`, whose allocations the host has already bounded, without the memory limit. That
/// spares `mlua` a protected call for each string and table.
#[inline]
pub(crate) fn without_memory_limit<R>(lua: &Lua, work: impl FnOnce() -> Result<R>) -> Result<R> {
    let limit = lua.set_memory_limit(0)?;
    let outcome = work();
    lua.set_memory_limit(limit)?;
    outcome
}

/// The life of the coroutine: it sets up the sandbox, then runs one job after another.
fn work<'scope>(
    lua: &Lua,
    scope: &'scope Scope<'scope, '_>,
    link: &'scope Link<'_>,
    exchange: &Rc<Exchange>,
) -> Result<()> {
    let libraries = libraries::all(lua, exchange)?;
    let redis = redis::for_running(lua, scope, link)?;
    if let Some(debugger) = &link.exchange.debugger {
        libraries.raw_set(debugger::LIBRARY, debugger.install(lua, scope, link, &redis)?)?;
    }
    libraries.raw_set("redis", redis)?;
    let loading_redis = redis::for_loading(lua)?;
    loading_redis.raw_set("register_function", registration::function(lua, exchange.clone())?)?;
    let (environment, run, globals): (Table, Function, Table) =
        lua.load(include_str!("sandbox.lua")).set_name(SANDBOX).call((
            libraries,
            loading_redis,
            lua.create_function(unwrap)?,
            lua.create_function(|lua, ()| Ok(locate(lua).unzip()))?,
            scope.create_function(|_, ()| Ok(link.exchange.is_killed.get()))?,
            MAX_STRING,
        ))?;
    let globals = link.globals.get_or_init(|| globals);

    let tick = scope.create_function(|_, ()| link.ask(Request::Tick))?;
    let triggers = HookTriggers::new().every_nth_instruction(INSTRUCTIONS_PER_TICK);
    lua.set_global_hook(triggers, move |_, _| tick.call::<()>(()).map(|()| VmState::Continue))?;

    let environment_metatable = environment.metatable().ok_or(native::fault("no sandbox"))?;
    let mut request = Request::Ready(environment);
    while let Order::Start(Job { kind, body, input }) = link.yielder.suspend(request) {
        exchange.version.take();
        exchange.json.take();
        let (keys, args) = input.unzip();
        lua.set_memory_limit(MAX_MEMORY)?;
        let ending: Result<Ending> = run.call((kind as u8, &*body, keys, args));
        lua.set_memory_limit(0)?;
        if kind == Kind::Library {
            // This is not left to Lua code, which a kill can cut short.
            environment_metatable.raw_set("__index", globals)?;
        }
        exchange.is_killed.set(false);
        if !matches!(ending, Ok((true, ..))) && lua.used_memory() > MAX_MEMORY / 4 {
            // Lua 5.1 does not collect when it runs out of memory.
            lua.gc_collect()?;
        }
        request = Request::Done(ending);
    }
    lua.remove_global_hook();
    Ok(())
}

/// The Lua value for an error that was raised in Rust.
fn unwrap(lua: &Lua, mut values: MultiValue) -> Result<Value> {
    let error = match values.pop_front() {
        Some(Value::Error(error)) => error,
        other => return Ok(other.unwrap_or(Value::Nil)),
    };
    match error.downcast_ref() {
        Some(Raised::Reply(text)) => replies::error_table(lua, text, false),
        Some(Raised::CommandReply(text)) => replies::error_table(lua, text, true),
        _ => lua.create_string(native::message_of(&error)).map(Value::String),
    }
}

/// The source and line of the innermost running function that a user has written.
pub(crate) fn locate(lua: &Lua) -> Option<(String, usize)> {
    (1..MAX_FRAMES_SEARCHED)
        .map_while(|level| {
            lua.inspect_stack(level, |frame| {
                let source = frame.source().source.filter(|source| source != SANDBOX)?;
                Some((source.into_owned(), frame.current_line()?))
            })
        })
        .flatten()
        .next()
}
