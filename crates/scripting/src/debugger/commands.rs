//! The commands that a client can give a stopped script.

use mlua::{Function, Lua, MultiValue, Result, Value};
use redoubt_datastructures::number::parse_i64;

use super::{Debugger, STEP, Session, State, show};
use crate::native::refusal;
use crate::vm::{Link, Request};

const HELP: &str = "\
s, step, n, next        Run until another line is reached.
c, continue             Run until a breakpoint or the end.
a, abort                End the script with an error. What it has written stays.
l, list [line [radius]] Show the source around a line; 0 is the current one.
w, whole                Show all of the source.
p, print [name]         Show a variable, or all locals of this function.
b, break [line ...]     List breakpoints, add one, remove one (-line) or all (0).
t, trace                Show the calls that led here.
e, eval code            Run Lua code, which sees the globals but no locals.
r, redis command        Run a command, as the script would.
m, maxlen [bytes]       Show or set where values are cut; 0 for nowhere.
h, help                 Show this list.
In the script, redis.debug(...) prints values and redis.breakpoint() stops at the next line.";

const UNKNOWN: &str = "<error> Unknown Redis Lua debugger command or wrong number of arguments.";
const LIST_RADIUS: usize = 5;
const MIN_MAX_LEN: usize = 60;
const MAX_FRAMES: usize = 200;

/// Carries out commands until one lets the script go on. `values` are those of the probe's names.
pub(super) fn serve(
    lua: &Lua,
    link: &Link<'_>,
    debugger: &Debugger,
    values: MultiValue,
) -> Result<()> {
    if debugger.0.borrow().state != State::Running {
        return Ok(());
    }
    while debugger.0.borrow().state != State::Detached {
        link.ask(Request::Prompt)?;
        let mut session = debugger.0.borrow_mut();
        let State::Given(words) = &mut session.state else { return Ok(()) };
        let words = std::mem::take(words);
        let Some((name, args)) = words.split_first() else { continue };
        session.state = State::Obeying;
        match (&name.to_ascii_lowercase()[..], args) {
            (b"s" | b"step" | b"n" | b"next", _) => return session.go_on(Some(STEP)),
            (b"c" | b"continue", _) => return session.go_on(None),
            (b"a" | b"abort", _) => {
                link.exchange.is_killed.set(true);
                return Err(refusal("script aborted for user request"));
            }
            (b"l" | b"list", [] | [_] | [_, _]) => {
                let number = |index: usize| args.get(index).and_then(|text| count(text));
                let center = number(0).filter(|&line| line > 0).unwrap_or(session.line());
                session.list(center, number(1).unwrap_or(LIST_RADIUS));
            }
            (b"w" | b"whole", _) => session.list(1, usize::MAX),
            (b"p" | b"print", []) => session.print_locals(lua, &values)?,
            (b"p" | b"print", [name]) => session.print(lua, link, &values, name)?,
            (b"b" | b"break", []) => session.list_breakpoints(),
            (b"b" | b"break", _) => args.iter().for_each(|line| session.change_breakpoint(line)),
            (b"t" | b"trace", _) => session.trace(lua),
            (b"m" | b"maxlen", [] | [_]) => session.max_len(args.first()),
            (b"h" | b"help", _) => HELP.lines().for_each(|line| session.log.say(line)),
            (b"e" | b"eval", [_, ..]) => {
                drop(session);
                let line = eval(lua, link, &args.join(&b' '))?;
                debugger.0.borrow_mut().log.say_briefly(&line);
            }
            (b"r" | b"redis", [_, ..]) => {
                drop(session);
                link.exchange.words.borrow_mut().set(args);
                link.ask(Request::Call)?;
            }
            _ => session.log.say(UNKNOWN),
        }
    }
    Ok(())
}

fn count(text: &[u8]) -> Option<usize> {
    usize::try_from(parse_i64(text)?).ok()
}

fn global(link: &Link<'_>, lua: &Lua, name: &[u8]) -> Result<Value> {
    link.globals.get().map_or(Ok(Value::Nil), |globals| globals.raw_get(lua.create_string(name)?))
}

/// Runs an expression or else statements, by the sandbox's own means, and returns the line to show.
fn eval(lua: &Lua, link: &Link<'_>, code: &[u8]) -> Result<Vec<u8>> {
    let function = |name| lua.convert::<Function>(global(link, lua, name)?);
    let load = |code: &[u8]| -> Result<(Value, Value)> {
        function(b"loadstring")?.call((lua.create_string(code)?, "@ldb_eval"))
    };
    let loaded = match load(&[b"return ", code].concat())? {
        (Value::Nil, _) => load(code)?,
        loaded => loaded,
    };
    let (succeeded, value) = match loaded {
        (Value::Nil, problem) => (false, problem),
        (chunk, _) => function(b"pcall")?.call(chunk)?,
    };
    let mut line = if succeeded { b"<retval> ".to_vec() } else { b"<error> ".to_vec() };
    match value {
        Value::String(text) if !succeeded => {
            line.extend(text.as_bytes().iter().take(show::MAX_LINE))
        }
        value => show::value(lua, &mut line, &value, 0)?,
    }
    Ok(line)
}

impl Session {
    fn go_on(&mut self, next_stop: Option<&'static str>) -> Result<()> {
        (self.state, self.next_stop) = (State::Running, next_stop);
        Ok(())
    }

    fn variables<'a>(&self, values: &'a MultiValue) -> Vec<(String, &'a Value)> {
        let names = self.probe().map_or("", |probe| &probe.names);
        names.split_terminator(',').map(str::to_owned).zip(values).collect()
    }

    fn say_value(&mut self, lua: &Lua, label: &str, value: &Value) -> Result<()> {
        let mut line = format!("<value> {label}").into_bytes();
        show::value(lua, &mut line, value, 0)?;
        self.log.say_briefly(&line);
        Ok(())
    }

    fn print_locals(&mut self, lua: &Lua, values: &MultiValue) -> Result<()> {
        let variables = self.variables(values);
        let own = variables.get(self.probe().map_or(0, |probe| probe.outer)..).unwrap_or(&[]);
        if own.is_empty() {
            self.log.say("No local variables in the current context.");
        }
        own.iter().try_for_each(|(name, value)| self.say_value(lua, &format!("{name} = "), value))
    }

    fn print(
        &mut self,
        lua: &Lua,
        link: &Link<'_>,
        values: &MultiValue,
        name: &[u8],
    ) -> Result<()> {
        match self.variables(values).into_iter().find(|(other, _)| other.as_bytes() == name) {
            Some((_, value)) => self.say_value(lua, "", value)?,
            None if matches!(name, b"KEYS" | b"ARGV") => {
                self.say_value(lua, "", &global(link, lua, name)?)?;
            }
            None => self.log.say("No such variable."),
        }
        Ok(())
    }

    fn list_breakpoints(&mut self) {
        match self.breakpoints.len() {
            0 => self.log.say("No breakpoints set."),
            count => self.log.say(format!("{count} breakpoints set:")),
        }
        self.breakpoints.clone().into_iter().for_each(|line| self.list(line, 0));
    }

    fn change_breakpoint(&mut self, text: &[u8]) {
        let Some(number) = parse_i64(text) else {
            return self.log.say([b"Invalid argument:'", text, b"'"].concat());
        };
        let line = number.unsigned_abs() as usize;
        match number {
            0 => {
                self.breakpoints.clear();
                self.log.say("All breakpoints removed.");
            }
            ..0 if self.breakpoints.remove(&line) => self.log.say("Breakpoint removed."),
            ..0 => self.log.say("No breakpoint in the specified line."),
            _ if line > self.lines.len() => self.log.say("Wrong line number."),
            _ if self.probes.binary_search_by_key(&line, |probe| probe.line).is_err() => {
                self.log.say(format!("No statement starts on line {line}."));
            }
            _ => {
                self.breakpoints.insert(line);
                self.list(line, 1);
            }
        }
    }

    fn trace(&mut self, lua: &Lua) {
        let frames = (1..MAX_FRAMES).map_while(|level| {
            lua.inspect_stack(level, |frame| {
                let source = frame.source();
                source.source.filter(|source| source == "@user_script")?;
                let unnamed = if source.what == "main" { "top level" } else { "a function" };
                let name = frame.names().name.map_or(unnamed.into(), |name| name.into_owned());
                Some((name, frame.current_line()?))
            })
        });
        for (index, (name, line)) in frames.flatten().enumerate() {
            self.log.say(format!("{} {name}:", if index == 0 { "In" } else { "From" }));
            self.list(line, 0);
        }
    }

    fn max_len(&mut self, text: Option<&Vec<u8>>) {
        match text.map(|text| count(text)) {
            Some(None) => return self.log.say(UNKNOWN),
            Some(Some(0)) => self.log.max_len = 0,
            Some(Some(len)) => self.log.max_len = len.max(MIN_MAX_LEN),
            None => {}
        }
        match self.log.max_len {
            0 => self.log.say("<value> replies are unlimited."),
            len => self.log.say(format!("<value> replies are truncated at {len} bytes.")),
        }
    }
}
