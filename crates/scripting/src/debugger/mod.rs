//! The Lua debugger, in the protocol of `redis-cli --ldb`.
//!
//! A script that is debugged has a Lua state to itself, and is compiled with [`probes`]. At a stop
//! it is paused like one that has run for too long, until the host gives it one of [`commands`].
//! Each stop and each command is answered with an array of lines. The last array ends with
//! `<endsession>`, and the script's result follows it.

mod commands;
mod log;
mod probes;
mod show;
mod tokens;

use std::cell::RefCell;
use std::collections::BTreeSet;

use mlua::{Lua, MultiValue, Result, Scope, Table};
use redoubt_protocol::Reply;

use self::log::Log;
pub(crate) use self::probes::LIBRARY;
use self::probes::Probe;
use crate::scripts::{compile_script, sha1_hex, split_script};
use crate::vm::{Exchange, Link, Vm};
use crate::{Error, Program};

const MAX_SOURCE: usize = 256 << 10;
/// How many variables a probe hands over. A script near Lua's own limits leaves room for fewer.
const NAMES_PER_PROBE: [usize; 3] = [56, 16, 0];

/// The debugger of one run of a script.
pub struct Debugger(RefCell<Session>);

struct Session {
    lines: Vec<Vec<u8>>,
    probes: Vec<Probe>,
    /// The probe that was last reached.
    at: Option<usize>,
    breakpoints: BTreeSet<usize>,
    /// Why the next line is to be stopped at, if it is.
    next_stop: Option<&'static str>,
    state: State,
    log: Log,
}

#[derive(Eq, PartialEq)]
enum State {
    Running,
    /// Stopped, with no command to carry out.
    Waiting,
    Given(Vec<Vec<u8>>),
    Obeying,
    /// The client has left, so nothing stops the script any more.
    Detached,
}

const STEP: &str = "step over";

impl Program {
    /// Compiles a script that stops before its first statement.
    pub fn for_debugging(source: &[u8]) -> std::result::Result<Self, Error> {
        if source.len() > MAX_SOURCE {
            return Err(Error::new("The script is too long to debug"));
        }
        let mut lines: Vec<_> = tokens::lines(source).into_iter().map(<[u8]>::to_vec).collect();
        lines.pop_if(|line| line.is_empty());
        let vm = Vm::with_debugger(Some(Debugger(RefCell::new(Session {
            lines,
            probes: Vec::new(),
            at: None,
            breakpoints: BTreeSet::new(),
            next_stop: Some(STEP),
            state: State::Running,
            log: Log::new(),
        }))))?;
        let mut program = compile_script(vm.clone(), source, &sha1_hex(source))?;
        let (_, code) = split_script(source)?;
        let compiled = NAMES_PER_PROBE.into_iter().find_map(|max_names| {
            let (code, probes) = probes::insert(code, max_names);
            Some((vm.compile("@user_script", &code).ok()?, probes))
        });
        let (body, probes) = compiled.ok_or(Error::new("The script is too complex to debug"))?;
        program.body = body.into();
        if let Some(debugger) = program.debugger() {
            debugger.0.borrow_mut().probes = probes;
        }
        Ok(program)
    }

    /// Its debugger, if it was compiled with one.
    #[inline]
    pub fn debugger(&self) -> Option<&Debugger> {
        self.vm.exchange.debugger.as_ref()
    }
}

impl Debugger {
    /// The line that tells a client that the session is over.
    pub const END: &str = "<endsession>";

    /// Whether the script has stopped and said so, and needs a command before it is resumed.
    pub fn is_waiting(&self) -> bool {
        self.0.borrow().state == State::Waiting
    }

    /// Gives a waiting script the command to carry out when it is resumed.
    pub fn give(&self, command: &[&[u8]]) {
        self.0.borrow_mut().state =
            State::Given(command.iter().map(|word| word.to_vec()).collect());
    }

    /// Lets the script run to its end when it is resumed.
    pub fn detach(&self) {
        self.0.borrow_mut().state = State::Detached;
    }

    pub(crate) fn prompt(&self, reply: &mut Reply) {
        let mut session = self.0.borrow_mut();
        session.state = State::Waiting;
        session.log.write(reply);
    }

    pub(crate) fn end(&self, reply: &mut Reply) {
        let log = &mut self.0.borrow_mut().log;
        log.say_always(Self::END.as_bytes());
        log.write(reply);
    }

    /// Shows the command that has just run and its reply, unless the script is running freely.
    pub(crate) fn note_call(&self, exchange: &Exchange, reply: &[u8]) {
        let session = &mut *self.0.borrow_mut();
        if session.next_stop.is_none() && session.state != State::Obeying {
            return;
        }
        exchange.words.borrow().with_slices(|words| {
            session.log.say_briefly(&[&b"<redis> "[..], &words.join(&b' ')].concat());
        });
        if let [b'-', text @ .., b'\r', b'\n'] = reply {
            return session.log.say([b"<error> ", text].concat());
        }
        let mut line = b"<reply> ".to_vec();
        show::reply(&mut line, &mut &*reply);
        session.log.say_briefly(&line);
    }

    /// Gives `redis` its working `debug` and `breakpoint`, and returns what the probes call.
    pub(crate) fn install<'scope>(
        &'scope self,
        lua: &Lua,
        scope: &'scope Scope<'scope, '_>,
        link: &'scope Link<'_>,
        redis: &Table,
    ) -> Result<Table> {
        let breakpoint = |_: &Lua, ()| {
            self.0.borrow_mut().next_stop = Some("redis.breakpoint() called");
            Ok(true)
        };
        redis.raw_set("breakpoint", scope.create_function(breakpoint)?)?;
        redis.raw_set("debug", scope.create_function(|lua, values| self.debug(lua, &values))?)?;
        lua.create_table_from([
            ("reach", scope.create_function(|_, id| Ok(self.0.borrow_mut().reach(id)))?),
            (
                "stop",
                scope.create_function(|lua, values| commands::serve(lua, link, self, values))?,
            ),
        ])
    }

    fn debug(&self, lua: &Lua, values: &MultiValue) -> Result<()> {
        let position = crate::vm::locate(lua).map_or(0, |(_, line)| line);
        let mut line = format!("<debug> line {position}: ").into_bytes();
        for (index, value) in values.iter().enumerate() {
            line.extend(if index > 0 { ", " } else { "" }.bytes());
            show::value(lua, &mut line, value, 0)?;
        }
        self.0.borrow_mut().log.say(line);
        Ok(())
    }
}

impl Session {
    fn probe(&self) -> Option<&Probe> {
        self.probes.get(self.at?)
    }

    fn line(&self) -> usize {
        self.probe().map_or(0, |probe| probe.line)
    }

    /// Notes that a statement is about to run, and tells whether to stop first.
    fn reach(&mut self, id: usize) -> bool {
        let Some(probe) = self.probes.get(id).filter(|_| self.state == State::Running) else {
            return false;
        };
        // A line is stopped at once, unless a loop comes back to it.
        let line = probe.line;
        let is_new_line = line != self.line() || Some(id) <= self.at;
        self.at = Some(id);
        let reason = self.breakpoints.contains(&line).then_some("break point").or(self.next_stop);
        let Some(reason) = reason.filter(|_| is_new_line) else { return false };
        self.log.say_always(format!("* Stopped at {line}, stop reason = {reason}").as_bytes());
        self.list(line, 0);
        true
    }

    /// Shows the lines that are at most `radius` from `center`.
    fn list(&mut self, center: usize, radius: usize) {
        let last = center.saturating_add(radius).min(self.lines.len());
        for number in center.saturating_sub(radius).max(1)..=last {
            let arrow = if number == self.line() { "->" } else { "  " };
            let mark = if self.breakpoints.contains(&number) { '#' } else { ' ' };
            let margin = format!("{arrow}{mark}{number:<3} ");
            self.log.say([margin.as_bytes(), &self.lines[number - 1]].concat());
        }
    }
}
