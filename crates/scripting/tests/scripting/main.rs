//! Programs run against a small host.

mod debugger;
mod functions;
mod libraries;
mod running;
mod sandbox;

use redoubt_protocol::Reply;
use redoubt_scripting::{Control, Host, Program, Progress, Scripts};

/// Its one command replies with its argument, which is RESP with `~` for line ends.
#[derive(Default)]
struct Echo {
    reply: Reply,
    /// What `poll` answers, from the end, before it answers `Continue`.
    controls: Vec<Control>,
}

impl Host for Echo {
    fn call(&mut self, command: &[&[u8]], reply: &mut Reply) {
        match command {
            [b"raw", resp] => {
                reply.buffer().extend(String::from_utf8_lossy(resp).replace('~', "\r\n").bytes());
            }
            _ => reply.bulks(command),
        }
    }

    fn check_access(&mut self, command: &[&[u8]], reply: &mut Reply) {
        reply.flag(command[0] == b"raw");
    }

    fn set_audience(&mut self, _: bool, _: bool) {}

    fn poll(&mut self) -> Control {
        self.controls.pop().unwrap_or(Control::Continue)
    }

    fn reply(&mut self) -> &mut Reply {
        &mut self.reply
    }

    fn count_error(&mut self, _: &[u8]) {}
}

impl Echo {
    fn text(&self) -> String {
        String::from_utf8_lossy(self.reply.bytes()).replace("\r\n", "~")
    }
}

fn run(program: &Program) -> String {
    let mut host = Echo::default();
    assert_ne!(program.start(&[b"key"], &[b"one", b"two"], &mut host), Progress::Paused);
    host.text()
}

/// Runs lines of `script => part of its reply` in one Lua state.
#[track_caller]
fn check(transcript: &str) {
    let mut scripts = Scripts::default();
    for line in transcript.lines().map(str::trim).filter(|line| !line.is_empty()) {
        let (source, expected) = line.split_once(" => ").unwrap();
        let reply = match scripts.load(source.as_bytes(), false) {
            Ok(script) => run(&script),
            Err(error) => String::from_utf8(error.0).unwrap(),
        };
        assert!(reply.contains(expected), "{line}\nbut got: {reply:.300}");
    }
}
