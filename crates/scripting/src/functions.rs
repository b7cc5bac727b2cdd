//! Libraries, and the functions that they register.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::{Duration, Instant};

use foldhash::{HashMap, HashSet};
use redoubt_protocol::words;

use crate::flags::split_first_line;
use crate::program::describe_failure;
use crate::registration::{INVALID_NAME, Registered, valid_name};
use crate::vm::{Job, Kind, Order, Request, Vm};
use crate::{Error, Program, Remains};

/// A library that has been loaded.
pub struct Library {
    /// The name in its first line.
    pub name: String,
    /// Its whole source.
    pub source: Vec<u8>,
    /// Its functions, in the order of their registration.
    pub functions: Vec<Rc<Program>>,
}

/// What becomes of the present libraries when others are loaded.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Policy {
    /// They stay, and a new one must have a new name.
    Append,
    /// Those with the name of a new one go.
    Replace,
    /// They all go.
    Flush,
}

/// All libraries.
#[derive(Default)]
pub struct Functions {
    vm: Option<Rc<Vm>>,
    libraries: BTreeMap<String, Library>,
    /// By name in lower case.
    programs: HashMap<Vec<u8>, Rc<Program>>,
}

impl Functions {
    /// The function with this name in any letter case.
    #[inline]
    pub fn get(&self, name: &[u8]) -> Option<&Rc<Program>> {
        self.programs.get(name).or_else(|| self.programs.get(&name.to_ascii_lowercase()))
    }

    /// The libraries, in the order of their names.
    pub fn libraries(&self) -> impl ExactSizeIterator<Item = &Library> {
        self.libraries.values()
    }

    /// How many functions there are.
    pub fn count(&self) -> usize {
        self.programs.len()
    }

    /// Loads all of `sources` and returns their names, or changes nothing. The code of each may run
    /// for `time_limit`.
    pub fn load(
        &mut self,
        sources: &[impl AsRef<[u8]>],
        policy: Policy,
        time_limit: Duration,
    ) -> Result<Vec<String>, Error> {
        let mut new = BTreeMap::new();
        for source in sources.iter().map(AsRef::as_ref) {
            let (name, code) = read_header(source)?;
            if new.contains_key(&name)
                || (policy == Policy::Append && self.libraries.contains_key(&name))
            {
                return Err(Error::around("Library '", name.as_bytes(), "' already exists"));
            }
            let functions = register(&Vm::in_slot(&mut self.vm)?, code, time_limit)?;
            new.insert(name.clone(), Library { name, source: source.to_vec(), functions });
        }
        // Only the libraries concerned are looked at, so a load costs the same however many there are.
        let replaced = new.keys().filter_map(|name| self.libraries.get(name));
        let freed: HashSet<_> =
            replaced.flat_map(|library| &library.functions).map(|old| key_of(old)).collect();
        let mut programs = HashMap::default();
        for function in new.values().flat_map(|library| &library.functions) {
            let key = key_of(function);
            let is_taken = policy != Policy::Flush
                && self.programs.contains_key(&key)
                && !freed.contains(&key);
            if is_taken || programs.insert(key, function.clone()).is_some() {
                return Err(Error::around(
                    "Function ",
                    function.name.as_bytes(),
                    " already exists",
                ));
            }
        }
        if policy == Policy::Flush {
            self.libraries.clear();
            self.programs.clear();
        }
        freed.iter().for_each(|key| drop(self.programs.remove(key)));
        self.programs.extend(programs);
        let names = new.keys().cloned().collect();
        self.libraries.extend(new);
        Ok(names)
    }

    /// Removes a library, and tells whether there was one of this name.
    pub fn delete(&mut self, name: &[u8]) -> bool {
        let library = str::from_utf8(name).ok().and_then(|name| self.libraries.remove(name));
        for function in library.iter().flat_map(|library| &library.functions) {
            self.programs.remove(&key_of(function));
        }
        library.is_some()
    }

    /// Removes every library, and the Lua state.
    pub fn flush(&mut self) -> Remains {
        let Self { vm, libraries, programs } = std::mem::take(self);
        Remains::new(
            vm,
            programs.len(),
            libraries.into_values().map(drop).chain(programs.into_values().map(drop)),
        )
    }

    /// The bytes that the Lua state has allocated.
    pub fn vm_memory(&self) -> usize {
        self.vm.as_ref().map_or(0, |vm| vm.lua.used_memory())
    }

    /// The bytes that the libraries take outside the Lua state.
    pub fn memory(&self) -> usize {
        let of_library = |library: &Library| {
            size_of::<Library>() + 2 * library.name.len() + library.source.len()
        };
        let of_function = |function: &Rc<Program>| {
            size_of::<Program>()
                + 2 * function.name.len()
                + function.description.as_ref().map_or(0, Vec::len)
        };
        self.libraries().map(of_library).chain(self.programs.values().map(of_function)).sum()
    }
}

fn key_of(function: &Program) -> Vec<u8> {
    function.name.to_ascii_lowercase().into()
}

/// The name of a library, and its code.
fn read_header(source: &[u8]) -> Result<(String, &[u8]), Error> {
    if !source.starts_with(b"#!") {
        return Err(Error::new("Missing library metadata"));
    }
    let invalid = || Error::new("Invalid library metadata");
    let (line, code) = split_first_line(source).ok_or_else(invalid)?;
    let words = words::split(line).map_err(|_| invalid())?;
    let (engine, options) = words.split_first().ok_or_else(invalid)?;
    let mut name = None;
    for option in options {
        let (_, value) = option
            .split_at_checked(5)
            .filter(|(key, _)| key.eq_ignore_ascii_case(b"name="))
            .ok_or_else(|| Error::around("Invalid metadata value given: ", option, ""))?;
        if name.replace(value).is_some() {
            return Err(Error::new(
                "Invalid metadata value, name argument was given multiple times",
            ));
        }
    }
    let name = name.ok_or(Error::new("Library name was not given"))?;
    let name = valid_name(name).ok_or(Error::new(INVALID_NAME))?;
    if !engine.eq_ignore_ascii_case(b"#!lua") {
        return Err(Error::around("Engine '", &engine[2..], "' not found"));
    }
    Ok((name, code))
}

/// Runs the code of a library, and returns the functions that it has registered.
fn register(vm: &Rc<Vm>, code: &[u8], time_limit: Duration) -> Result<Vec<Rc<Program>>, Error> {
    let body = vm
        .compile("@user_function", code)
        .map_err(|message| Error::around("Error compiling function: ", message.as_bytes(), ""))?;
    vm.exchange.registered.replace(Some(Vec::new()));
    let started = Instant::now();
    let mut order = Order::Start(Job { kind: Kind::Library, body: body.into(), input: None });
    let ending = loop {
        if let Request::Done(ending) = vm.resume(order) {
            break ending;
        }
        order = if started.elapsed() > time_limit { Order::Kill } else { Order::Continue };
    };
    let registered = vm.exchange.registered.take().unwrap_or_default();
    if let (false, problem, ..) = ending? {
        let (text, _) = describe_failure(vm, problem)?;
        return Err(Error::around("Error registering functions: ", &text, ""));
    }
    if registered.is_empty() {
        return Err(Error::new("No functions registered"));
    }
    let program = |Registered { name, body, flags, description }| {
        let (vm, body) = (vm.clone(), Rc::new(body));
        Rc::new(Program { vm, body, kind: Kind::Function, name, flags: Some(flags), description })
    };
    Ok(registered.into_iter().map(program).collect())
}
