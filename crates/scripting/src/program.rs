//! Running a script or a function against a host.

use std::rc::Rc;

use mlua::{RegistryKey, Table, Value};

use crate::replies::{self, ResultWriter};
use crate::vm::{Ending, Job, Kind, Order, Request, Vm};
use crate::{Control, Error, Flags, Host, Progress};

/// The most bytes of a command's reply that its buffer keeps room for.
const KEPT_REPLY_BYTES: usize = 64 << 10;

/// A compiled script, or a function of a library.
pub struct Program {
    pub(crate) vm: Rc<Vm>,
    pub(crate) body: Rc<RegistryKey>,
    pub(crate) kind: Kind,
    /// A script's SHA-1, or a function's name.
    pub name: String,
    /// `None` for a script without a `#!` line.
    pub flags: Option<Flags>,
    /// What a function was registered with.
    pub description: Option<Vec<u8>>,
}

impl Program {
    /// Whether it is a function rather than a script.
    pub fn is_function(&self) -> bool {
        self.kind == Kind::Function
    }

    /// Runs it until it ends or the host pauses it.
    pub fn start(&self, keys: &[&[u8]], args: &[&[u8]], host: &mut impl Host) -> Progress {
        match self.list(keys).and_then(|keys| Ok((keys, self.list(args)?))) {
            Ok(input) => {
                let job = Job { kind: self.kind, body: self.body.clone(), input: Some(input) };
                self.drive(Order::Start(job), host)
            }
            Err(error) => self.conclude(Err(error), host),
        }
    }

    /// Goes on after [`Progress::Paused`].
    pub fn resume(&self, host: &mut impl Host) -> Progress {
        self.drive(if host.poll() == Control::Kill { Order::Kill } else { Order::Continue }, host)
    }

    #[inline]
    fn list(&self, items: &[&[u8]]) -> mlua::Result<Table> {
        let table = self.vm.lua.create_table_with_capacity(items.len(), 0)?;
        for (index, item) in items.iter().enumerate() {
            table.raw_seti(index + 1, self.vm.lua.create_string(item)?)?;
        }
        Ok(table)
    }

    fn drive(&self, mut order: Order, host: &mut impl Host) -> Progress {
        let exchange = &*self.vm.exchange;
        loop {
            match self.vm.resume(order) {
                request @ (Request::Call | Request::CheckAccess) => {
                    let reply = &mut *exchange.reply.borrow_mut();
                    reply.buffer().clear();
                    reply.set_version(exchange.version.get());
                    exchange.words.borrow().with_slices(|command| match request {
                        Request::Call => host.call(command, reply),
                        _ => host.check_access(command, reply),
                    });
                    if let (Some(debugger), Request::Call) = (&exchange.debugger, request) {
                        debugger.note_call(exchange, reply.bytes());
                    }
                }
                Request::SetAudience { aof, replicas } => host.set_audience(aof, replicas),
                Request::Prompt => {
                    exchange.debugger.iter().for_each(|debugger| debugger.prompt(host.reply()));
                    return Progress::Paused;
                }
                Request::Tick | Request::Ready(_) => {}
                Request::Done(ending) => return self.conclude(ending, host),
            }
            order = match host.poll() {
                Control::Continue => Order::Continue,
                Control::Kill => Order::Kill,
                Control::Pause => return Progress::Paused,
            };
        }
    }

    fn conclude(&self, ending: mlua::Result<Ending>, host: &mut impl Host) -> Progress {
        let exchange = &*self.vm.exchange;
        exchange.words.borrow_mut().release();
        let buffer = &mut *exchange.reply.borrow_mut();
        buffer.buffer().clear();
        buffer.buffer().shrink_to(KEPT_REPLY_BYTES);

        if let Some(debugger) = &exchange.debugger {
            debugger.end(host.reply());
        }
        let mark = host.reply().mark();
        let mut writer = ResultWriter::new(host, exchange.version.get());
        let written = ending.and_then(|(succeeded, value, source, line)| {
            if succeeded {
                return writer.write(&value, 0);
            }
            let (mut text, is_counted) = describe_failure(&self.vm, value)?;
            text.extend(format!(" script: {}", self.name).bytes());
            if let Some((source, line)) = source.zip(line) {
                text.extend(format!(", on {}:{line}.", source.display()).bytes());
            }
            writer.error(&text, is_counted);
            Ok(())
        });
        if let Err(error) = written {
            writer.host.reply().truncate(mark);
            writer.error(&Error::from(error).0, false);
        }
        if writer.has_error { Progress::Failed } else { Progress::Done }
    }
}

/// The error reply for a value that was raised, and whether the host has counted it already.
pub(crate) fn describe_failure(vm: &Vm, value: Value) -> mlua::Result<(Vec<u8>, bool)> {
    let text = match value {
        Value::Table(table) => match replies::error_in(&table)? {
            Some((text, is_counted)) => return Ok((text.as_bytes().to_vec(), is_counted)),
            None => b"unknown error".to_vec(),
        },
        Value::Boolean(value) => value.to_string().into(),
        other => match vm.lua.coerce_string(other.clone())? {
            Some(text) => text.as_bytes().to_vec(),
            None => crate::native::type_of(&other).into(),
        },
    };
    Ok((Error::around("", &text, "").0, false))
}
